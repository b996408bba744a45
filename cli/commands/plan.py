from pathlib import Path
from typing import Annotated

import typer

from ...placement.options import Method
from ..terminal import say, say_json


def plan(
    length: Annotated[float, typer.Option(help="The member's length.")],
    sensors: Annotated[int, typer.Option(help="How many sensors there are.")],
    theta: Annotated[float, typer.Option(help="The correlation length that you expect.")],
    method: Annotated[Method, typer.Option(help="How the sensors are placed.")] = "segments",
    segments: Annotated[int | None, typer.Option(help="How many segments.")] = None,
    out: Annotated[Path | None, typer.Option(help="Write the files here.", metavar="DIR")] = None,
    json: Annotated[bool, typer.Option("--json", help="Print the plan as JSON.")] = False,
) -> None:
    """Say where the sensors should go, and what they will deliver."""
    from ... import placement
    from ...config import minimal_site
    from ...formats import write_csv

    made = placement.plan(length, sensors, theta, method=method, segments=segments)
    if out:
        out.mkdir(parents=True, exist_ok=True)
        with (out / "layout.csv").open("w", encoding="utf-8", newline="") as stream:
            rows = ((f"s{k:02}", x) for k, x in enumerate(made.positions.tolist(), 1))
            write_csv(stream, ["sensor", "x"], rows)
        (out / "site.toml").write_text(minimal_site(), encoding="utf-8")
    if json:
        say_json(made.to_dict())
    else:
        say(f"{sensors} sensors; the standard deviation of log θ is {made.sd_log_theta:.3f}.")
