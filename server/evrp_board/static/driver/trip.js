// Where the driver is on the route, and what each tap does to that.

import { centreMin } from "./store.js";

const SHORT_HOLD_MIN = 1;
export const [DRIVING, WORKING, READY] = [0, 1, 2];

export const isOrder = (stop) =>
  (stop.kind === "delivery" || stop.kind === "pickup") && !stop.is_called_off;
export const nameOf = (stop) => stop.name ?? stop.address ?? stop.id ?? "a place to wait";

const isSkipped = (state, stop) =>
  stop.is_hidden || (isOrder(stop) && Object.hasOwn(state.marks, stop.id));

// The stop that the driver is at or heading for, or null without a trip.
export function current(state) {
  const stops = state.route?.stops ?? [];
  let [index, phase] = [Math.floor(state.step / 3), state.step % 3];
  while (index < stops.length && phase !== READY && isSkipped(state, stops[index])) {
    [index, phase] = [index + 1, DRIVING];
  }
  const isOver = index >= stops.length || (index === stops.length - 1 && phase === READY);
  return isOver ? null : { index, phase, stop: stops[index] };
}

export function stopsAfter(state, index) {
  const stops = state.route.stops.map((stop, number) => ({ index: number, stop }));
  return stops.slice(index + 1).filter(({ stop }) => !isSkipped(state, stop));
}

export const leaveMin = (state, stop) => Math.max(stop.hold_min ?? 0, state.restUntil);

export function addTap(state, kind, index, fields = {}) {
  const stop = state.route?.stops[index];
  state.tapsMade += 1;
  state.taps.push({
    id: crypto.randomUUID(),
    kind,
    at_min: centreMin(state),
    day_id: state.dayId,
    version: state.version,
    ...(stop && { trip: state.route.trip, index, stop_id: stop.id ?? "", is_order: isOrder(stop) }),
    ...fields,
  });
}

export function depart(state, fix) {
  const { index } = current(state);
  addTap(state, "departed", index, { fix });
  Object.assign(state, { step: 3 * (index + 1), restUntil: 0 });
}

export function arrive(state, fix) {
  const { index, stop } = current(state);
  addTap(state, "arrived", index, { fix, passed: state.marks });
  Object.assign(state, { step: 3 * index + WORKING, arrivedAt: centreMin(state) });
  if (stop.kind === "waypoint" || stop.kind === "depot") finish(state, fix);
}

// A `failure` is the reason why the stop has failed. Unless the van is held, it also sets off.
export function finish(state, fix, failure = null) {
  const [{ index, stop }, now] = [current(state), centreMin(state)];
  addTap(state, "finished", index, { fix, failure });
  state.step = 3 * index + READY;
  if (stop.break_min && !stop.is_break_first) {
    // Out of contact, the centre cannot move the end of a break that starts late.
    state.restUntil = (stop.kind === "charge" ? state.arrivedAt : now) + stop.break_min;
  }
  if (stop.kind !== "depot" && leaveMin(state, stop) <= now + SHORT_HOLD_MIN) depart(state, fix);
}

export function mark(state, index, failure = null) {
  addTap(state, "marked", index, { failure });
  state.marks = { ...state.marks, [state.route.stops[index].id]: failure === null };
}

export function giveBattery(state, percent) {
  state.batteryAt = current(state)?.index ?? -1;
  addTap(state, "battery", -1, { percent });
  Object.assign(state.centre, { percent: Math.round(percent), asks_battery: false });
}
