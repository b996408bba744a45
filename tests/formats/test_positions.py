"""Positions as engineers write them, further coordinates, and the labels of grids."""

import random

import numpy as np
import pytest

from spanwatch.formats import FormatError, TableOptions, read_layout, read_survey


@pytest.fixture
def saved(tmp_path):
    def save(*lines, encoding="utf-8", end="\n"):
        (path := tmp_path / "file.csv").write_bytes((end.join(lines) + end).encode(encoding))
        return path

    return save


def quoted(cell):
    return '"' + str(cell).replace('"', '""') + '"'


@pytest.mark.parametrize(
    ("header", "cells", "x", "unit"),
    [
        ("Chainage", ["12+345.6", "12+347.6", "13+001"], [12345.6, 12347.6, 13001], "m"),
        ("Chainage", ["K12+340", "K12+90", "k12+5"], [12340, 12090, 12005], "m"),
        ("PK", ["PK 3+020,5", "PK 3+022,5", "PK 3+024,5"], [3020.5, 3022.5, 3024.5], "m"),
        ("Station", ["12+90", "13+00", "13+10.25"], [1290, 1300, 1310.25], "ft"),
        ("Station (m)", ["Sta. -0+50", "Sta. 0+00", "Sta. 1+05"], [-50, 0, 105], "m"),
        ("Chainage (km)", ["0+980", "1+000", "1+020"], [980, 1000, 1020], "m"),
        ("Position", ["1'-0\"", "4'-1\"", "7' 2 1/2\""], [1, 4 + 1 / 12, 7 + 2.5 / 12], "ft"),
        ("x", ["0", "6″", "2′-4½″"], [0, 0.5, 2.375], "ft"),
        ("Distance", ["1 ft 6 in", "3'", "-0'-3\""], [1.5, 3, -0.25], "ft"),
    ],
)
def test_a_position_is_read_as_it_is_meant(saved, header, cells, x, unit):
    rows = [f"{quoted(cell)},-20{at}" for at, cell in enumerate(cells)]
    survey = read_survey(saved(f"{header},Potential (mV)", *rows))
    assert (survey.positions.tolist(), survey.length_unit) == (pytest.approx(x), unit)
    assert survey.values.tolist() == [-200, -201, -202]


@pytest.mark.parametrize(
    ("header", "cells", "cause"),
    [
        ("x (m)", ["1'-0\"", "2'-0\"", "3'-0\""], "mixes units"),
        ("Chainage", ["ZK1+000", "ZK1+002", "YK1+004"], "different lines"),
        ("Chainage", ["1+000", "1+002", "pier"], "not a number"),
    ],
)
def test_a_doubtful_position_is_refused(saved, header, cells, cause):
    with pytest.raises(FormatError, match=cause):
        read_survey(saved(f"{header},value", *(f"{quoted(cell)},1" for cell in cells)))


@pytest.mark.parametrize(
    "header",
    [
        "Chainage (m),Offset (m),Potential (mV)",
        "x (m),z (m),value",
        "Long. (ft),Trans. (ft),Cover (in)",
        "Station,Offset from CL,Resistivity",
        "Distance,Height,Moisture (%)",
    ],
)
def test_an_offset_or_a_height_is_the_second_coordinate(saved, header):
    path = saved(header, *(f"{at // 3},{at % 3 - 1},{at}.5" for at in range(9)))
    survey = read_survey(path)
    assert survey.positions.tolist() == [[at // 3, at % 3 - 1] for at in range(9)]
    assert survey.values[-1] == 8.5
    assert "x and y of a surface" in survey.notes[0]
    line = read_survey(path, TableOptions(y="none", value="3"))
    assert (line.positions.ndim, "was not used" in line.notes[0]) == (1, True)


def test_a_height_that_was_measured_or_hardly_varies_is_no_coordinate(saved):
    survey = read_survey(saved("x,y,elevation", "0,0,5", "1,0,6", "0,1,9", "1,1,7"))
    assert survey.values.tolist() == [5, 6, 9, 7]
    layout = read_layout(saved("sensor,x,z", "a,0,5.00", "b,10,5.04", "c,20,5.01"))
    assert (layout.positions.tolist(), "hardly varies" in layout.notes[0]) == ([0, 10, 20], True)
    layout = read_layout(saved("sensor,x,offset (mV)", "a,0,5", "b,10,50", "c,20,-3"))
    assert layout.positions.tolist() == [0, 10, 20]


def test_an_offset_does_not_stand_in_for_values_that_cannot_be_read(saved):
    with pytest.raises(FormatError, match="not a number"):
        read_survey(saved("x,Offset,Potential", "0,0,<5", "0,1,<6", "1,0,<7"))


def test_left_of_the_centreline_is_negative(saved):
    rows = ["a,1+000,3.5 L", "b,1+000,CL", "c,1+002,2 Rt", "d,1+004,L1.5"]
    assert read_layout(saved("Sensor,Ch,Offset", *rows)).positions[:, 1].tolist() == [
        -3.5,
        0,
        2,
        -1.5,
    ]


@pytest.mark.parametrize("degrees", [(0, 0), (0, 90), (90, 90), (30, 90), (40, 25), (0, 2)])
def test_three_coordinates_in_a_plane_keep_their_distances(saved, degrees):
    flat, (turn, tilt) = np.indices((5, 3)).reshape(2, -1).T * (2.0, 1.5), np.radians(degrees)
    level = np.array([np.cos(turn), np.sin(turn), 0])
    up = np.array([-np.sin(turn) * np.cos(tilt), np.cos(turn) * np.cos(tilt), np.sin(tilt)])
    points = (100, 200, 7) + flat @ [level, up]
    rows = (f"s{at},{x:.4f},{y:.4f},{z:.4f}" for at, (x, y, z) in enumerate(points))
    layout = read_layout(saved("sensor,x,y,z", *rows))
    assert layout.positions - layout.positions[0] == pytest.approx(flat, abs=3e-3)
    assert layout.notes


def test_three_coordinates_off_a_plane_are_refused_with_a_way_to_choose_two(saved):
    corners = np.indices((2, 2, 2)).reshape(3, -1).T * (9, 4, 2)
    path = saved("sensor,x,y,z", *(f"s{at},{x},{y},{z}" for at, (x, y, z) in enumerate(corners)))
    with pytest.raises(FormatError, match=r"one plane\. Choose two with --x COLUMN and --y"):
        read_layout(path)
    layout = read_layout(path, TableOptions(x="x", y="z"))
    assert layout.positions.tolist() == corners[:, ::2].tolist()
    assert '("y") was not used' in layout.notes[0]


VALUES = np.random.default_rng(0).integers(-300, -200, (6, 5))


@pytest.mark.parametrize("corner", ["", "x/y", "0"])
@pytest.mark.parametrize("summary", [None, "Mean", ""])
def test_the_labels_and_the_means_of_a_grid_are_no_values(saved, corner, summary):
    down, across = [0, 0.5, 1, 1.5, 2, 2.3], [0, 0.5, 1, 1.5, 1.7]
    rows = [[corner, *across], *([x, *row] for x, row in zip(down, VALUES, strict=True))]
    rows += [] if summary is None else [[summary, *VALUES.mean(axis=0).round(1)]]
    path = saved(*(",".join(map(str, row)) for row in rows))
    survey = read_survey(path, TableOptions(spacing=(0.5,)))
    assert survey.values.tolist() == VALUES.ravel().tolist()
    assert survey.positions.tolist() == [[x, y] for x in down for y in across]


def test_a_column_of_means_beside_a_bare_grid_is_left_out(saved):
    rows = (",".join(map(str, [*row, row.mean().round(2)])) for row in VALUES)
    survey = read_survey(saved(*rows), TableOptions(spacing=(1,)))
    assert survey.values.tolist() == VALUES.ravel().tolist()
    assert "column 6 sums up" in survey.notes[0]


@pytest.mark.parametrize("seed", range(60))
def test_any_spelling_of_one_survey_gives_its_values(saved, seed):
    pick = random.Random(seed).choice
    mark, decimal = pick([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", ".")])
    along = pick(
        [
            lambda x: f"{x:.1f}",
            lambda x: f"{x // 1000:.0f}+{x % 1000:05.1f}",
            lambda x: f"K{x // 1000:.0f}+{x % 1000:05.1f}",
            lambda x: f"STA {x // 100:.0f}+{x % 100:05.2f}",
            lambda x: f"{x // 1:.0f}'-{x % 1 * 12:.0f}\"",
        ]
    )
    across = pick([lambda y: f"{y:.1f}", lambda y: f"{abs(y):.1f} {'L' if y < 0 else 'R'}"])
    names = [pick(["x", "Chainage", "Station"]), pick(["y", "Offset", "Height"]), "Potential (mV)"]
    truth = [(1995.5 + 2.5 * (at // 3), 1.5 * (at % 3 - 1), -200.25 - at) for at in range(12)]
    rows = [[along(x), across(y), str(value)] for x, y, value in truth]
    rows = [names, *([cell.replace(".", decimal) for cell in row] for row in rows)]
    order = pick([(0, 1, 2), (2, 0, 1), (1, 0, 2)])
    lines = [
        mark.join(quoted(row[at]) if '"' in row[at] else row[at] for at in order) for row in rows
    ]
    form = {"encoding": pick(["utf-8", "utf-8-sig", "utf-16"]), "end": pick(["\n", "\r\n"])}
    survey = read_survey(saved(*pick([[], ["Deck 4, east span", ""]]), *lines, **form))
    assert np.column_stack([survey.positions, survey.values]) == pytest.approx(np.array(truth))


@pytest.mark.parametrize(
    ("name", "options", "shape", "low", "high"),
    [
        ("chainage-and-offset.csv", {}, (30, 2), 12340, 12358),
        ("chainage.csv", {}, None, 12345.6, None),
        ("wall.csv", {}, 2, 0, None),
        ("longitudinal.csv", {}, (15, 2), 0, 8),
        ("grid-short-last-step.csv", {"spacing": (0.5,)}, (40, 2), 0, 3.3),
    ],
)
def test_inspectors_surveys(cases, name, options, shape, low, high):
    survey = read_survey(cases / "surveys" / name, TableOptions(**options))
    x = survey.positions.reshape(len(survey.values), -1)[:, 0]
    assert survey.positions.ndim == (2 if shape else 1)
    assert shape in (None, 2, survey.positions.shape)
    assert x.min() == low and high in (None, x.max())
    assert not options or survey.values.mean() == pytest.approx(-258.7, abs=0.05)


def test_inspectors_layouts(cases):
    feet, offsets = (read_layout(cases / f"surveys/{n}-layout.csv") for n in ("feet", "offset"))
    assert feet.positions[:3] == pytest.approx([1, 4.0833, 7.1667], abs=1e-4)
    assert np.ptp(offsets.positions, axis=0).tolist() == [8.5, 8]
