// Shows the runs that are under way, and loads the page again when one of them ends.
const strip = document.getElementById("runs");
const WHILE_RUNNING_MS = 3000;
const WHILE_IDLE_MS = 30000;

let shown = "";
let hasTyped = false;
let isOutOfDate = false;
let timer;

const runsOnShow = () => [...strip.querySelectorAll("[data-run]")].map((notice) => notice.dataset.run);

function show(html) {
  const before = runsOnShow();
  shown = html;
  strip.innerHTML = html;
  const now = runsOnShow();
  if (before.some((run) => !now.includes(run))) isOutOfDate = true;
  if (!isOutOfDate) return;
  // Loading again would lose what was typed, or send a form a second time.
  if ("reloads" in strip.dataset && !hasTyped) return location.reload();
  strip.insertAdjacentHTML("beforeend", '<p class="notice caution">A run has ended, so this page may be out of date.</p>');
}

async function look() {
  clearTimeout(timer);
  if (document.hidden) return;
  try {
    const reply = await fetch(strip.dataset.source, { redirect: "error" });
    const html = reply.ok ? await reply.text() : shown;
    if (html !== shown) show(html);
  } catch {
    // The server is away for now. The next look tries again.
  }
  clearTimeout(timer);
  timer = setTimeout(look, runsOnShow().length ? WHILE_RUNNING_MS : WHILE_IDLE_MS);
}

for (const event of ["input", "submit"]) document.addEventListener(event, () => (hasTyped = true));
document.addEventListener("visibilitychange", look);
look();
