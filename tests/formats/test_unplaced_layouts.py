import pytest

from spanwatch.formats import FormatError, TableOptions, read_layout


@pytest.mark.parametrize(
    "content",
    [
        "sensor\n007\nJoint north\n#3\n",
        "Dam 2, left bank\n\nSensor ID\n007\n# removed\nJoint north\n\n#3\n",
        "```\nsensor\n007\nJoint north\n#3\n```\n",
        "sensor;\r\n007;\r\nJoint north;\r\n#3;\r\n",
        {"Layout": [[None, "Gauge"], [None, "007"], [None, "Joint north"], [None, "#3"]]},
    ],
)
def test_a_column_of_ids_is_a_layout_without_positions(saved, content):
    layout = read_layout(saved(content))
    assert (layout.sensors, layout.positions) == (("007", "Joint north", "#3"), None)


@pytest.mark.parametrize("ids", [("1", "2", "3"), ("Joint 1", "Joint 2", "Joint 3"), ("only",)])
def test_numbers_in_ids_are_no_positions(saved, ids):
    layout = read_layout(saved("\n".join(["sensor", *ids])))
    assert (layout.sensors, layout.positions) == (ids, None)


def test_the_column_of_ids_may_be_chosen_by_its_header(saved):
    layout = read_layout(saved("Instrument\na\nb\n"), TableOptions(sensor="Instrument"))
    assert (layout.sensors, layout.positions) == (("a", "b"), None)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("sensor,where\na,north\nb,south\n", "more than one column.*their ids alone"),
        ("sensor,Remarks\na,\nb,\n", "position is missing.*their ids alone"),
        ("sensor,p,q\na,1,2\nb,3,4\n", 'more than one column could be "x"'),
        ("sensor,x\na,\nb,\n", "position is missing"),
        ("sensor,x\na\nb\n", "position is missing"),
        ("sensor x\na 1\nb one\n", "line 3"),
        ("Sensors\nsensor x\na 1\nb one\n", "line 4"),
        ("sensor:x\na:1\nb:2\n", "--delimiter"),
        ("x\n1\n2\n", 'no column for "sensor"'),
        ("a\nb\n", 'under the header "sensor"'),
        ("sensor\n", 'under the header "sensor"'),
        ("sensor\na\nb\na\n", 'line 4: sensor "a" is already on line 2'),
    ],
)
def test_a_faulty_layout_is_never_taken_for_one_without_positions(saved, content, message):
    with pytest.raises(FormatError, match=message):
        read_layout(saved(content))


def test_positions_that_are_asked_for_must_be_there(saved):
    with pytest.raises(FormatError, match='no column "chainage"'):
        read_layout(saved("sensor\na\nb\n"), TableOptions(x="chainage"))
