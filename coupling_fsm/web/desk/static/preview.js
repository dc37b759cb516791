// Keeps a preview's letters current. The times in a late step's message follow the clock.

const EVERY_MS = 2000;
const letters = document.getElementById("letters");
const outdated = document.getElementById("outdated");
const tokenIn = (page) => page.querySelector(".confirm [name=token]")?.value;

async function refresh() {
  const answer = await fetch(letters.dataset.source, { signal: AbortSignal.timeout(EVERY_MS) });
  const fresh = new DOMParser().parseFromString(await answer.text(), "text/html");
  // More than the times has changed. The operator must read it all again, so nothing is swapped.
  if (tokenIn(fresh) !== tokenIn(document)) return false;
  const texts = fresh.querySelectorAll("#letters .letter");
  letters.querySelectorAll(".letter").forEach((old, index) => {
    if (!old.isEqualNode(texts[index])) old.replaceWith(texts[index]);
  });
  document.getElementById("previewed").replaceWith(fresh.getElementById("previewed"));
  return true;
}

setInterval(async () => {
  outdated.hidden = await refresh().catch(() => false);
}, EVERY_MS);
