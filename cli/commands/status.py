import shlex
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..lines import estimate_line, event_line, stop_line
from ..terminal import say, say_json, say_table

if TYPE_CHECKING:
    from ...config import Array


def status(
    site_file: Annotated[Path, typer.Argument(metavar="SITE.toml", show_default=False)],
    json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Show each array's alerts, sensitivity, estimate and sensors, and the backlog."""
    from ...config import load_site
    from ...daemon.status.document import status_document
    from ...daemon.store.journal import Journal

    site = load_site(site_file)
    with Journal.open(site.site.state_dir) as journal:
        document = status_document(site, journal)
    if json:
        say_json(document)
        return
    counters = document["counters"]
    say(f"{document['site']}: the daemon is {'running' if document['running'] else 'NOT RUNNING'}.")
    waiting = [
        f"{item['count']:,} for {channel} since {_time(item['oldest'])}"
        for channel, item in document["backlog"].items()
    ]
    stored = f"{counters.get('readings', 0):,} stored, {counters.get('rejected', 0):,} rejected"
    say_table(
        [
            ["readings", stored],
            ["backlog", "; ".join(waiting) or "none"],
            *(["silence", f"{one['message']} By {one['by']}."] for one in document["silences"]),
            *_refused_rows(document["refused"], site_file),
            *(["problem", f"{part}: {text}"] for part, text in document["problems"].items()),
        ]
    )
    _say_alerts(document["alerts"])
    for array in document["arrays"]:
        say(f"\n{array['name']}")
        say_table(_rows(array, site.array(array["name"])))
        _say_alerts(array["alerts"])


def _refused_rows(refused: dict[str, int], site_file: Path) -> list[list[str]]:
    if not any(refused.values()):
        return []
    counts = " and ".join(
        f"{count:,} {kind.removesuffix('s') if count == 1 else kind}"
        for kind, count in refused.items()
    )
    command = f"spanwatch rejected {shlex.quote(str(site_file))} --retry"
    return [
        [
            "refused",
            f"{counts}, by InfluxDB; `{command}` sends them again, or --discard gives them up",
        ]
    ]


def _time(text: str) -> str:
    return f"{text[:10]} {text[11:19]} UTC"


def _say_alerts(alerts: list[dict[str, Any]]) -> None:
    for alert in alerts:
        say(f"  {event_line(alert, numbered=True)}")


def _rows(array: dict[str, Any], settings: "Array") -> list[list[str]]:
    from ...monitoring.records.outcome import seconds
    from ...monitoring.records.wording import sensitivity_text

    length_unit = settings.length_unit
    if array["time"] is None:
        return [["last cycle", "none yet"]]
    rows = [["last cycle", _time(array["time"])]]
    if assessment := array["assessment"]:
        verdicts = (f"{name} {one['verdict']}" for name, one in assessment["hypotheses"].items())
        if assessment["time"] != array["time"]:
            rows.append(["last data", _time(assessment["time"])])
        rows += [
            ["estimate", estimate_line(assessment, length_unit)],
            *([["stop", stop_line(assessment, length_unit)]] if settings.epsilon else []),
            ["verdicts", ", ".join(verdicts)],
        ]
    baseline = array["baseline"]
    how = "accepted" if baseline["accepted"] else "learnt"
    known = f"{how}, of {_time(baseline['time'])}" if baseline["time"] else "still being learnt"
    by_condition: dict[str, list[str]] = {}
    for name, sensor in array["sensors"].items():
        unheard = sensor["condition"] == "ok" and sensor["time"] is None
        condition = "not heard yet" if unheard else sensor["condition"].replace("not_", "not yet ")
        by_condition.setdefault(condition, []).append(name)
    last = max((one["time"] or "" for one in array["sensors"].values()), default="")
    old = last and time.time() - seconds(last) > 3 * settings.every.total_seconds() + 60
    when = f" when last heard, on {_time(last)}" if old else ""
    sensors = [f"{len(by_condition.pop('ok', []))} ok{when}"] + [
        f"{len(names)} {condition.replace('_', ' ')} ({', '.join(names[:8])}"
        + (", …)" if len(names) > 8 else ")")
        for condition, names in by_condition.items()
    ]
    heard = [
        f"{name} {'missing' if now is None else f'{now:.4g}'}"
        for name, now in array["covariates"].items()
    ]
    covariates = [["covariates", "; ".join(heard)]] if heard else []
    firing = sum(alert["state"] == "firing" for alert in array["alerts"])
    alerts = f"{firing} firing, {len(array['alerts']) - firing} pending"
    return [
        *rows,
        ["baseline", known],
        ["sensitivity", sensitivity_text(array["sensitivity"], settings.unit)],
        *covariates,
        ["sensors", "; ".join(sensors)],
        ["alerts", alerts if array["alerts"] else "none"],
    ]
