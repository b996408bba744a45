"""Real exports, checked against values split out of the same files by other means."""

import csv
from datetime import datetime

import numpy as np
import pytest

from spanwatch.formats import FormatError, TableOptions, read_layout, read_readings, read_survey


@pytest.fixture
def instruments(real_data):
    return real_data / "instruments"


def test_a_campbell_table(instruments):
    path = instruments / "campbell-toa5.dat"
    _, names, _, _, *rows = csv.reader(path.read_text().splitlines())
    expected = [
        (datetime.fromisoformat(row[0] + "-03:00").timestamp(), name, float(cell))
        for row in rows
        for name, cell in zip(names[2:], row[2:], strict=True)
    ]
    assert list(read_readings(path, TableOptions(timezone="-03:00"))) == expected
    assert expected[1][1:] == ("Resist(1)", 27.06288)


def test_a_german_test_rig(instruments):
    path = instruments / "test-rig-german.txt"
    table = np.loadtxt(path.read_text("latin-1").replace(",", ".").splitlines(), skiprows=1)
    readings = list(read_readings(path))
    assert [r.sensor for r in readings[:6]] == ["A3", "A4", "B3", "B4", "F_machine", "weg_mitte"]
    assert [r.value for r in readings] == table[:, [1, 2, 3, 4, 6, 7]].ravel().tolist()
    assert [r.time for r in readings[::6]] == table[:, 0].tolist()
    assert read_readings(path, sensors=["A3", "B4"]).unit == "µm/m"


def test_an_odisi_export(instruments, real_data):
    path = instruments / "odisi-full.tsv"
    axis, *scans = (line.split("\t") for line in path.read_text().splitlines()[32:])
    values = np.array([scan[3:] for scan in scans], float)

    survey = read_survey(path, TableOptions(value="last"))
    np.testing.assert_equal(survey.positions, np.array(axis[3:], float))
    np.testing.assert_equal(survey.values, values[-1])
    assert (survey.name, survey.unit, survey.length_unit) == ("strain", "microstrain", "m")
    with pytest.raises(FormatError, match=r"5 scans.*--value 1"):
        read_survey(path)

    readings = read_readings(path)
    found = list(readings)
    assert [reading.value for reading in found] == values[np.isfinite(values)].tolist()
    assert readings.missing == np.isnan(values).sum() > 0
    assert found[0].time == datetime.fromisoformat(scans[0][0] + "Z").timestamp()

    fibre, beam = read_layout(path), read_layout(real_data / "beam" / "layout.csv")
    position = dict(zip(fibre.sensors, fibre.positions, strict=True))
    np.testing.assert_allclose([position[sensor] for sensor in beam.sensors], beam.positions)


@pytest.mark.parametrize(
    ("grid", "sheet", "table"),
    [
        ("resistivity-matrix.txt", None, "resistivity-1.csv"),
        *(("potential-matrices.xls", f"SLAB{n}", f"potential-{n}.csv") for n in (1, 2, 3)),
    ],
)
def test_an_inspector_s_grid_equals_its_table(instruments, real_data, grid, sheet, table):
    survey = read_survey(instruments / grid, TableOptions(sheet=sheet, spacing=(0.1016,)))
    expected = np.loadtxt(real_data / "slabs" / table, delimiter=",", skiprows=1)
    np.testing.assert_equal(np.column_stack([survey.positions, survey.values]), expected)
