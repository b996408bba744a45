"""Formulas in a site file, from the readings as sent to the alerts."""

import re
from pathlib import Path

import numpy as np
import pytest

from benchmarks.seasons import START
from spanwatch.config import ConfigError, load_site
from spanwatch.monitoring import replay
from spanwatch.monitoring.records.layouts import read_arrays
from spanwatch.monitoring.records.outcome import iso
from spanwatch.monitoring.sensors.snapshot import take_snapshot
from tests import wires
from tests.monitoring.members import EVERY, Member

MANUAL = (Path(__file__).parents[3] / "docs/formulas.md").read_text("utf-8")
TABLES, SHEETS = (
    re.findall(rf"```{kind}\n(.*?)```", MANUAL, re.DOTALL) for kind in ("toml", "csv")
)
ARRAY = '[[arrays]]\nname = "a"\nlayout = "layout.csv"\nevery = "6h"\n'


@pytest.fixture
def site(tmp_path):
    def write(table, sheet="", sensors=("s0", "s1", "s2")):
        layout = "".join(f"{name},{x}\n" for x, name in enumerate(sensors))
        (tmp_path / "layout.csv").write_text(f"sensor,x\n{layout}")
        (tmp_path / "calibration.csv").write_text(sheet, "utf-8")
        table = table if table.startswith("[[arrays]]") else ARRAY + table
        (tmp_path / "site.toml").write_text(f'[site]\nname = "s"\n{table}', "utf-8")
        return load_site(tmp_path / "site.toml")

    return write


def snapshot(site, time=START, **sent):
    (array,) = read_arrays(site).values()
    heard = take_snapshot(array, [(time, name, value) for name, value in sent.items()])
    return {name: one.value for name, one in heard.items() if name in array.index}


def test_the_manual_s_strain_gauge_and_its_curvature(site):
    made = site(TABLES[0] + TABLES[2], SHEETS[0], ["g05", "g06"])
    sent = {"g05": 1000.0, "g05_T": 2221.0, "g06": 900.0, "g06_T": 2221.0}
    top, bottom = 3.304 * (1000 - 912.4) + 2.2 * 13.78, 3.304 * (810 - 887.0) + 2.2 * 13.58
    wanted = {"g05": top, "g06": bottom, "curvature_3": (bottom - top) / 0.8}
    assert snapshot(made, **sent) == pytest.approx(wanted, abs=0.02)
    assert read_arrays(made)["girder"].position_of("curvature_3") == (0.5,)
    later = snapshot(made, 1_800_000_000, **sent)["g06"]
    assert later == pytest.approx(3.298 * (810 - 951.6) + 2.2 * 22.48, abs=0.02)


def test_the_manual_s_piezometer_takes_the_air_pressure_off(site):
    made = site(TABLES[1], SHEETS[1], ["p1"])
    found = snapshot(made, p1=2900.0, p1_T=2221.0, baro=99.3)
    assert found == pytest.approx({"p1": -0.1138 * (8410 - 8934) + 0.052 * 10.58 + 2.0}, abs=0.01)
    assert snapshot(made, p1=2900.0, p1_T=2221.0) == {}


def test_a_channel_is_its_nearest_reading_and_scale_comes_after_the_formula(site):
    table = 'formula = "value - b"\nchannels = { b = "baro" }\n[arrays.sensors.s0]\nscale = 10'
    (array,) = read_arrays(site(table)).values()
    readings = [(0, "s0", 5), (100, "s0", 5), (10, "baro", 1), (80, "baro", 2)]
    assert take_snapshot(array, readings)["s0"].readings == [(0, 40), (100, 30)]


@pytest.mark.parametrize(
    ("table", "sheet", "words"),
    [
        ('formula = "2 * valeu"', "", '"valeu" is neither value nor a channel; write "value"'),
        (
            wires.FORMULA.replace("R0", "RO"),
            wires.sheet(["s0"]),
            'no column "RO" for the formula. .*R0',
        ),
        (wires.FORMULA, wires.sheet(["s0", "s1"]), "s2 has no row"),
        (wires.FORMULA, wires.sheet(["s0", "s1", "s2", "s2"]), "s2 has two rows"),
        (wires.FORMULA, wires.sheet(["s0", "s1", "s2"], {"s1": ""}), "s1 has no G"),
        (
            wires.FORMULA,
            "sensor,from,G,R0,K,T0\ns0,01/02/2025,1,1,1,1\n",
            "line 2.*day or the month",
        ),
        (
            'formula = "value - b"\nchannels.b = "s0"\n[arrays.sensors.s0]\nchannels.b = "s1"',
            "",
            "circle",
        ),
        ('[arrays.sensors.new]\nformula = "2 * value"', "", '"new" is not in layout.csv'),
        ('formula = "value +"', "", r"arrays\[0\].formula: cannot be read"),
    ],
)
def test_a_wrong_name_or_sheet_is_named(site, table, sheet, words):
    with pytest.raises(ConfigError, match=words):
        read_arrays(site(table, sheet))


def warnings(site, member, cycles, lose=lambda cycle, name: False):
    readings = [
        (START + cycle * EVERY, name, value)
        for cycle in range(cycles)
        for name, value in wires.as_sent(member, cycle).items()
        if not lose(cycle, name)
    ]
    events = (
        event for outcome in replay(site, readings, estimates=False) for event in outcome.events
    )
    return [event for event in events if event["severity"] != "info"]


@pytest.mark.parametrize("since", [0, 40])
def test_a_missing_channel_is_named_even_if_it_has_never_come(site, since):
    member = Member(3)
    made = site(wires.FORMULA, wires.sheet(member.names))
    (event,) = warnings(made, member, 60, lambda cycle, name: name == "s1_T" and cycle >= since)
    assert "s1 (x = 1 m) has no value, as its channel s1_T has no readings" in event["message"]


def test_a_channel_that_all_need_is_named_too(site):
    made = site('formula = "value - b"\nchannels = { b = "baro" }')
    (event,) = warnings(made, Member(3), 20)
    assert "is not being watched: s0 has no value, as its channel baro" in event["message"]


def test_a_dated_row_is_a_new_gauge_under_which_a_crack_is_still_found(site):
    member = Member(7)
    member.table[100:, 2] += 500
    member.table[170:, 2] += 30
    rows = [f"{name},,3.3,900,2.2,20\n" for name in member.names]
    rows.append(f"s2,{iso(START + 99.5 * EVERY)},3.3,901,2.2,20\n")
    made = site(wires.FORMULA, "sensor,from,G,R0,K,T0\n" + "".join(rows), member.names)
    (event,) = warnings(made, member, 180)
    assert (event["sensor"], event["since"]) == ("s2", iso(START + 170 * EVERY))
    assert np.isclose(event["size"], 30, atol=4)
