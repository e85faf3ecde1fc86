// Sends the taps and the position to the board, and takes in its answer.

import { changesBetween } from "./changes.js";
import { sendProofs } from "./proofs.js";
import { centreMin, keyOf, load, update } from "./store.js";

const ANSWER_MS = 12_000;
const RETRY_MS = 3_000;
const FRESH_FIX_MS = 30_000;
const MOST_TAPS = 200;

// `trouble` is "" in contact. Otherwise it is "away" or "token".
export const contact = { trouble: "", position: null, isPositionOff: false };
let [timer, isRunning, isWanted, onChange] = [0, false, false, () => {}];

export function freshFix(state) {
  const { timestamp, coords } = contact.position ?? {};
  if (!coords || !state.heardMs || Date.now() - timestamp > FRESH_FIX_MS) return null;
  return {
    at_min: centreMin(state, timestamp),
    lat: coords.latitude,
    lon: coords.longitude,
    speed_kmh: coords.speed && 3.6 * coords.speed,
    accuracy_m: coords.accuracy,
  };
}

function post(key, path, body, waitMs = ANSWER_MS) {
  return fetch(path, {
    method: "POST",
    headers: { Authorization: `Bearer ${key}`, "Content-Type": "application/json" },
    body: JSON.stringify(body),
    signal: AbortSignal.timeout(waitMs),
  });
}

function announce(state, text, isRoute = false) {
  const earlier = isRoute ? state.news.filter((news) => news.isRoute).slice(-1) : [];
  state.news = [
    ...state.news.filter((news) => !(isRoute && news.isRoute)),
    ...earlier,
    { text, isRoute },
  ];
  if (navigator.userActivation?.hasBeenActive) navigator.vibrate?.([300, 150, 300]);
}

// `isSettled` says that the board has seen every tap. Only then may its view replace the phone's.
function takeAnswer(state, answer, isSettled) {
  const { route, counted, notices, ...centre } = answer;
  const before = structuredClone(state);
  Object.assign(state, { centre: { ...state.centre, ...centre }, heardMs: Date.now() });
  state.taps = state.taps.filter((tap) => !counted.includes(tap.id));
  if (!isSettled) return;
  if (answer.day_id !== state.dayId) {
    const lost = state.taps.filter(
      (tap) => tap.is_order && ["finished", "marked"].includes(tap.kind),
    );
    Object.assign(state, {
      dayId: answer.day_id,
      version: 0,
      route: null,
      taps: [],
      lastNotice: 0,
    });
    before.route = null;
    const names = lost.map((tap) => tap.stop_id).join(", ");
    if (names)
      announce(
        state,
        `The centre started afresh before it heard of ${names}. Tell the dispatcher.`,
      );
  }
  if (route) {
    if (route.trip !== state.route?.trip)
      Object.assign(state, { marks: {}, batteryAt: -1, restUntil: 0 });
    Object.assign(state, { route, version: route.version, step: answer.step ?? state.step });
    const text = changesBetween(before, state);
    if (text) announce(state, text, true);
  } else if (answer.version === null) {
    state.route = null;
  } else if (answer.step > state.step) {
    Object.assign(state, { step: answer.step, restUntil: 0 });
  }
  for (const [number, text] of notices.filter(([number]) => number > state.lastNotice)) {
    announce(state, text);
    state.lastNotice = number;
  }
}

// Returns how long to wait before the next exchange.
async function exchange() {
  const sent = load();
  if (!sent.van || sent.refusal) return RETRY_MS;
  const taps = sent.taps.slice(0, MOST_TAPS);
  const said = { day_id: sent.dayId, version: sent.version, taps, fix: freshFix(sent) };
  const response = await post(keyOf(sent), "sync", {
    ...said,
    phone_id: sent.phoneId,
    takes_over: sent.takesOver,
  });
  const answer = await response.json();
  if (!response.ok) {
    const isShutOut = response.status === 401 || response.status === 403;
    if (response.status === 409) update((state) => (state.refusal = answer.detail));
    contact.trouble = isShutOut ? "token" : "away";
    return isShutOut ? 10 * RETRY_MS : RETRY_MS;
  }
  contact.trouble = "";
  update((state) => {
    const isSettled = state.tapsMade === sent.tapsMade && taps.length === sent.taps.length;
    if (state.van !== sent.van) return;
    state.takesOver &&= !sent.takesOver;
    takeAnswer(state, answer, isSettled);
  });
  if (!load().taps.length) {
    const refused = (text) => update((state) => announce(state, text));
    sendProofs((key, body) => post(key, "proof", body, 10 * ANSWER_MS), refused);
  }
  // The centre takes a route as accepted once the phone has said that it holds it.
  return answer.route || load().taps.length
    ? Math.min(300, 1000 * answer.sync_every_s)
    : 1000 * answer.sync_every_s;
}

export async function syncNow() {
  clearTimeout(timer);
  isWanted = isRunning;
  if (isRunning) return;
  isRunning = true;
  const waitMs = await exchange().catch(() => {
    contact.trouble = "away";
    return RETRY_MS;
  });
  isRunning = false;
  timer = setTimeout(syncNow, isWanted ? 0 : waitMs);
  onChange();
}

export function startSyncing(changed) {
  onChange = changed;
  addEventListener("online", syncNow);
  navigator.geolocation?.watchPosition(
    (position) => Object.assign(contact, { position, isPositionOff: false }),
    (error) => (contact.isPositionOff = error.code === error.PERMISSION_DENIED),
    { enableHighAccuracy: true },
  );
  syncNow();
}
