"""Grafana's alert rules. They follow the daemon's own alerts."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

from ...config.site import Array
from ...config.watch import SUBJECTS
from ...monitoring.records.state import SITE
from .influxql import Json, Source, one_of
from .names import uid
from .sites import SILENT

_SUBJECTS = (
    "structure",
    "sensors",
    "precision",
    "heartbeat",
    "structure, critical",
    "sensors, critical",
)
_MEMBER = "{{ $labels.array }} at {{ $labels.site }}"


def possible_rules(site: str, arrays: Iterable[str]) -> set[str]:
    """The uid of every rule that a site with these arrays can have had."""
    of_arrays = {uid(site, array, subject) for array in arrays for subject in _SUBJECTS}
    return of_arrays | {uid(site, SITE, subject) for subject in ("backlog", "heartbeat")}


def array_rules(source: Source, array: Array) -> Iterator[Json]:
    by_array = '"site", "array"'
    for subject in ("structure", "sensors"):
        where, by = one_of("kind", SUBJECTS[subject]), f'{by_array}, "kind"'
        query = source.query('last("severity")', "alert", where=where, by=by)
        summary = f"{{{{ $labels.kind }}}} on {_MEMBER}: the dashboard has the place and message."
        yield _rule(source, subject, query, ("gt", 0.5), summary)
        yield _rule(source, f"{subject}, critical", query, ("gt", 1.5), summary)
    if array.epsilon is not None:
        query = source.query('max("adaptive_met")', "assessment", by=by_array)
        summary = f"β has stayed above the target ε on {_MEMBER}."
        yield _rule(source, "precision", query, ("lt", 0.5), summary)
    # The other rules cannot fire when no points arrive, so this one alerts on missing data.
    query = source.query('max("ok")', "heartbeat", by=by_array)
    summary = "No cycle has succeeded lately: the gateway, its uplink or its daemon is down."
    yield _rule(source, "heartbeat", query, ("lt", 0.5), summary)


def gateway_rule(source: Source) -> Json:
    query = replace(source, array="").query('max("ok")', "gateway", by='"site"')
    summary = "The gateway or its uplink is down, or it cannot store or assess readings."
    return _rule(replace(source, recent=SILENT), "heartbeat", query, ("lt", 0.5), summary)


def backlog_rule(source: Source) -> Json:
    query = source.query('last("firing")', "alert", by='"site"')
    summary = "The gateway at {{ $labels.site }} is not getting its backlog out."
    return _rule(source, "backlog", query, ("gt", 0.5), summary)


def _rule(
    source: Source,
    name: str,
    query: Json,
    threshold: tuple[str, float],
    summary: str,
) -> Json:
    (comparison, limit), subject = threshold, name.removesuffix(", critical")
    critical = subject != name or subject == "heartbeat"
    without_data = "Alerting" if subject == "heartbeat" else "KeepLast"
    steps = {
        "B": {
            "type": "reduce",
            "expression": "A",
            "reducer": "last",
            "settings": {"mode": "dropNN"},
        },
        "C": {
            "type": "threshold",
            "expression": "B",
            "conditions": [{"evaluator": {"type": comparison, "params": [limit]}}],
        },
    }
    span = {"relativeTimeRange": {"from": math.ceil(source.recent.total_seconds()), "to": 0}}
    data = [{"refId": "A", "datasourceUid": source.uid, **span, "model": query}] + [
        {"refId": ref, "datasourceUid": "__expr__", **span, "model": {"refId": ref, **model}}
        for ref, model in steps.items()
    ]
    member = source.site if source.array == SITE else f"{source.site} {source.array}"
    return {
        "uid": uid(source.site, source.array, name),
        "title": f"{member[:165]}: {name}",
        "condition": "C",
        "data": data,
        # The daemon has already waited for several cycles in a row.
        "for": "0s",
        "noDataState": without_data,
        "execErrState": without_data,
        "labels": {
            "source": "spanwatch",
            "subject": subject,
            "severity": "critical" if critical else "warning",
        },
        "annotations": {"summary": summary},
    }
