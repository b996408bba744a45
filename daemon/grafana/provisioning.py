"""Grafana's provisioning files for a site: its data source, dashboards and alert rules."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import timedelta

import yaml

from ...config.load import faults_in
from ...config.servers import Influxdb
from ...config.site import Site
from ...monitoring.records.array import WatchedArray
from ...monitoring.records.state import SITE
from .dashboard import dashboard
from .influxql import Json, Source
from .names import FOLDER, uid
from .rules import array_rules, backlog_rule, gateway_rule, possible_rules
from .sites import all_sites

DASHBOARDS = f"dashboards/{FOLDER}"
_LEAST_RANGE = timedelta(minutes=5)


def provisioning(
    site: Site,
    arrays: Mapping[str, WatchedArray],
    url: str | None,
    root: str,
    earlier: Iterable[str] = (),
) -> dict[str, str]:
    """Each file's text, by its path under `root`. `url` is InfluxDB's address as Grafana sees it.

    Names are stable and differ between sites, so that one folder can hold a fleet's files. Of the
    `earlier` rules, by uid, Grafana is told to delete those that the site no longer has.
    """
    if not (influxdb := site.influxdb):
        raise faults_in(site.path, ["influxdb: missing; Grafana reads InfluxDB, so add that table"])
    datasource = _datasource(influxdb, url or influxdb.url)
    name, sources, rules = site.site.name, [], []
    for array in site.arrays:
        recent = max(3 * array.every + array.wait, _LEAST_RANGE)
        source = Source(
            datasource["uid"], name, array.name, array.every, recent, influxdb.retention_policy
        )
        sources.append(source)
        rules += array_rules(source, array)
    gateway = replace(min(sources, key=lambda one: one.every), array=SITE)
    rules += [backlog_rule(gateway), gateway_rule(gateway)]
    gone = possible_rules(name, arrays).union(earlier) - {rule["uid"] for rule in rules}
    group = {"orgId": 1, "name": name, "folder": FOLDER, "interval": "1m", "rules": rules}
    path = _plain(f"{root}/{DASHBOARDS}")
    provider = {"name": FOLDER, "folder": FOLDER, "type": "file", "options": {"path": path}}
    files = {
        f"datasources/{datasource['uid']}.yaml": _yaml(datasources=[datasource]),
        f"{DASHBOARDS}.yaml": _yaml(providers=[provider]),
        rules_path(name): rules_text([group], gone),
    }
    # InfluxDB 3 Core, which needs no org, cannot look back three days through the heartbeats.
    days = 2 if influxdb.bucket and not influxdb.org else 90
    fleet = all_sites(gateway, influxdb.database or influxdb.bucket or "", days)
    for document in (*(dashboard(one, arrays[one.array]) for one in sources), fleet):
        text = json.dumps(document, indent=2, ensure_ascii=False)
        files[f"{DASHBOARDS}/{document['uid']}.json"] = text + "\n"
    return files


def rules_path(site: str) -> str:
    return f"alerting/{uid(site)}.yaml"


def rules_text(groups: list[Json], gone: Iterable[str]) -> str:
    """A rule outlives its file. Only `deleteRules` removes it, and an unknown uid is no error."""
    return _yaml(groups=groups, deleteRules=[{"orgId": 1, "uid": one} for one in sorted(gone)])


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
    name = uid("spanwatch", database, salt=url)
    settings = {"dbName": _plain(database), "httpMode": "GET", "version": "InfluxQL"}
    source = {"name": name, "uid": name, "type": "influxdb", "access": "proxy", "url": _plain(url)}
    login: Json = {}
    if influxdb.token:
        settings["httpHeaderName1"] = "Authorization"
        login = {"secureJsonData": {"httpHeaderValue1": "Token $INFLUXDB_READ_TOKEN"}}
    elif influxdb.username:
        password = {"password": "$INFLUXDB_READ_PASSWORD"}
        login = {"user": "$INFLUXDB_READ_USER", "secureJsonData": password}
    return source | {"jsonData": settings} | login
