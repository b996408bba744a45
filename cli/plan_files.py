"""What `plan --out` writes: the layout, a site file that runs as it is, the page and a drawing."""

import io
import itertools
import tomllib
from collections.abc import Container, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..config import minimal_site
from ..formats import write_csv
from ..formats.outlines import METRES
from ..placement import Plan
from .plan_inputs import place_key
from .terminal import UsageError, check_output

LAYOUT, SITE, DRAWING, PAGE = "layout.csv", "site.toml", "layout.dxf", "plan.html"
_PLANNED_KEYS = "unit length_unit model nu nugget anisotropic epsilon transform"


def check_folder(folder: Path, inputs: Sequence[Path], *, force: bool) -> None:
    """Check the --out folder before planning starts.

    An unedited plan may be replaced. Edited files, or a folder where a daemon has run, need
    `force`. The input files are never overwritten.
    """
    if blocker := next((p for p in (folder, *folder.parents) if p.is_file()), None):
        raise UsageError(f"--out: {blocker} is a file; name a folder.")
    if not folder.exists():
        return
    for name, source in itertools.product((LAYOUT, SITE, DRAWING, PAGE), inputs or [None]):
        check_output("--out", folder / name, keep=source)
    if not force and (sign := _in_use(folder)):
        raise UsageError(f"--out: {sign}. Name another folder, or add --force to replace its plan.")


def _in_use(folder: Path) -> str | None:
    site, page = folder / SITE, folder / PAGE
    if (folder / "state").exists():
        return f"a daemon has run in {folder}"
    if site.exists() and not _as_written(site):
        return f"{site} has been edited"
    # The page is written last, so a layout that is newer than the page has been edited.
    for file in filter(Path.exists, (folder / LAYOUT, folder / DRAWING)):
        older = page.exists() and file.stat().st_mtime <= page.stat().st_mtime
        if not older or (file.name == DRAWING and not _is_ours(file)):
            return f"{file} has been edited, or is not from a plan"
    return None


def _is_ours(drawing: Path) -> bool:
    return drawing.is_file() and b"SPANWATCH_SENSORS" in drawing.read_bytes()


def _as_written(site: Path) -> bool:
    try:
        text = site.read_text(encoding="utf-8")
        keys = tomllib.loads(text)["arrays"][0]
    except (ValueError, LookupError, TypeError):
        return False
    ours = {key: value for key, value in keys.items() if key in _PLANNED_KEYS.split()}
    return text == minimal_site(**ours)


def sensor_ids(
    plan: Plan, known: Mapping[tuple[float, ...], str], taken: Container[str]
) -> list[str]:
    """Sensors that have an id keep it; the others are numbered along x, past any that are taken."""
    places = list(map(place_key, plan.positions.reshape(plan.layout.n, -1).tolist()))
    digits = max(len(str(len(places))), 2)
    fresh = (name for k in itertools.count(1) if (name := f"s{k:0{digits}}") not in taken)
    return [known.get(place) or next(fresh) for place in places]


def write_plan(
    folder: Path,
    plan: Plan,
    sensors: Sequence[str],
    page: str,
    drawing_unit: str | None,
    **keys: Any,
) -> list[str]:
    """Write the files, and name them. The site file's array gets the plan's `assess_options` and
    `keys`. A plan on an outline also gets a drawing, in `drawing_unit`."""
    points, layout = plan.positions.reshape(len(sensors), -1).tolist(), io.StringIO()
    rows = ((sensor, *point) for sensor, point in zip(sensors, points, strict=True))
    write_csv(layout, ["sensor", *"xy"[: len(points[0])]], rows)
    site = minimal_site(length_unit=plan.limits.member.length_unit, **plan.assess_options, **keys)
    folder.mkdir(parents=True, exist_ok=True)
    member, drawing = plan.limits.member, folder / DRAWING
    if member.outline and drawing_unit:
        from ..formats.drawings import write_sensors

        scale = METRES[member.length_unit] / METRES[drawing_unit]
        rings = [scale * member.placed(ring) for ring in member.outline.rings]
        write_sensors(drawing, sensors, (scale * plan.positions).round(7), rings, drawing_unit)
    elif _is_ours(drawing):
        drawing.unlink()  # Nobody may set out from the plan that this one replaces.
    for name, text in ((LAYOUT, layout.getvalue()), (SITE, site), (PAGE, page)):
        (folder / name).write_text(text, encoding="utf-8", newline="")
    return [LAYOUT, *[DRAWING] * bool(member.outline), SITE, PAGE]
