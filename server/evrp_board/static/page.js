// Keeps the keyboard's place on the dispatcher's page, and a half-typed call through a reload.
window.evrpPage = (() => {
  const KEPT_CALL = "evrp-call", MOST_REMEMBERED = 30, LOOK_EVERY_MS = 150;
  const STOPS = "input, button, a[href], [tabindex='0']";
  const canFocus = (node) => node.isConnected && !node.disabled && node.checkVisibility();
  const stopsIn = (box) => [...box.querySelectorAll(STOPS)].filter(canFocus);

  // When what had the focus has gone, as a button does after its action, the one before gets it.
  let visited = [], rowEntered;
  document.addEventListener("focusin", ({ target }) => {
    visited = [target, ...visited.filter((node) => node !== target)].slice(0, MOST_REMEMBERED);
  });
  setInterval(() => {
    const details = document.querySelector(".selection .heading");
    if (rowEntered?.matches(".selected, .attention tr") && canFocus(details)) {
      if (document.activeElement === rowEntered) details.focus();
      rowEntered = undefined;
    }
    if (document.activeElement !== document.body || !visited.length || canFocus(visited[0])) return;
    const box = [...document.querySelectorAll(".q-dialog")].at(-1) ?? document;
    const earlier = visited.find((node) => box.contains(node) && canFocus(node));
    (earlier ?? stopsIn(box)[0])?.focus({ preventScroll: true });
  }, LOOK_EVERY_MS);

  // A table is one stop of the Tab key. Enter on a row goes on to the buttons for it.
  document.addEventListener("keydown", (event) => {
    const row = event.target;
    if (!row.matches?.(".paged-table tr")) return;
    const rows = [...row.parentNode.children], at = rows.indexOf(row);
    const next = rows[{ ArrowDown: at + 1, ArrowUp: at - 1, Home: 0, End: rows.length - 1 }[event.key]];
    if (next) event.preventDefault();
    next?.focus();
    rowEntered = event.key === "Enter" ? row : undefined;
  });

  addEventListener("pagehide", () => {
    const form = document.querySelector(".call[data-kept]");
    if (!form) return;
    const inputs = [...form.querySelectorAll(".q-input input")].filter((input) => input.value);
    const typed = Object.fromEntries(inputs.map((input) => [input.ariaLabel, input.value]));
    sessionStorage.setItem(KEPT_CALL, JSON.stringify({ typed, kept: JSON.parse(form.dataset.kept) }));
  });

  return {
    keptCall: () => JSON.parse(sessionStorage.getItem(KEPT_CALL)),
    focusIn: (id) => setTimeout(() => stopsIn(getHtmlElement(id)).at(-1)?.focus(), LOOK_EVERY_MS),
    focusAfter(id) {
      const box = getHtmlElement(id);
      const isAfter = (node) => box.compareDocumentPosition(node) === Node.DOCUMENT_POSITION_FOLLOWING;
      stopsIn(document).find(isAfter)?.focus();
    },
  };
})();
