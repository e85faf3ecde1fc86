// Says in a few words how a new route differs from the one before.

import { clock } from "./store.js";
import { DRIVING, READY, current, nameOf, stopsAfter } from "./trip.js";

const MOVED_MIN = 3; // A wait that moves by less is not worth a word.
const HOME_MOVED_MIN = 30;

const keyOf = (stop) => `${stop.kind} ${stop.id}`;
const labelOf = (stop) => `${stop.kind === "charge" ? "charging" : stop.kind} at ${nameOf(stop)}`;
const factsOf = (stop) =>
  [stop.lat, stop.lon, stop.x, stop.y, stop.address, stop.notes, stop.phone].join();

function stopsLeft(state) {
  const now = current(state);
  const stops = [...(now.phase === READY ? [] : [now]), ...stopsAfter(state, now.index)];
  return stops.map(({ stop }) => stop).filter((stop) => stop.kind !== "depot" && !stop.is_called_off);
}

// Returns "" if nothing has changed that a driver would notice.
export function changesBetween(before, after) {
  const [was, now] = [current(before), current(after)];
  if (!now) return "";
  if (!was || before.route.trip !== after.route.trip) return "You have a new trip.";
  const [old, stops] = [stopsLeft(before), stopsLeft(after)];
  const [had, has] = [old, stops].map((some) => new Map(some.map((stop) => [keyOf(stop), stop])));
  const real = (some) => some.filter((stop) => stop.kind !== "waypoint");
  const kept = stops.filter((stop) => had.has(keyOf(stop)));
  const listed = (word, some) => some.length && `${word}: ${real(some).map(labelOf).join(", ")}.`;
  const moved = (name) => Math.abs((was.stop[name] ?? 0) - (now.stop[name] ?? 0)) >= MOVED_MIN;
  const isHere = keyOf(was.stop) === keyOf(now.stop) && now.phase !== DRIVING;
  const wait = isHere && (now.phase === READY ? "hold_min" : "earliest_min");
  const isReordered = old
    .filter((stop) => has.has(keyOf(stop)))
    .some((stop, n) => keyOf(stop) !== keyOf(kept[n] ?? {}));
  const [homeWas, home] = [before, after].map(({ route }) => route.stops.at(-1).arrive_min);
  const sentences = [
    keyOf(was.stop) !== keyOf(now.stop) && `Your next stop is now ${nameOf(now.stop)}.`,
    listed(
      "New",
      real(stops).filter((stop) => !had.has(keyOf(stop))),
    ),
    listed(
      "Taken off",
      real(old).filter((stop) => !has.has(keyOf(stop))),
    ),
    listed(
      "Corrected",
      real(kept).filter((stop) => factsOf(stop) !== factsOf(had.get(keyOf(stop)))),
    ),
    Math.abs(home - homeWas) >= HOME_MOVED_MIN &&
      `You will be back at about ${clock(after, home)}.`,
    isReordered && "The order of the stops is new.",
    isHere &&
      was.stop.to_percent !== now.stop.to_percent &&
      (now.stop.to_percent ? `Charge to ${now.stop.to_percent}%.` : "Do not charge here."),
    wait &&
      moved(wait) &&
      (now.stop[wait] > after.centre.now_min
        ? `Wait until ${clock(after, now.stop[wait])}.`
        : "You need not wait any longer."),
  ].filter(Boolean);
  return sentences.length ? `Your route has changed. ${sentences.join(" ")}` : "";
}
