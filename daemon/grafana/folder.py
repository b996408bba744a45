"""Bring a provisioning folder up to date. What it holds tells what Grafana was given before."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import yaml

from ...config.fields import ConfigError
from ...config.site import Site
from ...monitoring.records.array import WatchedArray
from .influxql import Json
from .names import title, uid
from .provisioning import DASHBOARDS, provisioning, rules_path, rules_text
from .rules import possible_rules

# What deploy/grafana is shipped with, and a user's site is then written beside.
_EXAMPLE, _EXAMPLE_ARRAY = "wharf-5", "beam-j"
_EXAMPLE_SOURCE = uid("spanwatch", "shm", salt="http://influxdb:8086")


@dataclass(frozen=True)
class Update:
    """Paths are within the folder. `retired` are the sites whose rules will all be deleted."""

    written: list[str]
    removed: list[str]
    retired: list[str]


def update_folder(
    folder: Path,
    site: Site,
    arrays: Mapping[str, WatchedArray],
    url: str | None,
    root: str,
    old_sites: Sequence[str] = (),
    old_arrays: Sequence[str] = (),
) -> Update:
    """Write the site's files, and remove what is left of its old arrays and of `old_sites`.

    `old_arrays` names arrays, of any of these sites, of which the folder has no trace.
    """
    name, retired = site.site.name, list(old_sites)
    for old in old_sites:
        if old == name:
            raise ConfigError(f'"{old}" is the site in {site.path}, so it cannot be removed.')
        if not (old_arrays or (folder / rules_path(old)).exists() or _dashboards(folder, old)):
            raise ConfigError(
                f'{folder} has no files of a site "{old}"; check the name, or name its arrays too.'
            )
    if _EXAMPLE not in (name, *retired) and _holds_example(folder):
        retired.append(_EXAMPLE)
    files = provisioning(site, arrays, url, root, _earlier_rules(folder, name, old_arrays))
    for old in retired:
        files[rules_path(old)] = rules_text([], _earlier_rules(folder, old, old_arrays))
    dashboards = [path for one in (name, *retired) for path in _dashboards(folder, one).values()]
    for path, text in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_text(text, encoding="utf-8")
    # Last, because until the rules are written a dashboard may be the only trace of its array.
    removed = [path for path in dashboards if path not in files]
    for path in removed:
        (folder / path).unlink()
    return Update(list(files), removed, retired)


def _earlier_rules(folder: Path, site: str, more_arrays: Sequence[str]) -> set[str]:
    """Deletions are kept for good, as Grafana may not have been restarted since the last run."""
    rules, deleted = _read_rules(folder, site)
    return possible_rules(site, [*_dashboards(folder, site), *more_arrays]).union(rules, deleted)


def _read_rules(folder: Path, site: str) -> tuple[dict[str, Json], list[str]]:
    """Our rules in the site's file, by uid, and the uids that it deletes."""
    if not (path := folder / rules_path(site)).exists():
        return {}, []
    try:
        document = yaml.safe_load(path.read_text(encoding="utf-8"))
        rules = [rule for group in document["groups"] for rule in group["rules"]]
        ours = {r["uid"]: r for r in rules if r.get("labels", {}).get("source") == "spanwatch"}
        return ours, [one["uid"] for one in document.get("deleteRules", ())]
    except (yaml.YAMLError, ValueError, LookupError, TypeError, AttributeError):
        raise ConfigError(f"{path} is damaged; restore it or delete it, and run again.") from None


def _dashboards(folder: Path, site: str) -> dict[str, str]:
    """The paths of the site's dashboards, by array. Only ours are named by that hash."""
    found = {}
    for path in sorted((folder / DASHBOARDS).glob("*.json")):
        try:
            array = json.loads(path.read_bytes())["title"].removeprefix(title(site, ""))
        except (ValueError, LookupError, TypeError, AttributeError):
            continue
        if path.stem == uid(site, array):
            found[array] = f"{DASHBOARDS}/{path.name}"
    return found


def _holds_example(folder: Path) -> bool:
    rules, _ = _read_rules(folder, _EXAMPLE)
    sources = {rule["data"][0]["datasourceUid"] for rule in rules.values()}
    ours = set(rules) <= possible_rules(_EXAMPLE, [_EXAMPLE_ARRAY])
    return (
        ours
        and uid(_EXAMPLE, _EXAMPLE_ARRAY, "precision") in rules
        and sources == {_EXAMPLE_SOURCE}
    )
