"""Every query of the dashboards and rules, on real InfluxDB, against what the daemon wrote."""

import csv
import json
import re
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest
import yaml

from spanwatch.config import load_site
from spanwatch.daemon.delivery.forwarder import Forwarder
from spanwatch.daemon.grafana.provisioning import provisioning
from spanwatch.daemon.runtime.vitals import Vitals
from spanwatch.daemon.schedule import Schedule
from spanwatch.daemon.status.metrics import Metrics
from spanwatch.daemon.store.journal import Batch, Journal
from spanwatch.monitoring.records.layouts import read_arrays
from tests.sites import influx_table, make_site, upkeep_of

HOUR = 3600
CYCLES, PEAK, STEP, SILENT, DECK_DIES, FULL = 48, 29, 38, 40, 30, 44
SITE, BEAM = 'o\'quay "5"', "b' OR ''='\"; {{ .x }} <b>"
AIR, UNIT = "air $interval/'", "$sensor [[sensor]] <i>µm"
SENSORS = [
    "s1",
    "s10",
    "s.",
    "$timeFilter",
    "a/b$/",
    "it's",
    "x, y : z",
    "[[sensor]]",
    ".*",
    "µ|s1",
]
SENSORS += ["${sensor}", '"; --']
ARRAYS = f"""
[[arrays]]
name = {json.dumps(BEAM)}
layout = "beam.csv"
baseline = "12h"
unit = "{UNIT}"
epsilon = 1e-6
nugget = "off"
covariates = ["{AIR}"]
limits = [
    {{ on = "value", above = 500, below = -500 }},
    {{ on = "change", above = 25, severity = "critical", sensors = ["$timeFilter", ".*"] }},
    {{ on = "rate", per = "2h", above = 90 }},
]
[[arrays]]
name = "deck"
layout = "deck.csv"
baseline = "3h"
anisotropic = true
[[arrays]]
name = "failing"
layout = "beam.csv"
"""


def beam_values():
    """A row for each cycle. The last column is the air, which moves all the sensors."""
    rng = np.random.default_rng(1)
    air = 3 * np.sin(np.arange(CYCLES))
    table = 100 + np.array([0, 4, 7, 9, 8, 5, 2, 0, 1, 4, 6, 5]) + air[:, None]
    table += rng.normal(0, 0.3, table.shape)
    table[PEAK, 1] += 15
    table[PEAK, 2] -= 15
    table[STEP:, 6:] += 40
    table[SILENT:, 0] = np.nan
    return np.column_stack([table, air]).round(3)


VALUES = beam_values()


def in_process(job, state_dir, array, *arguments, timeout):
    if array.name == "failing":
        raise MemoryError
    return job(state_dir, array, *arguments)


@pytest.fixture(scope="module")
def watched(tmp_path_factory, influxdb):
    """Hourly cycles up to now, of a beam that steps, a deck whose cycles stop, and a failure."""
    folder, database = tmp_path_factory.mktemp("grafana"), influxdb.create_database()
    with (folder / "beam.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([("sensor", "x"), *zip(SENSORS, range(12), strict=True)])
    grid = "".join(f"d{i},{i // 6},{i % 6}\n" for i in range(36))
    (folder / "deck.csv").write_text(f"sensor,x,y\n{grid}")
    text = f"[site]\nname = {json.dumps(SITE)}\n{influx_table(influxdb, database)}{ARRAYS}"
    (folder / "site.toml").write_text(text, encoding="utf-8")
    site = load_site(folder / "site.toml")
    arrays, vitals, rng = read_arrays(site), Vitals(), np.random.default_rng(2)
    deck = np.convolve(rng.normal(size=37), [1, 1], "valid")
    first = int(time.time() // HOUR) - CYCLES + 1
    with Journal.open(site.site.state_dir, "own") as journal:
        workers, metrics = SimpleNamespace(run=in_process), Metrics(journal, vitals)
        schedule = Schedule(site, arrays, journal, workers, vitals, metrics, threading.Event())
        upkeep = upkeep_of(site, journal)
        forwarder = Forwarder(SITE, site.influxdb, journal, vitals)
        for cycle, row in enumerate(VALUES):
            now = (first + cycle) * HOUR
            heard = {BEAM: zip((*SENSORS, AIR), row, strict=True)}
            if cycle < DECK_DIES:
                heard["deck"] = zip(arrays["deck"].sensors, rng.normal(deck, 0.05), strict=True)
            if cycle >= CYCLES - 4:
                heard["failing"] = ()
            for name, pairs in heard.items():
                rows = [(name, now * 10**6, s, float(v), 0) for s, v in pairs if np.isfinite(v)]
                journal.store(Batch(rows))
                schedule._done[name] = first + cycle
                schedule._run(name)
            forwarder.forward()
            upkeep.check_backlog(now + 0.001, "the disk is full" if cycle >= FULL else None)
        forwarder.forward()
        assert journal.counters()["refused"] == 0
        assessments = [one for one in journal.records("assessment") if one["array"] == BEAM]
    files = provisioning(site, arrays, None, "/p")
    *boards, _ = [json.loads(text) for path, text in files.items() if path.endswith(".json")]
    (rules,) = (yaml.safe_load(text) for path, text in files.items() if "alerting/" in path)
    return SimpleNamespace(
        query=lambda statement: influxdb.query(statement, database),
        start=first * HOUR,
        boards=dict(zip(arrays, boards, strict=True)),
        rules=rules["groups"][0]["rules"],
        assessments=assessments,
    )


def choices(board):
    """The text and value of each choice of the variable, split where Grafana splits them."""
    (variable,) = board["templating"]["list"]
    items = (one.replace("\\,", ",") for one in re.split(r"(?<!\\),", variable["query"]))
    return {
        text.replace("\u2060", ""): value for text, value in (i.rsplit(" : ", 1) for i in items)
    }


def filled(query, since, until, interval="1h", sensor=""):
    """Grafana puts in the variables, and then its macros wherever their names occur."""
    query = query.replace("${sensor:raw}", sensor)
    query = query.replace("$timeFilter", f"time >= {since * 1000}ms and time <= {until * 1000}ms")
    return query.replace("$__interval", interval).replace("$interval", interval)


def panel_of(watched, title, array=BEAM):
    (panel,) = (one for one in watched.boards[array]["panels"] if one["title"].startswith(title))
    return panel


def rows_of(watched, panel, array=BEAM, sensor=None, interval=None):
    board, (target,) = watched.boards[array], panel["targets"]
    value = choices(board)[sensor] if sensor else board["templating"]["list"][0]["current"]["value"]
    span = watched.start, watched.start + CYCLES * HOUR - 1
    return watched.query(filled(target["query"], *span, interval or panel["interval"], value))


def ask(watched, title, array=BEAM, **options):
    return rows_of(watched, panel_of(watched, title, array), array, **options)


def column(rows, name, **tags):
    return np.array([row[name] for row in rows if tags.items() <= row.items()], float)


def same(found, wanted):
    np.testing.assert_allclose(found, np.array(wanted, float), rtol=0, atol=1e-9)


def state_names(watched, title, array=BEAM):
    (mapping,) = panel_of(watched, title, array)["fieldConfig"]["defaults"]["mappings"]
    rows = ask(watched, title, array)
    return [r["state"] is not None and mapping["options"][str(r["state"])]["text"] for r in rows]


def test_every_column_of_every_panel_has_values(watched):
    """The deck has no alert and no present, and is too small for two of the verdicts."""
    quiet = {"The last message of each alert", "Where the alerts lie", "Sensors now"}
    for array in (BEAM, "deck"):
        for panel in watched.boards[array]["panels"]:
            names = set(re.findall(r'AS "([^"]+)"', panel["targets"][0]["query"]))
            rows = rows_of(watched, panel, array)
            if panel["title"].startswith("Irreversible"):  # They need 15 months: see test_trends.
                assert not rows
                continue
            if array == "deck":
                if panel["type"] == "stat" or panel["title"] in quiet:
                    continue
                names -= {"ergodicity", "resolution"}
            known = {name for name in names if any(row[name] is not None for row in rows)}
            assert names and known == names, (array, panel["title"])


def test_the_dashboard_opens_with_the_owners_three_answers(watched):
    top = [one["title"] for one in watched.boards[BEAM]["panels"] if one["gridPos"]["y"] == 0]
    assert [title.split()[0] for title in top] == ["Has", "How", "Are"]
    assert state_names(watched, "Has anything changed") == ["critical"]
    (sizes,), last = ask(watched, "How small"), watched.assessments[-1]["sensitivity"]
    assert (sizes["sensitivity_local"], sizes["sensitivity_step"]) == (last["local"], last["step"])
    (counts,) = ask(watched, "Are the sensors")
    assert (counts["working"], counts["faulty"]) == (11, 1)
    faulty = [row for row in ask(watched, "Sensors now") if not row["ok"]]
    assert [(r["sensor"], r["silent"], r["age"]) for r in faulty] == [("s1", 1, 8 * HOUR)]


def test_it_is_sound_only_while_it_could_see_a_change(watched):
    states = state_names(watched, "State over time")
    assert (states[0], states[PEAK - 1], states[STEP - 1]) == ("learning", *["no warning"] * 2)
    assert set(states[STEP:]) == {"critical"}
    assert state_names(watched, "Has anything changed", "failing") == ["cannot tell"]


def test_a_dead_gateway_is_a_gap_and_answers_no_question(watched):
    for panel in watched.boards["deck"]["panels"]:
        rows = rows_of(watched, panel, "deck")
        if panel["type"] == "stat" or panel["title"] == "Sensors now":
            assert rows == [], panel["title"]
        elif panel["type"] in ("state-timeline", "timeseries") and panel["title"] != "Gateway":
            death = (watched.start + DECK_DIES * HOUR) * 10**6
            after = [row for row in rows if row["time"] >= death]
            assert not rows or after[0]["time"] == death, panel["title"]
            names = re.findall(r'AS "([^"]+)"', panel["targets"][0]["query"])
            assert {row[name] for row in after for name in names} <= {None}, panel["title"]
    held = column(ask(watched, "Verdicts", "deck"), "stationarity")
    same(held, [1] * DECK_DIES + [np.nan] * (CYCLES - DECK_DIES))


def test_each_choice_of_sensor_gives_that_sensors_curve_alone(watched):
    assert list(choices(watched.boards[BEAM])) == SENSORS
    for number, sensor in enumerate(SENSORS):
        rows = ask(watched, "Measured and expected", sensor=sensor)
        same(column(rows, "measured min"), VALUES[:, number])
        same(column(rows, "measured max"), VALUES[:, number])


def test_a_sensor_leaves_its_band_at_the_step(watched):
    rows = ask(watched, "Measured and expected", sensor=".*")
    low, middle, high = (column(rows, name) for name in ("band min", "expected max", "band max"))
    sound = slice(PEAK + 1, STEP)
    assert np.all((low < VALUES[:, 8])[sound] & (VALUES[:, 8] < high)[sound])
    assert VALUES[STEP, 8] > high[STEP]
    same(high - middle, middle - low)
    departures = ask(watched, "Departures")
    assert {row["sensor"] for row in departures} == set(SENSORS)
    same(column(departures, "max", sensor=".*"), VALUES[:, 8] - middle)


def test_a_long_range_keeps_a_peak_of_one_cycle(watched):
    for sensor, end, pick in (("s10", "max", np.nanmax), ("s.", "min", np.nanmin)):
        rows = ask(watched, "Measured and expected", sensor=sensor, interval="7d")
        assert pick(column(rows, f"measured {end}")) == VALUES[PEAK, SENSORS.index(sensor)]
        hourly, weekly = (ask(watched, "Departures", interval=one) for one in ("1h", "7d"))
        peak = column(hourly, end, sensor=sensor)[PEAK]
        assert abs(peak) == pytest.approx(15, abs=2)
        assert pick(column(weekly, end, sensor=sensor)) == peak
    assert not re.search(r"\b(mean|median)\(", json.dumps(watched.boards))


def test_each_limit_is_drawn_with_the_quantity_and_sensors_that_it_is_on(watched):
    def levels(title):
        _, *steps = panel_of(watched, title)["fieldConfig"]["defaults"]["thresholds"]["steps"]
        return [step["value"] for step in steps]

    assert levels("Limits on the value") == levels("Measured and") == [-500, 500]
    values = ask(watched, "Limits on the value")
    assert {row["sensor"] for row in values} == set(SENSORS)
    same(column(values, "max", sensor="it's"), VALUES[:, 5])

    assert levels("Limits on the change since") == [25]
    changes = ask(watched, "Limits on the change since")
    assert {row["sensor"] for row in changes} == {"$timeFilter", ".*"}
    (baseline,) = column(ask(watched, "Last profile"), "baseline", sensor=".*")
    same(column(changes, "max", sensor=".*")[STEP:], VALUES[STEP:, 8] - baseline)

    assert levels("Limits on the change in 2h") == [90]
    rates = column(ask(watched, "Limits on the change in 2h"), "max", sensor=".*")
    same(rates[2:], VALUES[2:, 8] - VALUES[:-2, 8])


def test_the_covariate_and_the_estimates_are_those_of_the_journal(watched):
    same(column(ask(watched, "Covariate"), "max"), VALUES[:, -1])
    records = watched.assessments
    for title, name, wanted in (
        ("Smallest", "at one sensor max", [(r["sensitivity"] or {}).get("local") for r in records]),
        ("Smallest", "as a step min", [(r["sensitivity"] or {}).get("step") for r in records]),
        ("θ", "θ min", [r["theta"] for r in records]),
        ("θ", "interval min", [(r["theta_interval"] or [None])[0] for r in records]),
        ("β", "β max", [r["beta"] for r in records]),
        ("Mean", "max", [r["mean"] for r in records]),
    ):
        same(column(ask(watched, title), name), wanted)


def test_the_alerts_say_when_where_and_what(watched):
    same(column(ask(watched, "Alerts"), "firing", kind="limit"), np.arange(CYCLES) >= STEP)
    assert set(column(ask(watched, "Where"), "max", kind="limit")[STEP:]) == {8}
    messages = {row["kind"]: row["message"] for row in ask(watched, "The last message")}
    assert f"above the limit of 25 {UNIT}" in messages["limit"]
    changes = ask(watched, "Last change")
    assert len(changes) == len(ask(watched, "Last profile")) == len(SENSORS)
    assert len(ask(watched, "Sensors now")) == len(SENSORS)
    for row in changes:
        assert row["x"] == SENSORS.index(row["sensor"])
        assert row["change"] == pytest.approx(40 * (row["x"] >= 6), abs=4)
    places = {row["sensor"]: (row["x"], row["y"]) for row in ask(watched, "Last profile", "deck")}
    assert places == {f"d{i}": divmod(i, 6) for i in range(36)}
    same(column(ask(watched, "Gateway"), "backlog"), np.arange(CYCLES) >= FULL)


def firing(watched, array, cycle, severities=("warning", "critical")):
    """The subjects, each with its kind, of the rules that fire just after this cycle."""
    found, until = set(), watched.start + cycle * HOUR + 120
    for rule in watched.rules:
        if rule["title"].rpartition(": ")[0] not in (SITE, f"{SITE} {array}"):
            continue
        if rule["title"] == f"{SITE}: heartbeat":
            continue  # test_signs.py has it.
        query, _, threshold = rule["data"]
        since = until - query["relativeTimeRange"]["from"]
        rows = watched.query(filled(query["model"]["query"], since, until))
        evaluator, subject = threshold["model"]["conditions"][0]["evaluator"], rule["labels"]
        (limit,), sign = evaluator["params"], {"gt": 1, "lt": -1}[evaluator["type"]]
        over = [row for row in rows if sign * (row.get("last", row.get("max")) - limit) > 0]
        over += [{}] if not rows and rule["noDataState"] == "Alerting" else []
        over *= subject["severity"] in severities
        found |= {f"{subject['subject']} {row.get('kind', '')}".strip() for row in over}
    return found


def test_the_rules_fire_for_what_is_wrong_and_nothing_else(watched):
    last = CYCLES - 1
    assert firing(watched, BEAM, STEP - 1) == {"precision"}
    assert firing(watched, BEAM, STEP) == {"precision", "structure limit"}
    damaged = {"structure limit", "structure changepoint", "sensors sensor_silent"}
    assert firing(watched, BEAM, last) == {"precision", "backlog", *damaged}
    assert firing(watched, "deck", DECK_DIES) == set()
    assert firing(watched, "deck", DECK_DIES + 3) == {"heartbeat"}
    assert firing(watched, "failing", last) == {"backlog", "heartbeat", "sensors not_watched"}
    assert firing(watched, BEAM, last, ["critical"]) == {"structure limit"}
    assert firing(watched, "failing", last, ["critical"]) == {"heartbeat"}


def test_the_rules_watch_every_kind_but_those_of_the_model(watched):
    kinds = {row["value"] for row in watched.query('SHOW TAG VALUES WITH KEY = "kind"')}
    for rule in watched.rules:
        query = rule["data"][0]["model"]["query"]
        rows = watched.query(filled(query, watched.start, watched.start + HOUR))
        kinds -= {row.get("kind") for row in rows} | {rule["labels"]["subject"]}
    assert kinds == {"gaussianity", "ergodicity", "resolution"}


def test_no_name_becomes_a_variable_or_a_template(watched):
    text = json.dumps(list(watched.boards.values()), ensure_ascii=False)
    ours = {"$timeFilter", "$__interval", "$col", "$tag_sensor", "$tag_kind"}
    variables = re.findall(r"\$\w+|\$\{.*?\}|\[\[\w+\]\]", text)
    assert set(variables) == ours | {"${sensor:raw}", "${sensor:text}"}
    queries = [
        panel["targets"][0]["query"] for b in watched.boards.values() for panel in b["panels"]
    ]
    assert variables.count("$timeFilter") == sum("now()" not in query for query in queries)
    label = panel_of(watched, "Departures")["fieldConfig"]["defaults"]["custom"]["axisLabel"]
    assert label.replace("\u2060", "") == UNIT
    for rule in watched.rules:
        templates = re.findall(r"\{\{(.*?)\}\}", json.dumps([rule["annotations"], rule["labels"]]))
        assert set(templates) <= {" $labels.site ", " $labels.array ", " $labels.kind "}


@pytest.mark.parametrize(("every", "least"), [("90m", "2h"), ("6h", "6h"), ("500ms", "500ms")])
def test_no_interval_is_too_short_to_hold_a_cycle(tmp_path, every, least):
    influx = '[influxdb]\nurl = "http://127.0.0.1:1"\ndatabase = "shm"'
    site = make_site(tmp_path, array=f'every = "{every}"', tables=influx)
    *_, board, _ = provisioning(site, read_arrays(site), None, "/p").values()
    assert {panel["interval"] for panel in json.loads(board)["panels"][:-1]} == {least}
