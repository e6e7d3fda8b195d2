import { poll } from "./parts.js";

const search = document.querySelector("[name=q]");
const look = poll(() => `/parts/runs${location.search}`, { everyMs: () => 2000, vital: true });
let typing;

search.addEventListener("input", () => {
  clearTimeout(typing);
  typing = setTimeout(() => {
    history.replaceState(null, "", `/?${new URLSearchParams({ q: search.value })}`);
    look();
  }, 120);
});
