import { poll, post, say } from "./parts.js";

// A foot switch bounces, and the second contact must not confirm a fibre that nobody has moved.
const DEAF_MS = 400;
const SCAN_MS = 1000; // characters and their Enter come closer together than this

const run = document.querySelector("main").dataset.run;
const dialogs = [...document.querySelectorAll("dialog")];
const openDialog = () => dialogs.find((each) => each.open);
const title = document.title;
const prompt = () => document.getElementById("prompt");
const alive = () => Boolean(document.getElementById("hold"));
let seen = { prompt: null, alive: alive() };
let strayKeyAt = -Infinity;

const slowerLooks = ["log", "results"].map((part) =>
  poll(() => `/parts/${part}/${run}`, { everyMs: () => (alive() ? 1000 : 5000) }),
);
const lookAtNow = poll(() => `/parts/now/${run}`, {
  everyMs: () => (alive() ? 300 : 1500),
  vital: true,
  after: noticeChanges,
});

function noticeChanges() {
  const now = { prompt: prompt(), alive: alive() };
  if (now.prompt && now.prompt !== seen.prompt) {
    say("");
    focusPrompt();
    setTimeout(() => now.prompt.classList.add("ready"), DEAF_MS);
  }
  if (seen.alive && !now.alive) {
    openDialog()?.close();
    document.querySelector("#operator a")?.focus();
  }
  if (now.prompt !== seen.prompt || now.alive !== seen.alive) slowerLooks.forEach((look) => look());
  document.title = now.prompt ? `Waiting for you · ${title}` : title;
  seen = now;
}

function focusPrompt() {
  if (openDialog() || !prompt()) return;
  document.activeElement.blur();
  prompt().querySelector("[data-first]")?.focus({ preventScroll: true });
  prompt().scrollIntoView({ block: "nearest" });
}

document.addEventListener("submit", async (event) => {
  const { target: form, submitter: button } = event;
  if (button?.formMethod === "dialog") return;
  event.preventDefault();
  if (form === prompt() && !mayAnswer(form)) return;
  openDialog()?.close();
  const sent = (await post(form, button)) !== null;
  if (sent && form.id === "prompt") form.inert = true;
  if (sent && form.matches(".steer")) form.reset();
  await lookAtNow();
  if (form !== prompt()) focusPrompt(); // so that the foot switch does not press Pause again
});

function mayAnswer(form) {
  if (form.dataset.clipped) {
    form.reset();
    delete form.dataset.clipped;
    strayKeyAt = -Infinity;
    say("That began before the prompt did, so part of it is missing. Type or scan it again.");
    return false;
  }
  if (form.querySelector("input[name=text]")) return form.matches(".ready") || form.text.value;
  if (performance.now() - strayKeyAt < SCAN_MS) {
    say("This prompt takes no text, so that was ignored.");
    return false;
  }
  return form.matches(".ready");
}

document.addEventListener("click", ({ target }) => {
  if (target.id.startsWith("ask-")) document.getElementById(target.id.slice(4)).showModal();
});
dialogs.forEach((each) => each.addEventListener("close", focusPrompt));

document.addEventListener("keydown", (event) => {
  const { key, target } = event;
  if (key === "Enter" && event.repeat) return event.preventDefault();
  if (openDialog() || event.metaKey) return;
  const form = prompt()?.inert ? null : prompt();
  const choices = [...(form?.querySelectorAll("button[name=text]") ?? [])];
  if (key.length === 1 && key !== " " && !event.ctrlKey) {
    noteCharacter(form);
  } else if (key === "Enter" && !target.closest("a, button, input")) {
    event.preventDefault();
    form?.querySelector("button[data-first]")?.click();
  } else if (key.startsWith("Arrow") && choices.length && !event.altKey) {
    event.preventDefault();
    const step = key === "ArrowLeft" || key === "ArrowUp" ? -1 : 1;
    choices.at((choices.indexOf(target) + step) % choices.length).focus();
  }
});

function noteCharacter(form) {
  const field = form?.querySelector("input[name=text]");
  if (!field) {
    strayKeyAt = performance.now();
    return;
  }
  if (!field.value && performance.now() - strayKeyAt < SCAN_MS) form.dataset.clipped = "yes";
  field.focus(); // a scan lands in the field wherever the focus was
}
