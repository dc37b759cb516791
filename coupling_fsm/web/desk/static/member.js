// Keeps the texts to read out true. The form stays, so that a call can still be recorded.
const GONE = `<p class="problem">Do not read this out: it is no longer true, or they have it by
  now. If you have already told them, you can still record the call.</p>`;

async function refresh() {
  const answer = await fetch(location.href, { redirect: "error" });
  if (!answer.ok) return;
  const fresh = new DOMParser().parseFromString(await answer.text(), "text/html");
  for (const text of document.querySelectorAll(".to-tell")) {
    const html = fresh.getElementById(text.id)?.innerHTML ?? GONE;
    if (text.innerHTML !== html) text.innerHTML = html;
  }
}

setInterval(() => refresh().catch(() => {}), 2000);
