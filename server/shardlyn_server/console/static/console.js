// The pages work without this. It adds copy buttons and shortcuts in forms, and keeps the parts marked data-live current.
"use strict";

const REFRESH_MILLISECONDS = 4000;

document.addEventListener("click", async (event) => {
  const button = event.target.closest("[data-copy]");
  if (!button) return;
  const source = document.getElementById(button.dataset.copy);
  try {
    await navigator.clipboard.writeText(source.textContent);
    button.textContent = "Copied";
  } catch {
    // Browsers offer the clipboard only over HTTPS and on localhost.
    getSelection().selectAllChildren(source);
    button.textContent = "Press Ctrl+C";
  }
});

document.addEventListener("input", ({ target }) => {
  if (target.matches("[data-tick-all]")) {
    for (const box of target.form.querySelectorAll("[name=node]")) box.checked = target.checked;
  } else if (target.name === "since" && target.value && target.form.elements.nodes) {
    target.form.querySelector("[value=since]").checked = true;
  }
});

// Reloading a page that shows a new secret must not post its form again.
const shownOnce = document.querySelector("[data-shown-once]");
if (shownOnce) history.replaceState(null, "", shownOnce.dataset.shownOnce);

function swap(part, fresh) {
  if (!fresh || fresh.innerHTML === part.innerHTML) return;
  // Rows must not move under someone who is ticking them.
  if (part.querySelector(":checked, input:focus, button:focus")) return;
  const selection = getSelection();
  if (!selection.isCollapsed && part.contains(selection.anchorNode)) return;
  const focused = [...part.querySelectorAll("a")].indexOf(document.activeElement);
  part.replaceChildren(...fresh.childNodes);
  part.querySelectorAll("a")[focused]?.focus({ preventScroll: true });
}

async function refresh() {
  const state = document.getElementById("live-state");
  if (!document.hidden && document.getElementById("live")?.checked !== false) {
    const response = await fetch(location.href).catch(() => null);
    if (response?.redirected) return location.assign(response.url);
    if (state) state.textContent = response && response.status < 500 ? "Live" : "Reconnecting…";
    if (response?.ok) {
      const page = new DOMParser().parseFromString(await response.text(), "text/html");
      for (const part of document.querySelectorAll("[data-live]")) swap(part, page.getElementById(part.id));
    }
  }
  setTimeout(refresh, REFRESH_MILLISECONDS);
}

if (document.querySelector("[data-live]")) setTimeout(refresh, REFRESH_MILLISECONDS);
