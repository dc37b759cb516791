// What every page of the desk does: keep the clock, sound alerts, and say when the service is lost.

import "./drafts.js";

const STALE_AFTER_MS = { stream: 3000, pulse: 5500 };

export const byId = (id) => document.getElementById(id);
const clockFace = new Intl.DateTimeFormat("en-GB", {
  timeZone: document.documentElement.dataset.zone,
  timeStyle: "long",
});

const isLive = "stream" in document.body.dataset;
let beat; // The server's clock, and when we last heard it. This machine's clock is never used.
let staleAt = performance.now() + STALE_AFTER_MS.pulse;
let [unseenAlerts, isLoggedOut] = [0, false];

// A browser allows six connections to a server, and hidden tabs must leave one for Hold.
export const wantsItsStream = () => isLive && !document.hidden;
export const isStale = () => performance.now() > staleAt;

export function hear(clock, source) {
  beat = { ...clock, heardAt: performance.now() };
  staleAt = beat.heardAt + STALE_AFTER_MS[source];
  for (const button of document.querySelectorAll(".controls button")) {
    if (button.value === "pause") button.hidden = !clock.speed;
    else if (button.value === "resume") button.hidden = Boolean(clock.speed);
    else if (button.ariaPressed) button.ariaPressed = Number(button.value) === clock.speed;
  }
  tick();
}

function tick() {
  const isLost = isStale() && !isLoggedOut;
  document.body.classList.toggle("is-stale", (isLost || isLoggedOut) && isLive);
  byId("stale").hidden = !isLost;
  if (!isLost) byId("not-sent").hidden = true;
  byId("logged-out").hidden = !isLoggedOut;

  const now = beat && !isStale() ? beat.now + (performance.now() - beat.heardAt) * beat.speed : null;
  if (isLost) byId("last-heard").textContent = beat ? clockFace.format(beat.now) : "this page’s loading";
  if (beat || isLost) byId("clock").textContent = now ? clockFace.format(now) : "--:--:--";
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
  if (audio.state !== "running" || !(unseenAlerts || isLoggedOut || isStale())) return;
  const tone = new OscillatorNode(audio, { frequency: 880 });
  tone.connect(new GainNode(audio, { gain: 0.2 })).connect(audio.destination);
  tone.frequency.setValueAtTime(660, audio.currentTime + 0.2);
  tone.start();
  tone.stop(audio.currentTime + 0.4);
}

new Worker("/static/pulse.js").addEventListener("message", ({ data }) => {
  isLoggedOut = Boolean(data.isLoggedOut);
  const isAnotherLogin = data.csrf && data.csrf !== document.querySelector("[name=csrf]").value;
  // A reload would cost a hidden tab its sound. Without a login it would end on a silent page.
  if (wantsItsStream() && isAnotherLogin) location.reload();
  if (!data.hasFailed) {
    unseenAlerts = data.unseen;
    byId("alarm").hidden = !unseenAlerts;
    byId("alarm").textContent = `⚠ ${unseenAlerts} new alert${unseenAlerts === 1 ? "" : "s"}`;
    if (!wantsItsStream()) hear(data, "pulse");
  }
  beep();
});
// A form with text would end on the browser's error page. A hold is always worth a try.
addEventListener("submit", (event) => {
  const hasText = event.target.querySelector("textarea, input:not([type])");
  if (!hasText || byId("stale").hidden) return;
  event.preventDefault();
  byId("not-sent").hidden = false;
});
setInterval(tick, 250);
audio.addEventListener("statechange", () => setTimeout(beep, 300));
