"""Files that are easily misread, with their right values, and others with the same faults."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from spanwatch.formats import (
    FormatError,
    TableOptions,
    parse_time,
    read_history,
    read_layout,
    read_readings,
    read_survey,
)
from spanwatch.formats.text.units import is_other_unit, is_same_unit

FILES = Path(__file__).parents[1] / "cases" / "files"
IDS = ["P1", "P2", "P3"]
MARCH = parse_time("2025-03-01")
HOUR = 3600


def read(path, sensors=IDS, **options):
    """Each sensor's hours since 1 March 2025 and values, and the readings' object."""
    readings = read_readings(FILES / path, TableOptions(**options), sensors)
    found = {}
    for time, sensor, value in sorted(readings):
        found.setdefault(sensor, []).append(((time - MARCH) / HOUR, value))
    return found, readings


def said(readings):
    return " ".join(readings.notes)


def test_campbell_s_overflow_is_missing_with_either_sign(saved):
    found, readings = read("overflow.dat")
    assert (found["P1"], found["P2"], readings.missing) == ([(0, 1.5)], [(0, 2.5)], 2)
    found, readings = read(saved("time,P1\n2025-03-01,7999\n"))
    assert found == {"P1": [(0, 7999)]}
    assert "--missing 7999" in said(readings)


def test_a_cut_last_line_is_left_out():
    found, readings = read("cut-line.csv")
    assert found == {"P1": [(0, -143.4)], "P2": [(0, -127.6)], "P3": [(0, -225)]}
    assert "line 3 is cut short" in said(readings)


@pytest.mark.parametrize(
    ("last", "values", "note"),
    [
        ("2025-03-03,1.5,12.75", [12.75], ""),
        ("2025-03-03,1.5,NAN", [], ""),
        ("2025-03-03,1.5,12.7", [], "line 4 is cut short"),
        ("2025-03-03,1.5,-", [], "line 4 is cut short"),
        ('2025-03-03,1.5,"12.75', [], "line 4 is cut short"),
        ("2025-03-03,1.5,1\0\0\0", [], "line 4 is cut short"),
        ("2025-03-03,1\n2025-03-04,1.5,3.25\n", [3.25], "line 4 is cut short"),
        ("2025-03-03,1.5\n", [], "line 4 is short of cells"),
        ("End of the file", [], "the text from line 4 on was left out"),
    ],
)
def test_a_line_is_judged_by_those_above_it(saved, last, values, note):
    text = f"time (UTC),P1,P2\n2025-03-01,1.5,10.25\n2025-03-02,2.5,11.50\n{last}"
    found, readings = read(saved(text))
    assert [value for _, value in found["P2"][2:]] == values
    assert {value for _, value in found["P1"]} == {1.5, 2.5}
    assert note in said(readings) if note else not readings.notes


def test_a_typed_layout_keeps_a_last_line_that_may_be_cut(saved):
    layout = read_layout(saved("sensor,x\na,0.5\nb,1.5\nc,2"))
    assert layout.positions.tolist() == [0.5, 1.5, 2]
    assert "line 4 has no line end" in said(layout)


def test_a_date_and_hour_in_ten_digits_are_no_count_of_seconds():
    assert read("compact-hour.csv")[0]["P1"] == [(0, 1.5), (1, 1.6), (2, 1.7)]


@pytest.mark.parametrize(("cell", "year"), [("9503011200", 2271), ("250301120000", 1977)])
def test_a_number_whose_date_would_be_absurd_is_asked_about(saved, cell, year):
    with pytest.raises(FormatError, match=rf"line 2.*year {year}.*time \(s\)"):
        read(saved(f"time,P1\n{cell},1\n"))
    assert next(iter(read_readings(saved(f"time (s),P1\n{cell[:10]},1\n")))).time == int(cell[:10])


@pytest.mark.parametrize("name", ["mixed-arrays.dat", "mixed-arrays-headed.dat"])
def test_one_of_campbell_s_mixed_arrays_is_read(name):
    found, readings = read(name)
    assert found["P3"] == [(23.5, 3.5), (24, 3.6)]
    assert '"24" were left out' in said(readings)


def test_another_array_can_be_chosen_and_unnamed_values_are_not_guessed():
    assert read("mixed-arrays.dat", ["column7"], field="24")[0] == {"column7": [(23.75, 1906)]}
    with pytest.raises(FormatError, match="add the header Array,Year,Day,HHMM"):
        read("mixed-arrays.dat", ["P1", "P2"])


def test_each_channel_under_a_header_of_two_rows_can_be_had(saved):
    assert read("two-row-header.csv", field="Strain")[0]["P1"] == [(0, 101), (1, 102)]
    found, readings = read("two-row-header.csv", ["P1_Strain", "P1_Temp"])
    assert (found["P1_Strain"][0], found["P1_Temp"][0]) == ((0, 101), (0, 8.1))
    assert readings.units == {"P1_Strain": "ue", "P1_Temp": "C"}
    with pytest.raises(FormatError, match=r"several columns fit.*--field"):
        read("two-row-header.csv")
    text = ",P1,,P2,\nTime,Temp,Strain,Temp,Strain\n2025-03-01,8,101,9,202\n"
    assert read(saved(text), field="strain")[0] == {"P1": [(0, 101)], "P2": [(0, 202)]}


def test_each_sensor_has_the_times_of_its_own_column():
    found, _ = read("time-per-sensor.csv")
    assert [found[name][0] for name in IDS] == [(0, 1.5), (4 * 24, 2.5), (8 * 24, 3.5)]


@pytest.mark.parametrize(
    "text",
    [
        "Time,P1,Time,P2\n2025-03-01,1,2025-03-02,2\n2025-03-03,3,,\n",
        "P1,P1 time,P2,P2 time\n1,2025-03-01,2,2025-03-02\n3,2025-03-03,,\n",
        "Date,Time,P1,Date,Time,P2\n2025-03-01,00:00,1,2025-03-02,00:00,2\n2025-03-03,00:00,3,,,\n",
        "Time,P1,Time of peak,P2\n2025-03-01,1,2025-02-01,\n2025-03-02,,2025-02-01,2\n"
        "2025-03-03,3,2025-02-01,\n",
    ],
)
def test_series_may_stand_side_by_side_in_other_ways(saved, text):
    assert read(saved(text))[0] == {"P1": [(0, 1), (48, 3)], "P2": [(24, 2)]}


def test_a_unit_that_changes_is_an_error_and_a_bad_row_is_missing(saved):
    with pytest.raises(FormatError, match=r'line 5: "P1" turns from "m" to "kPa"'):
        read("unit-and-quality.csv")
    found, readings = read(saved((FILES / "unit-and-quality.csv").read_text().replace("kPa", "m")))
    assert (found["P2"], readings.missing) == ([(0, 2.5)], 1)
    assert readings.units == dict.fromkeys(IDS, "m")
    assert '"Bad" were read as missing' in said(readings)


@pytest.mark.parametrize(
    "text",
    [
        "time,P1,Unit\n2025-03-01,1,mm\n2025-03-02,2,{}\n",
        "time,sensor,value\n2025-03-01,P1,1 mm\n2025-03-02,P1,2 {}\n",
        "sensor,unit,2025-03-01,2025-03-02\nP1,mm,1,2\nP1,{},3,4\n",
    ],
)
def test_a_unit_cannot_change_in_any_shape(saved, text):
    assert read(saved(text.format("mm")))[1].units == {"P1": "mm"}
    with pytest.raises(FormatError, match=r'line 3.*"mm"'):
        read(saved(text.format("kPa")))


def test_an_unknown_unit_is_only_pointed_out(saved):
    found, readings = read(saved("time,P1,Unit\n2025-03-01,1,mH2O\n2025-03-02,2,mWS\n"))
    assert found == {"P1": [(0, 1), (24, 2)]}
    assert '"mH2O" to "mWS"' in said(readings)


def test_a_column_of_quality_marks_its_own_sensor_alone(saved):
    text = "time,P1,P1 quality,P2\n2025-03-01,1,Bad,2\n2025-03-02,3,Uncertain,4\n"
    found, readings = read(saved(text))
    assert found == {"P1": [(24, 3)], "P2": [(0, 2), (24, 4)]}
    assert '"Uncertain" were kept' in said(readings)


def test_a_survey_s_units_and_quality_count_too(saved):
    text = "x,value,unit,quality\n0,1,mV,good\n1,2,{},bad\n"
    survey = read_survey(saved(text.format("mV")))
    assert (survey.unit, survey.missing) == ("mV", 1)
    with pytest.raises(FormatError, match=r'line 3.*"mV" to "V"'):
        read_survey(saved(text.format("V")))


def test_spellings_of_one_unit_are_equal():
    for unit in ("microstrain", "µε", "με", "ue", "uE", "um/m", "µStrain"):
        assert is_same_unit(unit, "µm/m")
    for unit in ("degC", "Deg C", "℃", "C", "ºC"):
        assert is_same_unit(unit, "°C")
    assert all(is_other_unit(*pair) for pair in [("mm", "m"), ("°C", "degF"), ("kPa", "MPa")])
    assert not any(is_other_unit(unit, "mm") for unit in ("", "counts", "Millimeter"))


def test_the_autumn_hour_of_a_newest_first_file_is_in_order():
    found, _ = read("newest-first.csv", timezone="America/New_York")
    assert [value for _, value in found["P1"]] == [1, 2, 3, 4, 5, 6]
    assert set(np.diff([hour for hour, _ in found["P1"]])) == {0.5}


def test_an_offset_above_the_table_is_the_zone():
    assert read("offset-above.csv")[0]["P1"][0] == (12 * 24 + 16, 1.5)


def test_a_chainage_in_kilometres_is_x():
    layout = read_layout(FILES / "prefixed-layout.csv")
    assert layout.positions[[0, -1]].tolist() == [[820, 1.5], [826, 2.5]]


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        ("Gauge,Chainage,Offset\na,Ch 820 N,1.5\nb,Ch 823 N,2.5\n", "Ch 820 N"),
        ("Gauge,x,Northing\na,1,N 5200\nb,2,N 5300\n", "N 5200"),
        ("Gauge,x,Offset\na,1,1.5 links\nb,2,2.5 rechts\n", "1.5 links"),
    ],
)
def test_a_named_column_that_holds_no_positions_is_an_error(saved, text, cell):
    with pytest.raises(FormatError, match=f'"{cell}" in column .* is not a position'):
        read_layout(saved(text))


def test_a_column_that_names_places_is_pointed_out(saved):
    layout = read_layout(saved("Gauge,Location,Offset\na,Span 1,1.5\nb,Span 2,2.5\n"))
    assert layout.positions.tolist() == [1.5, 2.5]
    assert '"Location") is not a position' in said(layout)


def test_degrees_are_pointed_out_and_can_be_converted(saved):
    path = FILES / "degrees.csv"
    assert "Give --degrees if they are, or --length-unit m" in said(read_survey(path))
    assert not read_survey(path, TableOptions(length_unit="m")).notes
    text = "Latitude,Longitude,Value\n60,10,1\n60.001,10.001,2\n"
    survey = read_survey(saved(text), TableOptions(degrees=True))
    # At 60°, a degree is 55.80 km of longitude and 111.41 km of latitude.
    np.testing.assert_allclose(survey.positions, [[0, 0], [55.80, 111.41]], atol=0.01)
    assert survey.length_unit == "m"


def test_a_file_without_rows_is_a_note_among_others(saved):
    paths = [FILES / "header-only.csv", saved(""), FILES / "compact-hour.csv"]
    files = read_history(paths, sensors=IDS)
    assert [len(list(file)) for file in files] == [0, 0, 9]
    assert all("no readings" in said(file) for file in files[:2])
    with pytest.raises(FormatError, match="no readings"):
        list(*read_history(paths[:1]))


@pytest.mark.parametrize(
    ("joiner", "given", "options"),
    [("/", False, {}), ("-", True, {}), ("_", True, {"sensor": "Borehole,Tip"})],
)
def test_sensors_are_named_from_two_columns(joiner, given, options):
    ids = [f"{hole}{joiner}{tip}" for hole in ("P1", "P2") for tip in "12"]
    found, _ = read("hole-and-tip.csv", ids if given else None, **options)
    assert [found[name] for name in ids] == [[(0, v)] for v in (872.9, 908.2, 871.2, 909.3)]


def test_home_assistant_s_words_are_missing_values():
    found, readings = read("unavailable.csv")
    assert ([len(found[name]) for name in IDS], readings.missing) == ([5, 3, 5], 2)


def test_a_table_of_notes_is_passed_over():
    first = (12 * 24 + 10, 9.466)
    assert read("notes-first.csv", None)[0]["Depth"][0] == first
    assert read("notes-first.csv", field="depth")[0]["P2"][0] == first


def test_a_levelogger_s_channels_are_read(tmp_path):
    assert read("levelogger.lev", None)[0]["LEVEL"][0] == (0, 1.2732)
    path = shutil.copy(FILES / "levelogger.lev", tmp_path / "P1.lev")
    path.write_text(path.read_text().replace("\n 3\n", "\n 5\n"))
    found, readings = read(path, field="level")
    assert (found["P1"][0], readings.units) == ((0, 1.2732), {"P1": "m"})
    assert "announces 5 rows and has 3" in said(readings)


def test_labview_s_seconds_count_from_the_start_of_their_segment(saved):
    expected = [(10, 1.5), (10 + 1 / 60, 1.6), (10 + 2 / 60, 1.7)]
    np.testing.assert_allclose(read("labview.lvm")[0]["P1"], expected)
    text = (FILES / "labview.lvm").read_text()
    text = text.replace("X_Dimension", "Y_Unit_Label\tmm\tmm\tmm\t\nX_Dimension")
    second = text[text.index("Channels") :].replace("10:00:00", "12:00:00")
    for whole in ((text + second).replace(".", ","), (text + second).replace("\t", ",")):
        found, readings = read(saved(whole), timezone="+01:00")
        assert (found["P1"][::3], readings.unit) == ([(9, 1.5), (11, 1.5)], "mm")
    with pytest.raises(FormatError, match='"mm" to "V"'):
        read(saved(text + second.replace("mm", "V")))


@pytest.mark.parametrize("sensors", [None, ["101", "102", "103"]])
def test_numbered_points_are_sensors(sensors):
    found, _ = read("numbered-points.csv", sensors)
    assert (list(found), found["101"]) == (["101", "102", "103"], [(0, -0.3), (6, -0.4)])


@pytest.mark.parametrize(
    "text",
    [
        "Pier 2\ntime,s1,Unit,s11,Unit\n2025-03-01,1.5,mm,2.5,mm\n",
        "Site,Pier\ntime,s1,time,s11\n2025-03-01,1.5,2025-03-01,2.5\n",
        "time,sensor,value,ok\n2025-03-01,s1,1.5,1\n2025-03-01,s11,2.5,1\n",
        "time,unit,value\n2025-03-01,s1,1.5\n2025-03-01,s11,2.5\n",
        "time,sensor,value,file\n"
        + "".join(f"2025-03-01,s1,1.5,{file}\n2025-03-01,s11,2.5,{file}\n" for file in "ab"),
    ],
)
@pytest.mark.parametrize("sensors", [None, ["s1", "s11"]])
def test_a_title_or_a_further_column_is_no_part_of_an_id(saved, text, sensors):
    found, _ = read(saved(text), sensors)
    assert {name: set(own) for name, own in found.items()} == {"s1": {(0, 1.5)}, "s11": {(0, 2.5)}}
