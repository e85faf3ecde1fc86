"""`evrp status`: the state of a running daemon. To answer at once, it loads no model or rich."""

from typing import Annotated

import typer

from evrp_cli.centre import centre_at
from evrp_cli.flags import Address, AsJson
from evrp_model.errors import InputError
from evrp_program.console import printable
from evrp_program.flags import CaFile, TokenFile
from evrp_proto import DEFAULT_ADDRESS

app = typer.Typer()


@app.command(epilog="Example: evrp status --json")
def status(
    server: Address = DEFAULT_ADDRESS,
    ca: CaFile = None,
    token_file: TokenFile = None,
    as_json: AsJson = False,
    vehicle: Annotated[
        str | None,
        typer.Option(
            metavar="ID",
            help="Show only this van and its alerts, and why any of its reports were set aside. "
            "With --json, it prints the van's fields and its alerts.",
        ),
    ] = None,
) -> None:
    """Show the clock, the vans and the orders of a running daemon.

    It prints the centre's day, the vans that are working, paused or out of
    service, each day's count of orders with those that need attention, when the
    vans will come to the open calls, and any alerts. A scenario's order with a
    release is not shown before that time.

    With --json it prints the fields below. Those that end in _min are real
    minutes since that day's midnight, and what is unknown is null.

    - date, today and next_date are the centre's day, the calendar's day, and the
      working day after date. Once a day has closed, date is the next working day.
    - phase is starting, booking (the day has not begun, and has no plan),
      planning, waiting_for_vehicles, running or ended.
    - now, now_min, speed, policy and morning_cost give the clock, and how the day
      is run.
    - stall is a sentence, for as long as updates keep being missed.
    - vehicles gives each van's id, connected, silent, activity, x, y, lat, lon,
      range_km, range_is_estimated, consumption, reserve_km, reports_set_aside,
      reported_min, full_range_km, plugged_in, depot_turns, not_charging, load_kg,
      capacity_kg, load_l, capacity_l, skills, next_stop, orders_left, trips,
      assignment_version, parcels_to_rescue and out_of_service. Its paused_until,
      on_duty_since, rested_at and on_break_until are given as HH:MM. Its
      set_aside gives each cause with its count, and the at and text of the latest.
    - orders lists those of the centre's day, and then those of later days. Each
      has id, date, state, vehicle, kind, x, y, lat, lon, weight_kg, volume_l,
      needs, priority, its details (name, address, notes and phone), release_min,
      reason, pinned_to, needs_rescue, loaded and carried_from (the date that it
      was first for). Its state is waiting, assigned, done, failed, cancelled,
      unserved or carried_over. Its eta_min and eta (HH:MM) say when its van will
      come, counted from the midnight of the order's own date. Its done_min says when
      it was served.
    - stations gives each station's id, in_service, plugs and reservations.
    - updates gives each update's at_min, new_orders, extra_cost, solve_ms and
      vehicles.
    - alerts gives each alert's at, at_min, text and kind, and the vehicle, orders
      and station that it is about (null or [] if there are none). The text's
      wording may change, so a script should go by the kind, such as broke_down or
      stop_failed. The kinds are those of Alert in dispatch.proto, in lower case.
      An alert from a release that had no kinds has the kind null.
    """
    import json

    from evrp_cli.status_text import to_lines, vehicle_lines
    from evrp_client.connection import fleet_state
    from evrp_client.json_view import to_json

    state = to_json(fleet_state(centre_at(server, ca, token_file)))
    if vehicle is None:
        lines = to_lines(state)
    elif van := next((van for van in state["vehicles"] if van["id"] == vehicle), None):
        alerts = [alert for alert in state["alerts"] if alert["vehicle"] == vehicle]
        state, lines = van | {"alerts": alerts}, vehicle_lines(van, alerts)
    else:
        like = state["vehicles"][0]["id"]
        raise InputError(f"the fleet has no vehicle {vehicle!r:.60}. Use an id like {like!r}.")
    print(json.dumps(state, indent=2) if as_json else "\n".join(map(printable, lines)))
