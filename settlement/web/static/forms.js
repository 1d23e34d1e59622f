// A preview can take seconds. Meanwhile its form looks busy, and a second click does not act twice.
const BUSY_MS = 20000; // after which a form whose sending was stopped can be sent again

document.addEventListener("submit", (event) => {
  const form = event.target;
  if (form.method !== "post") return;
  if (form.ariaBusy) return event.preventDefault();
  form.ariaBusy = "true";
  setTimeout(() => (form.ariaBusy = null), BUSY_MS);
});

// The Back button may bring a page back as it was left.
window.addEventListener("pageshow", () => {
  for (const form of document.forms) form.ariaBusy = null;
});
