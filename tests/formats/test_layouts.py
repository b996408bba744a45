import csv
import io

import pytest

from spanwatch.formats import FormatError, TableOptions, read_layout, write_csv


@pytest.mark.parametrize(
    "content",
    [
        "sensor,x\n007,0.5\npier north,1\n#3,2\n",
        "Wharf 5\n\nPosition (m);Sensor ID;Remark\n0,5;007;wet\n1;pier\u00a0north;\n2;#3;\n",
        'Gauge  x\n007  0.5\n"pier north"  1\n#3  2\n',
        "Bezeichnung,x\n,m\n007,0.5\n# s2,0.7\npier north,1\n#3,2\n",
        "sensor,x,y\n007,0.5,\npier north,1,\n#3,2,\n",
        "007,0.5\npier north,1\n#3,2\n",
    ],
)
def test_ids_stay_as_they_are_written(saved, content):
    layout = read_layout(saved(content))
    assert layout.sensors == ("007", "pier north", "#3")
    assert layout.positions.tolist() == [0.5, 1, 2]


def test_a_workbook_s_numbered_sensors_have_no_decimals(saved):
    layout = read_layout(saved({"Layout": [["ID", "Easting", "Northing"], [1, 5, 6], [2, 7.5, 8]]}))
    assert layout.sensors == ("1", "2")
    assert layout.positions.tolist() == [[5, 6], [7.5, 8]]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,1\nb,2\na,3\n", 'line 4: sensor "a" is already on line 2'),
        ("a,1\n,2\n", "line 3: the sensor has no id"),
        ("a,-\nb,2\n", "line 2.*position is missing"),
        ("a,1\nb,2\nTotal,3\n", "line 4.*summary"),
    ],
)
def test_a_wrong_row_is_named(saved, rows, message):
    with pytest.raises(FormatError, match=message):
        read_layout(saved("sensor,x\n" + rows))


def test_a_message_spells_options_as_the_caller_does(saved):
    options = TableOptions(hint='layout_format.{key} = "{value}"')
    with pytest.raises(FormatError, match=r'layout_format\.decimal = "comma"'):
        read_layout(saved("sensor;x\na;1,250\n"), options)


HOSTILE = ["=1+1", "+SUM(A1)", "-2+3", "@cmd", "a;=1+1", "'=quoted", 'a"b,c', "o'clock", "＝1"]


@pytest.mark.parametrize("delimiter", ",;\t")
def test_written_text_is_no_formula_in_any_locale(delimiter):
    stream = io.StringIO()
    write_csv(stream, ["=x", "y"], [(1, name) for name in [*HOSTILE, " =1", "\t=1", "a\r=1"]])
    rows = csv.reader(io.StringIO(stream.getvalue(), newline=None), delimiter=delimiter)
    starts = {cell.strip()[:1] for row in rows for cell in row}
    assert starts
    assert not starts & set("=+-@＝")


def test_what_is_written_is_read_back_unchanged(saved):
    stream = io.StringIO()
    positions = [-1 / (3 + n) for n in range(len(HOSTILE))]
    write_csv(stream, ["sensor", "x"], zip(HOSTILE, positions, strict=True))
    layout = read_layout(saved(stream.getvalue()))
    assert (list(layout.sensors), layout.positions.tolist()) == (HOSTILE, positions)


def test_what_is_not_a_number_is_written_empty():
    stream = io.StringIO()
    write_csv(stream, "abc", [(None, float("nan"), -2.5)])
    assert stream.getvalue() == "a,b,c\n,,-2.5\n"
