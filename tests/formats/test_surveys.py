import bz2
import re

import numpy as np
import openpyxl
import pytest

from spanwatch.formats import FormatError, TableOptions, read_columns, read_survey
from spanwatch.formats.tables import sheets

X = [0.25, 0.5, 1.125, 2.0]
VALUES = [1204.5, -13.25, 980.0, 1.234]
ROWS = "0.25,1204.5\n0.5,-13.25\n1.125,980\n2,1.234\n"
CLEAN = "x,value\n" + ROWS
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

SPELLINGS = {
    "clean": CLEAN,
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned with spaces": CLEAN.replace(",", "    "),
    "spaces after commas": CLEAN.replace(",", ", "),
    "a title, and spaces after commas": "Wharf 5\n" + CLEAN.replace(",", ", "),
    "decimal commas": GERMAN,
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "decimal commas in quotes": re.sub(r"([^;\n]+)", r'"\1"', GERMAN).replace(";", ","),
    "thousands by point": GERMAN.replace("1204", "1.204"),
    "thousands by space": GERMAN.replace("1204", "1\u202f204"),
    "thousands by comma": CLEAN.replace("1204.5", '"1,204.5"'),
    "declared delimiter": "sep=|\n" + CLEAN.replace(",", "|"),
    "titles and blank rows": "Wharf 5, beam J\nDate:,2026-03-01\nLength,9\n,\n\n" + CLEAN + ",\n\n",
    "comments": "# by the east stair\n" + CLEAN.replace("0.5,", "# 0.3,7\n0.5,"),
    "numpy's header": "# x value\n" + ROWS.replace(",", " "),
    "row of units": "x,value\nm,mV\n" + ROWS,
    "footer": CLEAN + "\nExported by the logger\n",
    "repeated header": CLEAN.replace("1.125", "x,value\n1.125"),
    "no header": ROWS,
    "x and y alone": "x,y\n" + ROWS,
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "true minus": CLEAN.replace("-", "−"),
    "padding of a power cut": CLEAN + "\0" * 40,
    "french header": "Abscisse (m),Déformation\n" + ROWS,
    "long header": "Distance from pier 2,Strain\n" + ROWS,
    "the only length": "Depth (m),Potential (mV)\n" + ROWS,
    "index and remarks": ",Remark,Value,POSITION\n"
    + "".join(f'{n},"wet,\nsee photo",{VALUES[n]},{X[n]}\n' for n in range(4)),
    "numbered rows": "No.,x,strain\n" + "".join(f"{n},{X[n]},{VALUES[n]}\n" for n in range(4)),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_clean_result(saved, name):
    survey = read_survey(saved(SPELLINGS[name]))
    assert (survey.positions.tolist(), survey.values.tolist()) == (X, VALUES)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_encoding_keeps_names_and_units(saved, encoding):
    survey = read_survey(saved("Position [cm],Längsdehnung (µm/m)\n" + ROWS, encoding))
    assert (survey.name, survey.unit, survey.length_unit) == ("Längsdehnung", "µm/m", "cm")
    assert survey.values.tolist() == VALUES
    assert any("--encoding" in note for note in survey.notes) == (encoding == "cp1252")


def test_a_code_page_can_be_named(saved):
    path = saved("x,Odkształcenie\n" + ROWS, "cp1250")
    assert read_survey(path, TableOptions(encoding="cp1250")).name == "Odkształcenie"


@pytest.mark.parametrize("header", ["x_mm", "X in mm", "x / mm", "Position (in mm)", "pos [mm]"])
def test_a_unit_is_found_in_the_header(saved, header):
    assert read_survey(saved(f"{header},value\n{ROWS}")).length_unit == "mm"


def test_a_given_unit_is_a_label_and_converts_nothing(saved):
    survey = read_survey(saved("x (cm),value\n" + ROWS), TableOptions(unit="mV", length_unit="m"))
    assert (survey.unit, survey.length_unit, survey.positions.tolist()) == ("mV", "m", X)
    assert "converts nothing" in survey.notes[0]


def test_missing_values_keep_their_place_and_are_counted(saved):
    cells = ["", "NAN", "#N/A", "#DIV/0!", "#WERT!", "-INF", "-7999", "-9999.0", "n/a", "dry", "-1"]
    rows = "".join(f"{x},{cell}\n" for x, cell in enumerate([*cells, "5"]))
    survey = read_survey(saved("x,value\n" + rows), TableOptions(missing=("Dry", "-1")))
    assert survey.missing == len(cells)
    assert (survey.positions[-1], survey.values[-1]) == (len(cells), 5)


def test_a_position_is_never_a_sentinel(saved):
    survey = read_survey(saved("x,value\n-9999,1\n0,0\n"), TableOptions(missing=("0",)))
    assert survey.positions.tolist() == [-9999, 0]
    assert survey.missing == 1


def test_a_doubtful_sentinel_is_kept_and_pointed_out(saved):
    survey = read_survey(saved("x,value\n0,-420\n1,-999\n"))
    assert survey.values.tolist() == [-420, -999]
    assert "--missing -999" in survey.notes[0]


def test_columns_are_chosen_by_name_or_number(saved):
    path = saved("Core,A (m),B (m),Té,Other\nk,1,2,3,4\nl,5,6,7,8\n")
    survey = read_survey(path, TableOptions(x="a", y="3", value="TE", group="core"))
    assert survey.positions.tolist() == [[1, 2], [5, 6]]
    assert (survey.values.tolist(), survey.groups) == ([3, 7], ("k", "l"))


@pytest.mark.parametrize("cell", ["", "3 (wet)"])
def test_a_column_that_was_passed_over_is_pointed_out(saved, cell):
    survey = read_survey(saved(f"x,Potential,Temperature\n0,{cell},20\n1,{cell},21\n"))
    assert survey.name == "Temperature"
    assert re.search('"Potential".*--value', survey.notes[0])


def test_an_unused_second_coordinate_is_pointed_out(saved):
    survey = read_survey(saved("x,row b,value\n0,0,1\n0,1,2\n1,0,3\n"))
    assert "--y 2" in survey.notes[0]


@pytest.mark.parametrize(("decimal", "value"), [("point", 1234), ("comma", 1.234)])
def test_the_option_settles_an_ambiguous_number(saved, decimal, value):
    path = saved("x;value\n1;1,234\n2;980\n")
    assert read_survey(path, TableOptions(decimal=decimal)).values[0] == value


def test_evidence_far_down_the_file_settles_an_ambiguous_number(saved):
    path = saved("x;value\n" + "1;1,234\n" * 1000 + "2;0,5\n")
    assert read_survey(path).values[0] == 1.234


REFUSALS = [
    ("x;value\n1;1,234\n2;980\n", r'line 2, column 2 \("value"\).*1234 or 1.234.*--decimal'),
    ("x;value\n1;1.234\n2;980\n", "1.234 or 1234.*--decimal"),
    ("x,a,b\n1,2,3\n2,4,5\n", r'"value": 2 \("a"\), 3 \("b"\).*--value'),
    ("x,value,value\n1,2,3\n2,4,5\n", "--value"),
    ("year,flow\n1871,1120\n1872,1160\n", "--x"),
    ("x,value\n0,5,1,2\n1,5,1,3\n", "line 2.*decimal commas"),
    ("x y value\n0 1 2\n1 3\n2 2 2\n", "line 3.*NAN"),
    (CLEAN.replace("0.25", "O.25"), r'line 2, column 1 \("x"\): "O.25" is not a number'),
    (ROWS.replace("0.25", "O.25"), 'line 1, column 1: "O.25" is not a number'),
    (CLEAN.replace("980", "9_80"), "line 4.*not a number"),
    (CLEAN.replace("980", "10²"), "line 4.*not a number"),
    (CLEAN.replace("0.5,", ","), "line 3.*position is missing"),
    (CLEAN.replace("0.5,", "Second span\n0.5,"), "line 3.*interrupts"),
    (CLEAN + "Mean,543\n", 'line 6.*"Mean"'),
    (CLEAN.replace("1204.5", '"1204.5'), "line 2.*quote"),
    ("x (m),y (mm),value\n1,2,3\n", "one unit"),
    ("lat,lon,value\n47.1,-2.1,3\n47.2,-2.2,3\n", "angles"),
    ("x,value\n", "no rows"),
    ("x,value\n1,\n2,NAN\n", "every value is missing"),
    ("1 2 3 4\n5 6 7 8\n", "--spacing"),
    ("\n \n", "is empty"),
    (bz2.compress(CLEAN.encode()), "compressed"),
    (b"PK\x03\x04 and no more", "damaged"),
    (b"<html><table>", "web page"),
    (bytes(range(256)), "neither text nor a workbook"),
    ("x,Déformation µ\n1,2\n".encode() + b"2,3 \xff\n", "line 3 is not utf-8"),
]


@pytest.mark.parametrize(("content", "message"), REFUSALS)
def test_a_refusal_names_the_place_and_the_cure(saved, content, message):
    with pytest.raises(FormatError, match=f"table.csv.*{message}"):
        read_survey(saved(content))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"value": "stress"}, 'no column "stress".*"x", "value"'),
        ({"x": "1", "value": "x"}, "both x and value"),
        ({"decimal": "comma", "delimiter": "comma"}, "line 2.*decimal comma"),
        ({"encoding": "klingon"}, "not a text encoding"),
        ({"encoding": "utf-16"}, "not utf-16"),
        ({"delimiter": "::"}, "not a delimiter"),
        ({"sheet": "1"}, "no sheets"),
        ({"spacing": (0.1,)}, "not a grid"),
        ({"spacing": (0.0,)}, "positive"),
    ],
)
def test_a_wrong_option_names_itself(saved, options, message):
    with pytest.raises(FormatError, match=message):
        read_survey(saved(CLEAN), TableOptions(**options))


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(FormatError, match="no such file"):
        read_survey(tmp_path / "absent.csv")
    with pytest.raises(FormatError, match="folder"):
        read_survey(tmp_path)


def test_files_over_a_limit_are_refused_unread(saved, tmp_path):
    path = saved(CLEAN)
    with path.open("ab") as file:
        file.truncate(sheets.MAX_BYTES + 1)
    with pytest.raises(FormatError, match="limit of 100 MB"):
        read_survey(path)
    with pytest.raises(FormatError, match="1,000,000 rows"):
        read_survey(saved("x,value\n" + "not,read\n" * 1_000_001))
    with pytest.raises(FormatError, match="line 1 is longer"):
        read_survey(saved("1" * 5_000_000))
    workbook = openpyxl.Workbook()
    workbook.active["A1"] = workbook.active["XFD1048576"] = 1
    workbook.save(tmp_path / "stray.xlsx")
    with pytest.raises(FormatError, match="limit for a workbook"):
        read_survey(tmp_path / "stray.xlsx")


def test_a_workbook_is_read_from_its_only_sheet_of_numbers(saved):
    rows = [
        ["Beam J"],
        [],
        [None, "x (m)", "Strain"],
        *([None, *row] for row in zip(X, VALUES, strict=True)),
    ]
    path = saved({"About": [["Taken at low tide"]], "Data": rows})
    survey = read_survey(path, TableOptions(decimal="comma"))
    assert (survey.positions.tolist(), survey.values.tolist()) == (X, VALUES)
    assert survey.lines[0] == 4


def test_one_of_several_sheets_must_be_chosen(saved):
    path = saved(
        {name: [["x", "value"], [0, n], [1, "oops" if n else 5]] for n, name in enumerate("AB")}
    )
    with pytest.raises(FormatError, match=r'"A", "B".*--sheet'):
        read_survey(path)
    assert read_survey(path, TableOptions(sheet="a")).values.tolist() == [0, 5]
    with pytest.raises(FormatError, match="sheet B, row 3, column 2"):
        read_survey(path, TableOptions(sheet="2"))


GRIDS = {
    "bare": "7 2 3.5\n4 NAN 6\n9 1 1\n",
    "titled": "Slab 1\n\n7;2;3,5\n4;;6\n9;1;1\nMeasured in May\n",
    "letters above": "A,B,C\n7,2,3.5\n4,,6\n9,1,1\n",
    "letters and stations": ",A,B,C\n2,7,2,3.5\n4,4,,6\n6,9,1,1\n",
    "stations on both sides": "x/y,0,10,20\n0,7,2,3.5\n10,4,,6\n20,9,1,1\n",
    "a zero in the corner": "0,0,10,20\n0,7,2,3.5\n10,4,,6\n20,9,1,1\n",
    "letters beside": ",1,2,3\nA,7,2,3.5\nB,4,,6\nC,9,1,1\n",
}


@pytest.mark.parametrize("name", GRIDS)
def test_a_grid_is_read_without_its_labels(saved, name):
    survey = read_survey(saved(GRIDS[name]), TableOptions(spacing=(0.1, 2.0)))
    np.testing.assert_equal(survey.values, [7, 2, 3.5, 4, np.nan, 6, 9, 1, 1])
    assert survey.positions[[0, 1, 8]].tolist() == [[0.1, 2], [0.1, 4], [0.3, 6]]


@pytest.mark.parametrize("corner", ["0", ""])
def test_a_grid_s_own_values_are_not_taken_for_labels(saved, corner):
    survey = read_survey(saved(f"{corner},1,2\n3,4,5\n6,7,8\n"), TableOptions(spacing=(1.0,)))
    assert survey.values[1:].tolist() == list(range(1, 9))


@pytest.mark.parametrize("content", ["3\n4\n5\n", "strain\n3\n4\n5\n", "3;4;5\n"])
def test_one_row_or_column_is_a_line(saved, content):
    survey = read_survey(saved(content), TableOptions(spacing=(0.5,)))
    assert (survey.positions.tolist(), survey.values.tolist()) == ([0.5, 1, 1.5], [3, 4, 5])


@pytest.mark.parametrize(
    "content", ["1,2\n3,4\n,\n5,6\n", "1 2 3\n4 5 6\n\n7 8\n", "2026\n1,2\n3,4\n"]
)
def test_a_gap_that_would_shift_a_grid_is_refused(saved, content):
    with pytest.raises(FormatError, match="NAN"):
        read_survey(saved(content), TableOptions(spacing=(1.0,)))


def test_several_named_columns_are_read(saved):
    path = saved("Core;Position (m);Tiefe [mm];Cl (%)\nK1;0,2;5;0,41\nK1;0,2;15;\n")
    roles = {"x": (), "depth": (), "content": ("chloride",)}
    columns = read_columns(path, roles, chosen={"depth": "tiefe"}, text=("core",))
    np.testing.assert_equal(columns.numbers["content"], [0.41, np.nan])
    assert columns.numbers["depth"].tolist() == [5, 15]
    assert columns.texts["core"] == ("K1", "K1")
    assert columns.units == {"x": "m", "depth": "mm", "content": "%", "core": None}
    with pytest.raises(FormatError, match="--depth"):
        read_columns(path, roles)
