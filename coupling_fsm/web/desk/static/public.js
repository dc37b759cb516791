// Keeps the public page current, and says so when it cannot.

const EVERY_MS = 10_000;

async function refresh() {
  const options = { headers: { Accept: "text/html" }, signal: AbortSignal.timeout(EVERY_MS) };
  const answer = await fetch(location.href, options);
  const page = new DOMParser().parseFromString(await answer.text(), "text/html");
  const [old, fresh] = [document, page].map((each) => each.getElementById("current"));
  if (fresh && !old.isEqualNode(fresh)) old.replaceWith(fresh);
  return Boolean(fresh);
}

async function update() {
  if (!document.hidden) document.getElementById("stale").hidden = await refresh().catch(() => false);
}

setInterval(update, EVERY_MS);
document.addEventListener("visibilitychange", update);
