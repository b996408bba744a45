"""What Grafana is left with, after each run of `spanwatch grafana` into the same folder."""

import json
import shutil
from pathlib import Path

import pytest
import yaml

from spanwatch.config import ConfigError, load_site
from spanwatch.daemon.grafana.folder import update_folder
from spanwatch.monitoring.records.layouts import read_arrays
from tests.sites import write_site

DEPLOY = Path(__file__).resolve().parents[3] / "deploy"
INFLUX = '[influxdb]\nurl = "http://127.0.0.1:1"\ndatabase = "shm"'
RELEASED_EXAMPLE = {
    "wharf-5-beam-j-structure-c4158d8c": "wharf-5 beam-j: structure",
    "wharf-5-beam-j-sensors-8fd37741": "wharf-5 beam-j: sensors",
    "wharf-5-beam-j-precision-8375c5e5": "wharf-5 beam-j: precision",
    "wharf-5-beam-j-heartbeat-9762fe52": "wharf-5 beam-j: heartbeat",
    "wharf-5-site-backlog-63211eec": "wharf-5: backlog",
}


class Grafana:
    """Keeps a rule until a file deletes it, and a dashboard as long as its file is there."""

    def __init__(self, folder):
        self.folder, self.out, self.rules = folder, folder / "out", {}

    def site_file(self, site="quay", **options):
        path = write_site(self.folder, tables=INFLUX, **options)
        path.write_text(path.read_text().replace('name = "quay"', f'name = "{site}"'))
        return path

    def write(self, site="quay", old_sites=(), old_arrays=(), **options):
        loaded = load_site(self.site_file(site, **options))
        update_folder(self.out, loaded, read_arrays(loaded), None, "/p", old_sites, old_arrays)

    def restart(self):
        for path in sorted(self.out.glob("alerting/*")):
            document = yaml.safe_load(path.read_text("utf-8"))
            self.rules |= {r["uid"]: r["title"] for g in document["groups"] for r in g["rules"]}
            for rule in document.get("deleteRules", ()):
                self.rules.pop(rule["uid"], None)
        boards = self.out.glob("dashboards/spanwatch/*.json")
        return set(self.rules.values()) | {json.loads(p.read_bytes())["title"] for p in boards}


def of(site, *arrays):
    subjects = "structure", "sensors", "heartbeat", "structure, critical", "sensors, critical"
    rules = {f"{site} {a}: {s}" for a in arrays for s in subjects} | {"All sites in shm"}
    return rules | {f"{site}: {name}" for name in (*arrays, "backlog", "heartbeat")}


@pytest.fixture
def grafana(tmp_path):
    return Grafana(tmp_path)


def test_a_renamed_array_goes_though_the_command_ran_twice_and_can_come_back(grafana):
    grafana.write(arrays=("beam", "deck"))
    assert grafana.restart() == of("quay", "beam", "deck")
    grafana.write(arrays=("girder", "deck"))
    grafana.write(arrays=("girder",))
    assert grafana.restart() == of("quay", "girder")
    grafana.write(arrays=("beam",))
    assert grafana.restart() == of("quay", "beam")


def test_a_dropped_target_takes_its_rule_with_it_even_from_a_new_folder(grafana):
    grafana.write(array="epsilon = 1.0")
    assert "quay beam: precision" in grafana.restart()
    shutil.rmtree(grafana.out)
    grafana.write()
    assert grafana.restart() == of("quay", "beam")


def test_an_array_renamed_under_the_released_version_is_known_by_its_dashboard(grafana):
    grafana.write(arrays=("a: b",))
    grafana.restart()
    (grafana.out / "alerting").rename(grafana.folder / "overwritten")
    grafana.write()
    assert grafana.restart() == of("quay", "beam")


def test_a_users_site_replaces_the_shipped_example(grafana, spanwatch):
    shutil.copytree(DEPLOY / "grafana", grafana.out)
    grafana.rules = dict(RELEASED_EXAMPLE)
    done = spanwatch("grafana", grafana.site_file(), "--out", grafana.out)
    assert "delete the rules of the site wharf-5" in done.stdout
    assert "delete the removed files there too" in done.stdout
    assert grafana.restart() == of("quay", "beam")


def test_other_sites_and_other_peoples_dashboards_stay(grafana):
    grafana.write("wharf-5", arrays=("beam-j",), array="epsilon = 1.0")
    grafana.write("quay: beam")
    (grafana.out / "dashboards/spanwatch/mine.json").write_text('{"title": "quay: mine"}')
    before = grafana.restart()
    grafana.write(arrays=("deck",))
    assert grafana.restart() == before | of("quay", "deck")


def test_a_site_is_removed_by_name_even_if_its_files_are_lost(grafana, spanwatch):
    grafana.write("pier")
    grafana.restart()
    grafana.write(old_sites=["pier"])
    assert grafana.restart() == of("quay", "beam")
    grafana.rules |= RELEASED_EXAMPLE
    options = ["--remove-site", "wharf-5", "--remove-array", "beam-j", "--out", grafana.out]
    assert spanwatch("grafana", grafana.site_file(), *options).returncode == 0
    assert grafana.restart() == of("quay", "beam")


def test_a_wrong_name_or_a_damaged_file_changes_nothing(grafana):
    grafana.write()
    for old, message in (("quay", "cannot be removed"), ("peir", 'no files of a site "peir"')):
        with pytest.raises(ConfigError, match=message):
            grafana.write(arrays=("deck",), old_sites=[old])
    assert grafana.restart() == of("quay", "beam")
    (rules,) = grafana.out.glob("alerting/*")
    rules.write_text("<<<<<<< mine\ngroups: [")
    with pytest.raises(ConfigError, match="is damaged"):
        grafana.write(arrays=("deck",))
    assert len(list(grafana.out.glob("dashboards/*/quay-beam-*"))) == 1
