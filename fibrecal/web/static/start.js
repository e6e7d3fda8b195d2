import { post, say, swap } from "./parts.js";

const form = document.getElementById("start");
let latest = 0;
let checking = false;

async function check() {
  const turn = ++latest;
  const query = new URLSearchParams({ plan: form.plan.value, bench: form.bench.value });
  if (form.devices?.value) query.set("devices", form.devices.value);
  checking = true;
  history.replaceState(null, "", `/start?${query}`);
  try {
    const response = await fetch(`/parts/check?${query}`);
    const text = await response.text();
    if (turn !== latest) return;
    say(response.ok ? "" : text);
    if (response.ok) swap(text);
    checking = !response.ok;
  } catch {
    say("The server did not answer.");
  }
}

function follow(field) {
  if (field === form.plan) form.bench.value = field.selectedOptions[0].dataset.bench;
  if (field && [form.plan, form.bench, form.devices].includes(field)) check();
}

form?.addEventListener("change", ({ target }) => follow(target));

// A scanner ends with Enter, and that must not start a laser: only the button does.
form?.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || !event.target.matches("input, select")) return;
  event.preventDefault();
  const fields = [...form.querySelectorAll("input, select")];
  fields[fields.indexOf(event.target) + 1]?.focus();
});

form?.addEventListener("submit", async (event) => {
  event.preventDefault();
  if (checking || !form.querySelector("[data-checked]")) {
    return say("This plan has not passed its check, so it cannot start.");
  }
  const address = await post(form, event.submitter);
  if (address) location.assign(address);
});

// The form is usable before this script loads: a choice may be waiting, and Start is held back.
if (form) {
  follow([...form.querySelectorAll("select")].find((field) => !field.selectedOptions[0].defaultSelected));
  form.go.disabled = false;
}
