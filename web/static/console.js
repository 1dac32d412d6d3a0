// Every page works without this. It keeps a page's live part fresh, and shows that a slow form is on its way.

const live = () => document.getElementById("live");

async function refresh() {
  const focused = live().contains(document.activeElement) ? document.activeElement : null;
  if (document.hidden || (focused && !focused.id) || !getSelection().isCollapsed) return;
  try {
    const answer = await fetch(location.href, { headers: { "X-Refresh": "1" }, signal: AbortSignal.timeout(20000) });
    const fresh = new DOMParser().parseFromString(await answer.text(), "text/html").getElementById("live");
    if (!fresh) throw new Error("another page came back");
    if (fresh.outerHTML !== live().outerHTML) live().replaceWith(fresh);
    if (focused) document.getElementById(focused.id)?.focus({ preventScroll: true });
    document.getElementById("offline").hidden = true;
  } catch {
    document.getElementById("offline").hidden = false;
  }
}

function keepFresh() {
  const seconds = live()?.dataset.every;
  if (seconds) setTimeout(() => refresh().then(keepFresh), 1000 * seconds);
}

keepFresh();
document.addEventListener("visibilitychange", () => live()?.dataset.every && refresh());
document.addEventListener("submit", ({ target, submitter }) => {
  if (target.dataset.slow && submitter) submitter.textContent = target.dataset.slow;
});
