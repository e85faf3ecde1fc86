"""The `evrpd` command."""

import asyncio
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import structlog
import typer

from evrp_model.errors import InputError
from evrp_model.files import require_writable, write_json
from evrp_model.plan import DayReport
from evrp_proto import DEFAULT_ADDRESS
from evrp_proto.channel import split_address
from evrp_proto.console import Failure, fail
from evrp_proto.lifetime import stop_request
from evrpd.centre import Centre
from evrpd.core.state import State
from evrpd.daemon import serve
from evrpd.logs import configure_logs
from evrpd.policies import policy_named
from evrpd.policy_flags import (
    DEFAULT_INTERVAL_MIN,
    DEFAULT_POLICY,
    DEFAULT_WAIT_PRICE,
    Interval,
    PolicyName,
    Trigger,
    WaitPrice,
)
from evrpd.settings import one_minute_speed, read_day, read_morning_plan, require_speed, settle_day

MAX_PLAN_SECONDS = 3_600

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
log = structlog.get_logger()


@app.command(epilog="Example: evrpd town.json --speed 60 --out day.json")
def evrpd(
    scenario_path: Annotated[
        Path | None, typer.Argument(metavar="[SCENARIO]", help="Default: the built-in town.")
    ] = None,
    listen: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Port 0 takes a free one, and logs it.")
    ] = DEFAULT_ADDRESS,
    speed: Annotated[
        float | None,
        typer.Option(
            metavar="N",
            help="Run the clock from the day's start, N times as fast as real time. Default: "
            "the wall clock; for the built-in town, a day in about a minute.",
        ),
    ] = None,
    policy: PolicyName = DEFAULT_POLICY,
    interval: Interval = DEFAULT_INTERVAL_MIN,
    trigger: Trigger = None,
    wait_price: WaitPrice = DEFAULT_WAIT_PRICE,
    plan: Annotated[
        Path | None, typer.Option(metavar="PLAN.json", help="Start from this morning plan.")
    ] = None,
    plan_seconds: Annotated[
        float, typer.Option(metavar="S", help="How long to search for the morning plan.")
    ] = 2.0,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DAY.json", help="Write the day report here when the day ends."),
    ] = None,
    verbose: Annotated[bool, typer.Option("--verbose", help="Log every stop and ack.")] = False,
    stop_with_stdin: Annotated[bool, typer.Option("--stop-with-stdin", hidden=True)] = False,
) -> None:
    """The information centre: plans the day, hears from the vans, and updates their routes.

    It keeps running after the day ends, until Ctrl-C or SIGTERM stops it.
    """
    try:
        split_address(listen)
    except ValueError as error:
        raise InputError(f"--listen: {error}") from None
    if not 0 < plan_seconds <= MAX_PLAN_SECONDS:
        raise InputError(
            f"--plan-seconds is {plan_seconds:g}. "
            f"Give a number above 0, up to {MAX_PLAN_SECONDS:,}."
        )
    require_speed(speed)
    require_writable(out)
    chosen = policy_named(policy, interval, trigger, wait_price)
    scenario = read_day(scenario_path)
    morning_plan = read_morning_plan(plan, scenario) if plan else None
    if speed is None and scenario_path is None:
        speed = one_minute_speed(scenario)

    def keep(report: DayReport) -> None:
        try:
            if out is not None:
                write_json(out, report)
        except (InputError, OSError) as error:  # GetDayReport still has it.
            log.error("report not written", reason=str(error))

    async def run() -> None:
        stop = stop_request(with_stdin=stop_with_stdin)
        day = settle_day(scenario, chosen, speed, morning_plan, plan_seconds, datetime.now(UTC))
        await serve(Centre(State.at_dawn(*day), plan_seconds, keep), listen, stop)

    configure_logs(verbose)
    asyncio.run(run())


def main() -> None:
    try:
        app()
    except InputError as error:
        fail("evrpd", error, 2)
    except Failure as error:
        fail("evrpd", error, 1)


if __name__ == "__main__":
    main()
