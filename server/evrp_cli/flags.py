"""The flags that several commands of `evrp` share."""

from pathlib import Path
from typing import Annotated

import typer

Address = Annotated[
    str,
    typer.Option(metavar="HOST:PORT", help="Where evrpd listens. Add any standby after a comma."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]
JournalPlace = Annotated[
    str | None,
    typer.Option(
        metavar="DIR|URL",
        help="The journal's folder or database, as given to evrpd --state. Default: your data "
        "folder.",
    ),
]
AccessFolder = Annotated[
    Path,
    typer.Option("--dir", metavar="DIR", help="The access folder, as given to evrpd --access."),
]

PlanOut = Annotated[
    Path | None,
    typer.Option(metavar="PLAN.json", help="Write the plan here. Default: standard output."),
]
ReportOut = Annotated[
    Path | None,
    typer.Option(metavar="DAY.json", help="Write the day report here. Default: standard output."),
]
PlotFile = Annotated[
    Path | None,
    typer.Option(
        "--plot",
        metavar="FILE",
        help="Draw the routes, and each van's range over time, as .png, .svg or .pdf.",
    ),
]
Partial = Annotated[
    bool,
    typer.Option("--partial", help="Let a stop charge less than full, as charging.partial does."),
]
SearchSeed = Annotated[int, typer.Option(metavar="N", help="The seed of the search.")]
LayoutFile = Annotated[
    Path | None,
    typer.Option(
        metavar="SOLOMON.txt",
        help="Take the depot and the customers from this Solomon file, whose coordinates count as "
        "km. Default: the built-in town, with 100 customers in ten districts.",
    ),
]

Latitude = Annotated[
    float | None, typer.Option(metavar="DEGREES", help="The latitude. North is positive.")
]
Longitude = Annotated[
    float | None, typer.Option(metavar="DEGREES", help="The longitude. East is positive.")
]
PlaneX = Annotated[
    float | None, typer.Option("--x", metavar="X", help="The x coordinate on a plane, in km.")
]
PlaneY = Annotated[
    float | None, typer.Option("--y", metavar="Y", help="The y coordinate on a plane, in km.")
]

Tracks = Annotated[
    bool,
    typer.Option(
        "--tracks",
        help="Let vans use the farm and forest tracks that are not closed to cars, at 10 km/h. "
        "A van may then take one as a short cut, where the road is several times as long.",
    ),
]
StopWithStdin = Annotated[bool, typer.Option("--stop-with-stdin", hidden=True)]
FirmsMap = Annotated[
    Path | None,
    typer.Option(
        "--map",
        metavar="DIR",
        help="The folder that evrp map build made. Default: FOLDER/map, if that is there.",
    ),
]
CentresMap = Annotated[
    Path | None,
    typer.Option(
        "--map",
        metavar="DIR",
        help="The folder that evrp map build made. Default: the daemon's, "
        "if that is on this machine.",
    ),
]

PublicUrl = Annotated[
    str | None,
    typer.Option(
        metavar="URL",
        help="The https address by which phones, customers and shops reach the board. Default: the "
        "one that it prints.",
    ),
]
Proxy = Annotated[
    str | None,
    typer.Option(
        metavar="IP",
        help="Stand behind the reverse proxy at this address, which speaks TLS for --public-url.",
    ),
]
VanTokens = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        help="The vans' tokens, as evrp token add --fleet wrote them. The board puts them into the "
        "codes that drivers scan.",
    ),
]
