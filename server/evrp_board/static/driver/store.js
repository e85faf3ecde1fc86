// What the phone keeps: its van, its route, how far it has got, and the taps that are not counted.
// Every change is read from storage and written back at once, so a reload or a second tab loses none.

const KEY = "evrpd.driver.1";

const fresh = (van = "", token = "") => ({
  van,
  token,
  phoneId: "",
  takesOver: false, // Until the board has answered, after a scan or at the driver's wish.
  refusal: "", // Why the centre does not use this phone. It then waits for its driver.
  dayId: "",
  version: 0,
  route: null,
  step: 0, // Three to a stop: driving there, at work there, and ready to leave.
  marks: {}, // Orders of this trip that were reported out of turn, and whether each is done.
  restUntil: 0,
  arrivedAt: 0,
  batteryAt: -1, // The stop at which the battery was last given.
  taps: [],
  tapsMade: 0,
  news: [],
  lastNotice: 0,
  centre: {}, // The rest of the board's last answer.
  heardMs: 0,
});

export const load = () => ({ ...fresh(), ...JSON.parse(localStorage.getItem(KEY)) });

export function update(change) {
  const state = load();
  change(state);
  localStorage.setItem(KEY, JSON.stringify(state));
}

export const keyOf = (state) => state.token || encodeURIComponent(state.van);

export function takeOver(state) {
  Object.assign(state, {
    phoneId: state.phoneId || crypto.randomUUID(),
    takesOver: true,
    refusal: "",
  });
}

export function useCode(fragment) {
  const fields = new URLSearchParams(fragment.slice(1));
  const [van, token] = [fields.get("van"), fields.get("token") ?? ""];
  if (!van) return;
  update((state) => {
    const question = `Some taps of ${state.van} are not sent yet, and would be lost. Change to ${van}?`;
    if (van === state.van) state.token = token;
    else if (!state.taps.length || confirm(question)) Object.assign(state, fresh(van, token));
    takeOver(state);
  });
}

// The centre's clock may be a simulated one. Its times are minutes since 1970.
export const centreMin = ({ centre, heardMs }, ms = Date.now()) =>
  (centre.now_min ?? 0) + ((ms - heardMs) * (centre.speed ?? 0)) / 60_000;

export function clock(state, atMin) {
  const zoneMin = state.centre.zone_min ?? -new Date().getTimezoneOffset();
  return new Date(Math.round(atMin + zoneMin) * 60_000).toISOString().slice(11, 16);
}
