// Swaps in the new page, so that the scroll position, open lists and typed notes stay as they are.
// A page that cannot be renewed says so: old news must never pass for "all is well".
let typed = 0;
for (const event of ["input", "focusin"]) addEventListener(event, () => (typed = Date.now()));
async function refresh() {
  if (document.hidden || location.protocol === "file:") return;
  try {
    const answer = await fetch(location.pathname + location.search, { cache: "no-store", signal: AbortSignal.timeout(30000) });
    if (answer.redirected) return location.reload(); // to the login
    const fresh = new DOMParser().parseFromString(await answer.text(), "text/html");
    if (!answer.ok || !fresh.getElementById("stale")) throw new Error("not a status page");
    if (Date.now() - typed < 60000 && document.activeElement.matches("input")) return;
    for (const field of document.querySelectorAll("input[id]")) {
      fresh.getElementById(field.id)?.setAttribute("value", field.value);
    }
    for (const list of document.querySelectorAll("details")) {
      fresh.getElementById(list.id)?.toggleAttribute("open", list.open);
    }
    const top = scrollY;
    document.querySelector("main").replaceWith(fresh.querySelector("main"));
    document.title = fresh.title;
    scrollTo(scrollX, top);
  } catch {
    document.getElementById("stale").hidden = false;
    document.title = "No answer · spanwatch";
  }
}
function later() {
  const seconds = document.getElementById("stale").dataset.refresh;
  setTimeout(() => refresh().then(later), 1000 * seconds);
}
addEventListener("DOMContentLoaded", later);
document.addEventListener("visibilitychange", refresh);
