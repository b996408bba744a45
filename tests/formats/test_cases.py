"""Files in the shapes of real loggers' and inspectors' exports, with their right values."""

from datetime import UTC, datetime

import pytest

from spanwatch.estimation import assess
from spanwatch.formats import FormatError, TableOptions, read_readings, read_survey

SENSORS = [f"s{number:02}" for number in range(1, 9)]


@pytest.mark.parametrize(
    ("name", "options", "day", "hour", "count"),
    [
        ("plain.csv", {}, 14, 21, 48),
        ("year-first.csv", {}, 14, 20, 48),
        ("year-first.csv", {"date_order": "ymd"}, 14, 20, 48),
        ("zone-in-header.csv", {"timezone": "-05:00"}, 15, 2, 48),
        ("zone-in-column.csv", {}, 14, 11, 48),
        ("zone-above-header.csv", {}, 14, 20, 48),
        ("influx.csv", {}, 14, 21, 48),
        ("influx-two-fields.csv", {"field": "strain"}, 14, 21, 48),
        ("influx-two-tables.csv", {}, 14, 21, 48),
        ("grafana-units.csv", {}, 14, 21, 48),
        ("hobo-labels.csv", {}, 14, 20, 48),
        ("split-time.csv", {}, 14, 21, 48),
        ("catman.asc", {}, 14, 21, 48),
        ("no-value-words.csv", {}, 14, 21, 46),
    ],
)
def test_readings(cases, name, options, day, hour, count):
    readings = sorted(read_readings(cases / "readings" / name, TableOptions(**options), SENSORS))
    first = datetime(2025, 3, day, hour, tzinfo=UTC).timestamp()
    assert readings[0] == (pytest.approx(first, abs=0.01, rel=0), "s01", 101.3)
    assert len(readings) == count
    assert readings[-1][0] - readings[0][0] == pytest.approx(5 * 3600, abs=0.01)
    assert {reading[1] for reading in readings} == set(SENSORS)


def test_two_fields_are_named_with_the_option_that_picks_one(cases):
    with pytest.raises(FormatError, match=r"(?=.*strain)(?=.*batt).*--field"):
        list(read_readings(cases / "readings/influx-two-fields.csv", sensors=SENSORS))


def test_a_sounding_s_remarks_are_no_header(cases):
    survey = read_survey(cases / "surveys/sounding.gef", TableOptions(x="1", value="2"))
    assert (len(survey.values), survey.values[0]) == (60, 3.94)
    assert survey.positions[[0, -1]].tolist() == [0, 1.18]


def test_a_run_of_nines_is_missing(cases):
    survey = read_survey(cases / "surveys/void.csv")
    found = assess(survey.positions, survey.values, adaptive=False)
    assert (found.missing, found.fit.mean) == (1, pytest.approx(4.087, abs=1e-3))
    assert found.fit.theta == pytest.approx(0.1647, abs=1e-4)


def test_a_step_across_a_surface_of_chainages_and_offsets_is_found(cases):
    survey = read_survey(cases / "surveys/chainage-and-offset.csv")
    (zone,) = assess(survey.positions, survey.values, adaptive=False).zones
    assert 12_350 < zone.peak[0] < 12_352
    assert zone.size == pytest.approx(150, abs=10)
