"""Grafana's provisioning files for a site: its data source, dashboards and alert rules."""

import hashlib
import json
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import timedelta

import yaml

from ...config.load import faults_in
from ...config.servers import Influxdb
from ...config.site import Array, Site
from ...config.watch import KINDS
from ...monitoring.array import WatchedArray
from ...monitoring.backlog import SITE
from .dashboard import Json, dashboard
from .influxql import Source

_FOLDER = "spanwatch"
_STRUCTURAL = ("changepoint", "zone", "local_anomaly", "stationarity", "deformation", "limit")
_OF_SENSORS = tuple(kind for kind in KINDS if "sensor" in kind or kind == "not_watched")
_LEAST_RANGE = timedelta(minutes=5)
_MEMBER = "{{ $labels.array }} at {{ $labels.site }}"


def provisioning(
    site: Site, arrays: Mapping[str, WatchedArray], url: str | None, root: str
) -> dict[str, str]:
    """Each file's text, by its path under `root`. `url` is InfluxDB's address as Grafana sees it.

    Names are stable and differ between sites, so that one folder can hold a fleet's files.
    """
    if not (influxdb := site.influxdb):
        raise faults_in(site.path, ["influxdb: missing; Grafana reads InfluxDB, so add that table"])
    datasource = _datasource(influxdb, url or influxdb.url)
    name = site.site.name
    sources = {a: Source(datasource["uid"], name, a, influxdb.retention_policy) for a in arrays}
    rules = [rule for array in site.arrays for rule in _array_rules(sources[array.name], array)]
    rules.append(_backlog_rule(replace(sources[site.arrays[0].name], array=SITE)))
    group = {"orgId": 1, "name": name, "folder": _FOLDER, "interval": "1m", "rules": rules}
    path = _plain(f"{root}/dashboards/{_FOLDER}")
    provider = {"name": _FOLDER, "folder": _FOLDER, "type": "file", "options": {"path": path}}
    files = {
        f"datasources/{datasource['uid']}.yaml": _yaml(datasources=[datasource]),
        f"dashboards/{_FOLDER}.yaml": _yaml(providers=[provider]),
        f"alerting/{_uid(name)}.yaml": _yaml(groups=[group]),
    }
    for array, source in sources.items():
        document = dashboard(uid := _uid(name, array), source, arrays[array])
        text = json.dumps(document, indent=2, ensure_ascii=False)
        files[f"dashboards/{_FOLDER}/{uid}.json"] = text + "\n"
    return files


def _uid(*names: str, salt: str = "") -> str:
    """A Grafana uid, at most 40 characters long: the names, then a hash that makes it unique."""
    slug = re.sub(r"[^a-z0-9]+", "-", " ".join(names).lower()).strip("-")[:31]
    return f"{slug}-{hashlib.sha256(json.dumps([salt, names]).encode()).hexdigest()[:8]}".lstrip(
        "-"
    )


def _plain(text: str) -> str:
    """Escape $ as $$. Grafana reads a single $ as the start of an environment variable."""
    return text.replace("$", "$$")


def _yaml(**content: object) -> str:
    # Through JSON, so that objects used twice are written out and not as YAML anchors.
    document = json.loads(json.dumps({"apiVersion": 1, **content}))
    body = yaml.safe_dump(document, sort_keys=False, allow_unicode=True, width=math.inf)
    return f"# Written by `spanwatch grafana`.\n{body}"


def _datasource(influxdb: Influxdb, url: str) -> Json:
    """Grafana's data source. It takes a read-only login from Grafana's environment."""
    database = influxdb.database or influxdb.bucket or ""
    uid = _uid("spanwatch", database, salt=url)
    settings = {"dbName": _plain(database), "httpMode": "GET", "version": "InfluxQL"}
    source = {"name": uid, "uid": uid, "type": "influxdb", "access": "proxy", "url": _plain(url)}
    login: Json = {}
    if influxdb.token:
        settings["httpHeaderName1"] = "Authorization"
        login = {"secureJsonData": {"httpHeaderValue1": "Token $INFLUXDB_READ_TOKEN"}}
    elif influxdb.username:
        password = {"password": "$INFLUXDB_READ_PASSWORD"}
        login = {"user": "$INFLUXDB_READ_USER", "secureJsonData": password}
    return source | {"jsonData": settings} | login


def _array_rules(source: Source, array: Array) -> Iterator[Json]:
    recent = max(3 * array.every + array.wait, _LEAST_RANGE)
    by_array = '"site", "array"'
    for subject, kinds in (("structure", _STRUCTURAL), ("sensors", _OF_SENSORS)):
        query = source.query('last("severity")', "alert", kinds=kinds, by=f'{by_array}, "kind"')
        summary = f"{{{{ $labels.kind }}}} on {_MEMBER}: the dashboard has the place and message."
        yield _rule(source, subject, query, ("gt", 0.5), recent, summary)
    if array.epsilon is not None:
        query = source.query('max("adaptive_met")', "assessment", by=by_array)
        summary = f"β has stayed above the target ε on {_MEMBER}."
        yield _rule(source, "precision", query, ("lt", 0.5), recent, summary)
    # The other rules cannot fire when no points arrive, so this one alerts on missing data.
    query = source.query('max("ok")', "heartbeat", by=by_array)
    summary = "No cycle has succeeded lately: the gateway, its uplink or its daemon is down."
    rule = _rule(source, "heartbeat", query, ("lt", 0.5), recent, summary)
    yield rule | {"noDataState": "Alerting", "execErrState": "Alerting"}


def _backlog_rule(source: Source) -> Json:
    query = source.query('last("firing")', "alert", by='"site"')
    summary = "The gateway at {{ $labels.site }} is not getting its backlog out."
    return _rule(source, "backlog", query, ("gt", 0.5), _LEAST_RANGE, summary)


def _rule(
    source: Source,
    subject: str,
    query: Json,
    threshold: tuple[str, float],
    recent: timedelta,
    summary: str,
) -> Json:
    comparison, limit = threshold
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
    span = {"relativeTimeRange": {"from": math.ceil(recent.total_seconds()), "to": 0}}
    data = [{"refId": "A", "datasourceUid": source.uid, **span, "model": query}] + [
        {"refId": ref, "datasourceUid": "__expr__", **span, "model": {"refId": ref, **model}}
        for ref, model in steps.items()
    ]
    member = source.site if source.array == SITE else f"{source.site} {source.array}"
    return {
        "uid": _uid(source.site, source.array, subject),
        "title": f"{member[:170]}: {subject}",
        "condition": "C",
        "data": data,
        # The daemon has already waited for several cycles in a row.
        "for": "0s",
        "noDataState": "KeepLast",
        "execErrState": "KeepLast",
        "labels": {"source": "spanwatch", "subject": subject},
        "annotations": {"summary": summary},
    }
