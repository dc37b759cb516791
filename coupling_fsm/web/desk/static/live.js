// Keeps a page current from the server's stream, and says so plainly when it cannot.

const STALE_AFTER_MS = 3000;
const BEEP_EVERY_MS = 3000;

const byId = (id) => document.getElementById(id);
const clockFace = new Intl.DateTimeFormat("en-GB", {
  timeZone: document.documentElement.dataset.zone,
  timeStyle: "long",
});

let source;
let beat; // The server's clock, and when we last heard it. This machine's clock is never used.
let connectedAt;
const loadedAt = performance.now();
const served = new Map();

const stream = document.querySelector("script[data-stream]").dataset.stream;

// A browser allows six connections to a server. Tabs in the background must leave one for Hold,
// so only the board, which sounds the alerts, keeps its own there.
const isResting = () => document.hidden && stream !== "/live";

function connect() {
  source?.close();
  if (isResting()) return;
  connectedAt = performance.now();
  source = new EventSource(stream);
  source.addEventListener("content", (event) => update(JSON.parse(event.data)));
  source.addEventListener("clock", (event) => {
    beat = { ...JSON.parse(event.data), heardAt: performance.now() };
    tick();
  });
  source.addEventListener("logout", () => location.reload());
}

// Replaces only the parts that changed, and keeps what the operator has opened or focused.
function update(html) {
  const template = document.createElement("template");
  template.innerHTML = html;
  for (const part of [...template.content.children]) {
    const old = byId(part.id);
    if (served.get(part.id) === part.outerHTML) continue;
    served.set(part.id, part.outerHTML);
    const focused = old.contains(document.activeElement) && identity(document.activeElement);
    const scrolled = old.querySelector(".scrolls")?.scrollLeft;
    const opened = [...old.querySelectorAll("details[open]")].map((details) => details.id);
    old.replaceWith(part);
    for (const id of opened) byId(id)?.setAttribute("open", "");
    if (scrolled) part.querySelector(".scrolls").scrollLeft = scrolled;
    if (focused) {
      const controls = [...part.querySelectorAll("a, button, summary, [tabindex]")];
      controls.find((control) => identity(control) === focused)?.focus({ preventScroll: true });
    }
  }
}

function identity(control) {
  const target = control.getAttribute("href") ?? control.getAttribute("formaction") ?? "";
  return [control.id, control.closest("details")?.id, target.replace(/token=\w+/, "")].join();
}

function tick() {
  const silence = performance.now() - (beat?.heardAt ?? loadedAt);
  const isStale = silence > STALE_AFTER_MS;
  document.body.classList.toggle("is-stale", isStale);
  byId("stale").hidden = !isStale;
  if (isStale && performance.now() - connectedAt > STALE_AFTER_MS) connect();

  const now = beat && !isStale ? beat.now + silence * beat.speed : null;
  if (isStale) byId("last-heard").textContent = beat ? clockFace.format(beat.now) : "its loading";
  if (beat || isStale) byId("clock").textContent = now ? clockFace.format(now) : "--:--:--";
  for (const element of document.querySelectorAll("[data-until]")) {
    element.textContent = now ? countdown(element.dataset.until - now) : "?";
  }
}

// With units, so that 3:00 is never read as three hours or as three o'clock.
function countdown(milliseconds) {
  const seconds = Math.max(0, Math.ceil(milliseconds / 1000));
  const [hours, minutes] = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60];
  const padded = (number) => String(number).padStart(2, "0");
  return hours ? `${hours}h ${padded(minutes)}m` : `${minutes}m ${padded(seconds % 60)}s`;
}

// Browsers allow sound only once the operator has touched the page.
const audio = new AudioContext();
for (const gesture of ["pointerdown", "keydown"]) addEventListener(gesture, () => audio.resume());

function beep() {
  byId("muted").hidden = audio.state === "running";
  if (isResting()) return;
  if (audio.state !== "running" || !document.querySelector(".alert.unseen, .is-stale")) return;
  const tone = new OscillatorNode(audio, { frequency: 880 });
  tone.connect(new GainNode(audio, { gain: 0.2 })).connect(audio.destination);
  tone.frequency.setValueAtTime(660, audio.currentTime + 0.2);
  tone.start();
  tone.stop(audio.currentTime + 0.4);
}

connect();
document.addEventListener("visibilitychange", connect);
setInterval(tick, 250);
setInterval(beep, BEEP_EVERY_MS);
setTimeout(beep, 200);
audio.addEventListener("statechange", () => setTimeout(beep, 300));
