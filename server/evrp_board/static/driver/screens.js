// What the page says in each situation. A screen is plain data, and names its buttons' actions.

import { centreMin, clock } from "./store.js";
import { DRIVING, READY, WORKING, current, isOrder, leaveMin, nameOf, stopsAfter } from "./trip.js";

const KINDS = {
  delivery: "Delivery",
  pickup: "Pickup",
  charge: "Charging",
  depot: "Depot",
  waypoint: "Wait",
};
const WHY_WAIT =
  "The centre keeps you here for calls that may come in, or for a pause. Keep this page open.";
const IS_APPLE = /iPhone|iPad|Macintosh/.test(navigator.userAgent);

const kindOf = (stop) =>
  stop.is_fetch ? "Fetch another van's parcels" : (KINDS[stop.kind] ?? "Stop");
const titleOf = (stop) => (stop.kind === "depot" ? "Back to the depot" : nameOf(stop));

function linksOf(stop, phase) {
  const place = `${stop.lat},${stop.lon}`;
  const number = stop.phone
    ?.replace(/\(0\)/, "")
    .match(/\+?\d[\d ()./-]*/)?.[0]
    .replace(/[^\d+]/g, "");
  const way = IS_APPLE ? `maps://?daddr=${place}&dirflg=d` : `geo:${place}?q=${place}`;
  return [
    phase === DRIVING && stop.lat !== undefined && { label: "Navigate", href: way },
    number && { label: "Call", href: `tel:${number}` },
  ];
}

function linesOf(state, stop, phase) {
  const [at, now] = [(minutes) => clock(state, minutes), centreMin(state)];
  const waits = stop.earliest_min > now;
  const isBreakFirst = stop.break_min && stop.is_break_first;
  return [
    isOrder(stop) && `Order ${stop.id}, ${+(stop.weight_kg ?? 0).toFixed(1)} kg`,
    stop.kind === "charge" && waits && `A plug is reserved for you from ${at(stop.earliest_min)}.`,
    isOrder(stop) &&
      waits &&
      (isBreakFirst
        ? `Your break comes first, until ${at(stop.earliest_min)}.`
        : `Not before ${at(stop.earliest_min)}.`),
    stop.latest_min && `By ${at(stop.latest_min)} at the latest.`,
    stop.break_min &&
      !isBreakFirst &&
      `Your break of ${Math.round(stop.break_min)} min is ${isOrder(stop) ? "after this stop" : "here"}.`,
    phase === DRIVING && stop.kind === "waypoint" && `Wait near here until ${at(stop.hold_min)}.`,
  ];
}

function atStop(state, { stop, phase }) {
  const isCharge = stop.kind === "charge";
  const charge = stop.to_percent
    ? `Charge to ${stop.to_percent}%`
    : "Do not charge here. Drive on.";
  const others = isOrder(stop)
    ? [
        { label: "Failed", action: "fail" },
        phase === WORKING && { label: "Proof", action: "prove" },
      ]
    : isCharge && phase === WORKING && stop.to_percent
      ? [
          { label: "No free plug", action: "busy" },
          { label: "No charge", action: "fail" },
        ]
      : [];
  return {
    kicker: `${phase === DRIVING ? "Next" : "Here"}: ${kindOf(stop).toLowerCase()}`,
    title: titleOf(stop),
    large: [stop.name && stop.address, isCharge && charge],
    notes: stop.notes,
    lines: linesOf(state, stop, phase),
    others: [...linksOf(stop, phase), ...others],
    main:
      phase === DRIVING
        ? { label: "Arrived", action: "arrive" }
        : { label: "Done", action: "finish" },
  };
}

const calledOff = ({ stop }) => ({
  kicker: `Here: ${nameOf(stop)}`,
  title: "This stop is called off",
  lines: [stop.kind === "delivery" ? "Do not deliver anything." : "Do not collect anything."],
  main: { label: "Go on", action: "finish" },
});

function beforeLeaving(state, { index, stop }) {
  const until = leaveMin(state, stop);
  const isHeld = until > centreMin(state);
  const isBreak = stop.break_min && !stop.is_break_first;
  const orders = stopsAfter(state, index).filter((later) => isOrder(later.stop)).length;
  const word = index === 0 ? "Leave at" : isBreak ? "Break until" : "Wait until";
  return {
    kicker:
      index === 0
        ? `Your trip has ${orders} ${orders === 1 ? "order" : "orders"}`
        : "Before you drive on",
    title: isHeld ? `${word} ${clock(state, until)}` : "You can set off",
    lines: index === 0 ? turnsOf(state) : [isHeld && !isBreak && WHY_WAIT],
    main: { label: isHeld ? "Set off early" : "Set off", action: "depart", isQuiet: isHeld },
  };
}

const turnsOf = (state) =>
  (state.centre.turns ?? []).map(
    (turn) =>
      `Plug in at ${turn.charger}, plug ${turn.plug}, from ${clock(state, turn.from_min)} to ` +
      `${clock(state, turn.until_min)}. Charge to ${turn.to_percent}%.`,
  );

export function screenOf(state, trouble) {
  const now = current(state);
  if (!state.van || trouble === "token") {
    const title = state.van ? "This phone's code is no longer valid" : "Scan your van's code";
    return {
      title,
      lines: ["The dispatcher finds it on the board, under the van's button Phone."],
      asksCode: true,
    };
  }
  if (state.refusal) {
    return {
      title: "This phone is not in use",
      lines: [state.refusal],
      main: { label: "Use this phone", action: "takeOver" },
    };
  }
  if (state.centre.has_ended)
    return {
      title: "The day is over",
      main: { label: "Look for a new day", action: "takeOver", isQuiet: true },
    };
  if (state.centre.stands_down)
    return {
      title: "Stay where you are",
      lines: ["The van is reported as out of action. The dispatcher says what is next."],
    };
  if (!state.heardMs) return { title: "Waiting for the centre" };
  const asks = now?.stop.asks_battery && now.phase !== DRIVING && state.batteryAt !== now.index;
  const isCharging = now?.stop.kind === "charge" && now.phase === WORKING;
  const asksBattery =
    !state.centre.has_dongle &&
    Boolean(asks || isCharging || (state.centre.asks_battery && !now?.index));
  if (!now)
    return {
      title: "No trip just now",
      lines: ["Keep this page open. A new trip shows here.", ...turnsOf(state)],
      asksBattery,
    };
  if (now.stop.is_called_off && now.phase !== READY) return calledOff(now);
  return { ...(now.phase === READY ? beforeLeaving(state, now) : atStop(state, now)), asksBattery };
}

// The stops after the present one, after a line each for the next charge and the next break.
export function laterOf(state) {
  const now = current(state);
  if (!now || state.centre.stands_down) return { lines: [], rows: [] };
  const later = stopsAfter(state, now.index);
  const [charge, rest] = ["to_percent", "break_min"].map(
    (name) => later.find(({ stop }) => stop[name])?.stop,
  );
  const breakMin =
    rest && (rest.is_break_first ? rest.earliest_min : rest.hold_min) - rest.break_min;
  return {
    lines: [
      charge &&
        `Charge to ${charge.to_percent}% at ${nameOf(charge)}, at about ${clock(state, charge.arrive_min)}.`,
      rest &&
        `Break of ${Math.round(rest.break_min)} min at about ${clock(state, breakMin || rest.arrive_min)}.`,
    ],
    rows: later.map(({ index, stop }) => ({
      index,
      time: clock(state, stop.arrive_min),
      text:
        stop.kind === "depot"
          ? "Depot"
          : `${kindOf(stop)}: ${[nameOf(stop), stop.name && stop.address].filter(Boolean).join(", ")}`,
      mayMark: isOrder(stop) && state.step > READY,
    })),
  };
}
