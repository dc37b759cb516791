// Keeps a page's content current from the server's stream.

import { byId, hear, isStale, wantsItsStream } from "./desk.js";

const RECONNECT_EVERY_MS = 3000;

let source;
const served = new Map(); // By id, each part of the content as the server last sent it.

function connect() {
  source?.close();
  if (!wantsItsStream()) return;
  source = new EventSource(document.body.dataset.stream);
  source.addEventListener("content", (event) => update(JSON.parse(event.data)));
  source.addEventListener("clock", (event) => hear(JSON.parse(event.data), "stream"));
  source.addEventListener("logout", () => source.close());
}

// Adds, replaces and removes only the parts that have changed. A form keeps what is typed.
function update(html) {
  const template = document.createElement("template");
  template.innerHTML = html;
  const parts = [...template.content.children];
  const ids = parts.map((part) => part.id);
  for (const old of [...byId("content").children]) if (!ids.includes(old.id)) old.remove();

  let next = null;
  for (const part of parts.reverse()) {
    const [old, html] = [byId(part.id), part.outerHTML];
    if (!old) byId("content").insertBefore(part, next);
    else if (served.get(part.id) !== html && old.tagName !== "FORM") replace(old, part);
    served.set(part.id, html);
    next = byId(part.id);
  }
}

// Keeps what the operator has opened, closed, scrolled or focused.
function replace(old, part) {
  const focused = old.contains(document.activeElement) && identity(document.activeElement);
  const kept = [old, ...old.querySelectorAll("details[id], .scrolls")].map(
    ({ id, open, scrollLeft, scrollTop }) => ({ id, open, scrollLeft, scrollTop }),
  );
  old.replaceWith(part);
  for (const { id, ...state } of kept) Object.assign(byId(id) ?? {}, state);
  if (focused) {
    const controls = [...part.querySelectorAll("a, button, summary, [tabindex]")];
    controls.find((control) => identity(control) === focused)?.focus({ preventScroll: true });
  }
}

function identity(control) {
  const target = control.getAttribute("href") ?? control.getAttribute("formaction") ?? "";
  return [control.id, control.closest("details")?.id, target.replace(/token=\w+/, "")].join();
}

connect();
document.addEventListener("visibilitychange", connect);
setInterval(() => isStale() && connect(), RECONNECT_EVERY_MS);
