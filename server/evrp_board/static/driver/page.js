// Draws the driver's page, and carries out its taps. Users' text is only ever set as text.

import { proofsWaiting, takeProof } from "./proofs.js";
import { laterOf, screenOf } from "./screens.js";
import { keyOf, load, takeOver, update, useCode } from "./store.js";
import { contact, freshFix, startSyncing, syncNow } from "./sync.js";
import * as trip from "./trip.js";

const DOUBLE_TAP_MS = 600; // The main button rests for so long, as the next one appears in its place.
const REASONS = {
  delivery: ["Nobody there", "The customer refused it", "Address not found", "Damaged"],
  pickup: ["Nobody there", "Not ready", "Address not found", "It does not fit"],
  charge: ["The station gives no charge"],
};

const byId = (id) => document.getElementById(id);
const drawn = new Map();
let restsUntilMs = 0;

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

const paragraphs = (texts = [], className = "") =>
  texts.filter(Boolean).map((text) => element("p", { className }, text));
const button = (label, onclick, more) => element("button", { onclick, ...more }, label);

// A part is drawn again only if its data has changed, so that no tap on it is lost.
function fill(id, data, children) {
  const key = JSON.stringify(data);
  if (drawn.get(id) !== key) byId(id).replaceChildren(...children().filter(Boolean));
  drawn.set(id, key);
}

function rest() {
  restsUntilMs = performance.now() + DOUBLE_TAP_MS;
  setTimeout(draw, DOUBLE_TAP_MS + 20);
}

function tap(change) {
  update((state) => change(state, freshFix(state)));
  draw();
  syncNow();
}

// Resolves to the label or the reason that the driver chose, or to "" for none.
function choose(title, labels, takesText = false) {
  const [dialog, form] = [byId("choice"), byId("choice").querySelector("form")];
  byId("choice-title").textContent = title;
  dialog
    .querySelector(".buttons")
    .replaceChildren(...labels.map((label) => button(label, () => dialog.close(label))));
  form.reset();
  form.querySelector("label").hidden = form.querySelector("[value=reason]").hidden = !takesText;
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () =>
      resolve(dialog.returnValue === "reason" ? form.reason.value.trim() : dialog.returnValue);
  });
}

// The route may have changed while a dialog was open, so the stop is looked for again.
function report(stop, failure) {
  tap((state, fix) => {
    const isIt = (other) => other.kind === stop.kind && other.id === stop.id;
    const [now, index] = [trip.current(state), state.route?.stops.findIndex(isIt) ?? -1];
    if (now?.phase === trip.WORKING && isIt(now.stop)) trip.finish(state, fix, failure);
    else if (index >= 0 && trip.isOrder(stop)) trip.mark(state, index, failure);
    else
      state.news.push({
        text: `${trip.nameOf(stop)} is no longer on your route. Tell the dispatcher.`,
      });
  });
}

async function fail(stop) {
  const reason = await choose(`Why has ${trip.nameOf(stop)} failed?`, REASONS[stop.kind], true);
  if (reason) report(stop, reason);
}

async function prove(stop) {
  const isTaken = await takeProof(keyOf(load()), stop.id, load().centre.date).catch(() =>
    update((state) =>
      state.news.push({ text: "The proof could not be kept on this phone. Try again." }),
    ),
  );
  if (isTaken) report(stop, null);
}

async function markOutOfTurn(stop) {
  const choice = await choose(`${trip.nameOf(stop)}, out of turn`, [
    "Done",
    "Done, with proof",
    "Failed",
  ]);
  if (choice === "Done") report(stop, null);
  else if (choice) await (choice === "Failed" ? fail : prove)(stop);
}

// Where the page showed the driver to be. A tap counts only if that still holds.
const placeOf = (now) => now && [now.index, now.phase, now.stop.id].join();
let shownPlace = null;

const step = (take) => () =>
  tap((state, fix) => {
    if (placeOf(trip.current(state)) !== shownPlace) return;
    state.news = state.news.filter((news) => !news.isRoute);
    take(state, fix);
  });

const ACTIONS = {
  depart: step(trip.depart),
  arrive: step(trip.arrive),
  finish: step(trip.finish),
  fail: () => fail(trip.current(load()).stop),
  prove: () => prove(trip.current(load()).stop),
  busy: () =>
    tap((state) => {
      trip.addTap(state, "busy", trip.current(state).index);
      state.news.push({
        text: "The centre will say when or where to charge. Wait for a new route.",
      });
    }),
  takeOver: () => tap(takeOver),
};

async function drawHeader(state) {
  const proofs = await proofsWaiting();
  const isWaiting = state.taps.length + proofs > 0;
  const words = contact.trouble
    ? `No contact${isWaiting ? ". Taps are kept" : ""}`
    : isWaiting
      ? "Sending"
      : "All sent";
  byId("van").textContent = state.van || "evrpd";
  fill("contact", [words, contact.isPositionOff, state.van], () => [
    state.van && words,
    contact.isPositionOff && ". Location is off",
  ]);
  byId("percent").textContent = state.heardMs ? `${state.centre.percent}%` : "";
  document.querySelector("header").classList.toggle("away", Boolean(contact.trouble));
}

function draw() {
  const state = load();
  const { main, others = [], asksBattery, asksCode, ...words } = screenOf(state, contact.trouble);
  const place = placeOf(trip.current(state));
  if (place !== shownPlace) rest();
  shownPlace = place;
  const [later, isResting] = [laterOf(state), performance.now() < restsUntilMs];
  drawHeader(state);
  fill("news", state.news, () =>
    state.news.map(({ text }) => {
      const dismiss = () =>
        tap((now) => (now.news = now.news.filter((news) => news.text !== text)));
      return element("div", {}, ...paragraphs([text]), button("OK", dismiss));
    }),
  );
  fill("now", words, () => [
    ...paragraphs([words.kicker ?? " "], "kicker"),
    element("h1", {}, words.title),
    ...paragraphs(words.large, "large"),
    ...paragraphs([words.notes], "notes"),
    ...paragraphs(words.lines),
  ]);
  [byId("battery").hidden, byId("code").hidden] = [!asksBattery, !asksCode];
  const row = ({ index, time, text, mayMark }) => {
    const more = button("…", () => markOutOfTurn(load().route.stops[index]), {
      ariaLabel: `Report ${text}`,
    });
    return element("li", {}, element("time", {}, time), element("span", {}, text), mayMark && more);
  };
  fill("later", later, () => [
    later.rows.length && element("h2", {}, "After this"),
    ...paragraphs(later.lines),
    element("ol", {}, ...later.rows.map(row)),
  ]);
  const control = ({ label, href, action }) =>
    href ? element("a", { href }, label) : button(label, ACTIONS[action]);
  fill("actions", [main, others, isResting], () => [
    others.some(Boolean) &&
      element("div", { className: "row" }, ...others.filter(Boolean).map(control)),
    main &&
      button(main.label, ACTIONS[main.action], {
        className: main.isQuiet ? "" : "main",
        disabled: isResting,
      }),
  ]);
}

function open(fragment) {
  useCode(fragment);
  history.replaceState(null, "", location.pathname); // The token stays out of the phone's history.
  contact.trouble = "";
}

function wake() {
  if (document.hidden) return;
  navigator.wakeLock?.request().catch(() => {}); // A phone that saves power may refuse.
  syncNow();
}

for (const [id, take] of Object.entries({
  battery: (form) => tap((state) => trip.giveBattery(state, form.percent.valueAsNumber)),
  code: (form) => open(new URL(form.link.value).hash),
})) {
  byId(id).addEventListener("submit", (event) => {
    event.preventDefault();
    take(event.target);
    event.target.reset();
    wake();
  });
}
addEventListener("hashchange", () => (open(location.hash), wake()));
addEventListener("storage", draw);
document.addEventListener("visibilitychange", wake);
navigator.serviceWorker?.register("worker.js").catch(() => {}); // It needs a trusted certificate.
navigator.storage?.persist?.();
open(location.hash);
draw();
startSyncing(draw);
wake();
setInterval(draw, 5_000);
