"""`look`, and its guesses."""

from pathlib import Path

import numpy as np
import pytest

from spanwatch.cli.looking.columns import grouped
from spanwatch.cli.looking.site import duration, timing_of
from spanwatch.config import load_site
from tests import wires
from tests.monitoring.members import Member

LOGGER = Path(__file__).parents[2] / "examples/footbridge/logger.csv"


def guessed(header):
    """Each column is a name, or name:unit."""
    random, pairs = np.random.default_rng(0), [one.partition(":")[::2] for one in header.split()]
    series = {name: np.array([np.arange(20), random.normal(size=20)]) for name, _ in pairs}
    groups, left_out = grouped(series, {name: unit for name, unit in pairs if unit})
    found = [" ".join([*one.sensors, "|", *one.covariates]).strip() for one in groups]
    return found, sorted(name for names in left_out.values() for name in names)


@pytest.mark.parametrize(
    ("header", "arrays", "left_out"),
    [
        ("g01 g02 air", ["g01 g02 | air"], []),
        ("RECORD BattV_Min PTemp_C P1 P2 T1", ["P1 P2 | T1"], ["BattV_Min", "PTemp_C", "RECORD"]),
        ("G001 G019 G073 I081 J188 J460", ["G001 G019 G073 I081 J188 J460 |"], []),
        ("R(1) R(2) R(3) Volt(1) Volt(2)", ["R(1) R(2) R(3) |", "Volt(1) Volt(2) |"], []),
        ("top:mm foot:mm tilt:mrad deck:°C", ["top foot | deck", "tilt | deck"], []),
        ("a1:Hz a2:Hz a1_T:Ohms a2_T:Ohms", ["a1 a2 | {sensor}_T"], []),
        ("s1 s1_Temp s2 s2_Temp AirTemp", ["s1 s2 | {sensor}_Temp AirTemp"], []),
        ("Disp01 Disp02 Lev Temp Rainfall", ["Disp01 Disp02 | Temp Lev"], ["Rainfall"]),
        ("Temp1 Temp2 Temp3", ["Temp1 Temp2 Temp3 |"], []),
        ("Level:m Temperature:°C", ["Level | Temperature"], []),
        ("Level1 Level2 Level3 Level4 Reservoir", ["Level1 Level2 Level3 Level4 | Reservoir"], []),
        ("c1 c2 T1 T2 T3 T4 T5", ["c1 c2 | T1 T3 T5", "T1 T2 T3 T4 T5 |"], []),
        ("battery", ["battery |"], []),
    ],
)
def test_columns_are_grouped_as_an_engineer_would(header, arrays, left_out):
    assert guessed(header) == (arrays, left_out)


@pytest.mark.parametrize(
    ("seconds", "days", "wanted"),
    [
        (600, 1.4, "10m 6h"),
        (60, 90, "1h 7d"),
        (3600, 600, "6h 7d"),
        (600, 4000, "1d 7d"),
        (604_800, 4000, "7d 28d"),
    ],
)
def test_the_timing_follows_the_interval_and_the_length(seconds, days, wanted):
    timing = timing_of([np.arange(0, days * 86_400, seconds)[None]])
    assert f"{duration(timing.every)} {duration(timing.baseline)}" == wanted


def test_what_it_writes_passes_the_daemon_s_check_and_an_edit_is_never_overwritten(
    spanwatch, tmp_path
):
    (tmp_path / "Pier [2].dat").write_text("".join(wires.toa5(Member(3), range(40))), newline="")
    done = spanwatch("look", "Pier [2].dat", "--timezone", "+01:00", cwd=tmp_path)
    assert "Left out (the logger's housekeeping): BattV." in done.stdout, done.stderr
    assert "a `formula` in the site file converts them" in done.stdout
    path = tmp_path / "Pier [2]-look/site.toml"
    assert "Files: 1 match" in spanwatch("check", path).stdout
    site = load_site(path)
    assert (site.site.timezone, site.arrays[0].unit) == ("+01:00", "Hz")
    path.write_text(edited := path.read_text() + "min_change = 1.0\n")
    done = spanwatch("look", "Pier [2].dat", "--timezone", "+01:00", cwd=tmp_path)
    assert (done.returncode, path.read_text()) == (2, edited) and "another --out" in done.stderr


def test_files_of_one_sensor_each_are_named_after_it(spanwatch, tmp_path):
    rows = [line.split(",") for line in LOGGER.read_text().splitlines()[1:40]]
    for column in (1, 2):
        text = "".join(f"{row[0]},{row[column]}\n" for row in rows)
        (tmp_path / f"crack{column}.csv").write_text(f"time,value\n{text}")
    done = spanwatch("look", "crack1.csv", "crack2.csv", cwd=tmp_path)
    assert "with 2 of 2 sensors on average" in done.stdout, done.stderr


def test_a_file_of_a_few_rows_is_sent_to_assess(spanwatch, tmp_path):
    (tmp_path / "few.csv").write_text("\n".join(LOGGER.read_text().splitlines()[:4]) + "\n")
    done = spanwatch("look", "few.csv", cwd=tmp_path)
    assert done.returncode == 2 and "nothing to watch over time" in done.stderr
    assert not (tmp_path / "few-look").exists()


@pytest.mark.rates
def test_a_real_campbell_table_gives_its_two_arrays(spanwatch, real_data, tmp_path):
    done = spanwatch("look", real_data / "instruments/campbell-toa5.dat", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    assert [one.name for one in load_site(tmp_path / "site.toml").arrays] == ["resist", "voltage"]
    assert "Resist(16): measured and expected" in (tmp_path / "history.html").read_text("utf-8")
