"""The flags that choose a policy, which several commands share."""

from typing import Annotated

import typer

DEFAULT_POLICY, DEFAULT_INTERVAL_MIN, DEFAULT_WAIT_PRICE = "adaptive", 10.0, 0.14

PolicyName = Annotated[
    str,
    typer.Option(
        "--policy", metavar="P", help="adaptive, paper, fcfs, nearest, sqm, or module:Class."
    ),
]
Interval = Annotated[float, typer.Option(metavar="MIN", help="Minutes between updates.")]
Trigger = Annotated[
    str | None,
    typer.Option(metavar="T", help="Update on interval, customer or order. Default: the policy's."),
]
WaitPrice = Annotated[
    float, typer.Option(metavar="W", help="For adaptive: the price of a caller's minute of wait.")
]
