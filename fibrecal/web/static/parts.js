// The server renders all HTML. This swaps in the parts that have changed, and posts forms.

const PATIENCE_MS = 5000;
const shown = new Map([...document.querySelectorAll("[data-part]")].map((p) => [p.id, p.innerHTML]));
const lost = document.getElementById("lost");

/** Leaves unchanged parts alone, and with them what is being typed. */
export function swap(html) {
  const holder = document.createElement("template");
  holder.innerHTML = html;
  for (const fresh of holder.content.querySelectorAll("[data-part]")) {
    if (shown.get(fresh.id) === fresh.innerHTML) continue;
    shown.set(fresh.id, fresh.innerHTML);
    const part = document.getElementById(fresh.id);
    const focused = part.contains(document.activeElement) ? document.activeElement : null;
    part.replaceChildren(...fresh.childNodes);
    if (focused) twinOf(focused, part)?.focus({ preventScroll: true });
  }
}

function twinOf(old, part) {
  const key = (element) => element.id || element.getAttribute("href");
  return key(old) && [...part.querySelectorAll("a, [id]")].find((each) => key(each) === key(old));
}

/**
 * Keeps parts up to date, and returns a function that does so at once.
 * When a `vital` poll goes unanswered, the page says that it is out of date.
 */
export function poll(address, { everyMs, vital = false, after = () => {} }) {
  let timer, version, latest = 0;

  async function look() {
    clearTimeout(timer);
    const turn = ++latest;
    const doubt = setTimeout(() => turn === latest && vital && setContact(false), PATIENCE_MS);
    try {
      const response = await fetch(address(), {
        headers: version ? { "If-None-Match": version } : {},
        signal: AbortSignal.timeout(6 * PATIENCE_MS),
      });
      const html = await response.text();
      if (turn !== latest) return;
      if (response.ok) {
        version = response.headers.get("ETag");
        swap(html);
      }
      if (vital) setContact(response.ok || response.status === 304);
      after();
    } catch {
      if (turn === latest && vital) setContact(false);
    } finally {
      clearTimeout(doubt);
      if (turn === latest) timer = setTimeout(look, everyMs());
    }
  }

  document.addEventListener("visibilitychange", look);
  look();
  return look;
}

function setContact(made) {
  lost.hidden = made;
  document.body.classList.toggle("out-of-date", !made);
}

export function say(text) {
  const message = document.getElementById("message");
  message.textContent = text;
  message.hidden = !text;
}

/** Returns the reply, or null after saying why there is none. */
export async function post(form, button) {
  if (form.ariaBusy) return null;
  const body = new URLSearchParams(new FormData(form, button));
  const label = button?.textContent;
  form.ariaBusy = "true";
  if (button?.dataset.busy) button.textContent = button.dataset.busy;
  say("");
  try {
    const address = button?.getAttribute("formaction") ?? form.getAttribute("action");
    const response = await fetch(address, { method: "POST", body });
    const text = await response.text();
    if (response.ok) return text;
    say(text);
  } catch {
    say("The server did not answer, so this may not have arrived.");
  } finally {
    form.ariaBusy = null;
    if (button?.dataset.busy) button.textContent = label;
  }
  return null;
}
