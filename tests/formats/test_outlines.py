import json
import math

import ezdxf
import numpy as np
import pytest
import shapely

from spanwatch.formats import FormatError, read_outline

DECK = [(0, 0), (34, 0), (40, 12), (6, 12)]
OPENING = [(17, 4), (23, 4), (23, 8), (17, 8)]
CROSSED = [(0, 0), (40, 12), (40, 0), (0, 12)]


def area(outline):
    return shapely.Polygon(outline.rings[0], outline.rings[1:]).area


def rows(corners, form="{},{}"):
    return "".join(form.format(*corner) + "\n" for corner in corners)


def polygon(*rings):
    return json.dumps({"type": "Feature", "geometry": {"type": "Polygon", "coordinates": rings}})


def closed(corners):
    return [*corners, corners[0]]


@pytest.fixture
def drawing():
    return ezdxf.new(units=6)


def read(drawing, folder, *layers, **options):
    drawing.saveas(folder / "deck.dxf", **options)
    return read_outline(folder / "deck.dxf", layers=layers)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "x,y\n" + rows(closed(DECK)) + rows(OPENING)),
        ("a.csv", "x,y\n" + rows(DECK) + "\n" + rows(OPENING)),
        ("a.csv", "Ring;X;Y\n" + rows(OPENING, "hole;{},0;{}") + rows(DECK, "deck;{},0;{}")),
        ("a.geojson", polygon(closed(DECK), closed(OPENING))),
    ],
)
def test_each_spelling_gives_the_deck_less_its_opening(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    assert area(read_outline(tmp_path / name)) == 34 * 12 - 24


def test_longitude_and_latitude_become_metres(tmp_path):
    corners = [(10, 60), (10.001, 60), (10.001, 60.0001), (10, 60.0001)]
    (tmp_path / "a.json").write_text(polygon(closed(corners)))
    outline = read_outline(tmp_path / "a.json")
    assert outline.rings[0].max(axis=0) == pytest.approx((55.80, 11.14), abs=0.01)
    assert outline.length_unit == "m"


@pytest.mark.parametrize("fmt", ["asc", "bin"])
def test_lines_arcs_and_blocks_are_joined(drawing, tmp_path, fmt):
    space = drawing.modelspace()
    for radius in (60, 70):
        space.add_arc((0, 0), radius, 0, 90)
    for _ in range(2):
        space.add_line((60, 0), (70.0001, 0))
    space.add_line((0, 70), (0, 60))
    drawing.blocks.new("drain").add_circle((0, 0), 1)
    space.add_blockref("drain", (46, 46), {"xscale": 2, "yscale": 2})
    space.add_text("Span 2")
    outline = read(drawing, tmp_path, fmt=fmt)
    assert area(outline) == pytest.approx(math.pi * (1300 / 4 - 4), rel=1e-3)
    assert outline.length_unit == "m"


def test_layers_are_chosen_or_switched_off(drawing, tmp_path):
    drawing.modelspace().add_lwpolyline(DECK, close=True, dxfattribs={"layer": "Deck"})
    drawing.modelspace().add_line((-5, 6), (45, 6), {"layer": "Axis"})
    with pytest.raises(FormatError, match='with --layer, from "Axis", "Deck"'):
        read(drawing, tmp_path)
    with pytest.raises(FormatError, match='no lines on the layer "Slab"'):
        read(drawing, tmp_path, "Slab")
    assert area(read(drawing, tmp_path, "DECK")) == 408
    drawing.layers.add("Axis").off()
    assert area(read(drawing, tmp_path)) == 408


@pytest.mark.parametrize(
    ("shapes", "message"),
    [
        ([DECK, closed(OPENING)], r"open between \(0, 0\) and \(6, 12\)"),
        ([closed(CROSSED)], r"crosses itself at \(20, 6\)"),
        ([closed(DECK), np.add(closed(OPENING), 50).tolist()], "lies outside the outline"),
        ([closed(DECK), np.add(closed(OPENING), 6).tolist()], "an opening meets the outer edge"),
    ],
)
def test_a_faulty_shape_is_named_with_its_place(drawing, tmp_path, shapes, message):
    for shape in shapes:
        drawing.modelspace().add_lwpolyline(shape)
    with pytest.raises(FormatError, match=message):
        read(drawing, tmp_path)
    (tmp_path / "a.geojson").write_text(polygon(*shapes))
    with pytest.raises(FormatError, match=message[:12]):
        read_outline(tmp_path / "a.geojson")


def test_a_drawing_that_was_cut_short_is_refused(drawing, tmp_path):
    drawing.modelspace().add_lwpolyline(DECK, close=True)
    drawing.modelspace().add_circle((20, 6), 1)
    drawing.saveas(path := tmp_path / "deck.dxf")
    path.write_text(path.read_text().partition("  0\nCIRCLE")[0])
    with pytest.raises(FormatError, match="cut short"):
        read_outline(path)


def test_a_drawing_without_a_header_has_no_unit(tmp_path):
    lines = "".join(
        "0\nLINE\n8\n0\n10\n{}\n20\n{}\n11\n{}\n21\n{}\n".format(*a, *b)
        for a, b in zip(DECK, closed(DECK)[1:], strict=True)
    )
    (tmp_path / "a.dxf").write_text(f"0\nSECTION\n2\nENTITIES\n{lines}0\nENDSEC\n0\nEOF\n")
    outline = read_outline(tmp_path / "a.dxf")
    assert (area(outline), outline.length_unit) == (408, None)


@pytest.mark.parametrize("name", ["a.dxf", "a.geojson", "a.csv", "a.dwg"])
@pytest.mark.parametrize("text", ["", "[1, 2]", "0\nSECTION\n2\nENT", '{"type": "Polygon"}'])
def test_other_content_is_refused(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    with pytest.raises(FormatError, match=name):
        read_outline(tmp_path / name)
