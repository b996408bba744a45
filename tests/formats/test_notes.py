"""Notes that say the same are folded into one."""

import pytest

from spanwatch.formats import Readings, read_readings

GAUGES = [f"g{number:02}" for number in range(20)]


def read(path, delimiter, rows, header=GAUGES, sensors=None, below=""):
    lines = [["time", *header]]
    lines += [[f"2026-03-14T15:0{minute}Z", *cells] for minute, cells in enumerate(rows)]
    path.write_text("".join(delimiter.join(line) + "\n" for line in lines) + below)
    readings = read_readings(path, sensors=sensors)
    list(readings)
    return readings


@pytest.mark.parametrize(
    ("delimiter", "rows", "said"),
    [
        ("\t", [[f"1.{100 + k}" for k in range(20)]] * 2, "were read with a decimal point"),
        (";", [["12,5"] * 20, ["1.204"] * 20], "have decimal commas"),
    ],
)
def test_twenty_columns_get_one_note_that_names_them(tmp_path, delimiter, rows, said):
    (note,) = read(tmp_path / "wide.txt", delimiter, rows).notes
    assert said in note
    assert all(f'"{gauge}"' in note for gauge in GAUGES)


def test_one_column_is_named_with_its_cell(tmp_path):
    (note,) = read(tmp_path / "one.txt", "\t", [["1.234", "5"]] * 2, ["a{}", "b"]).notes
    assert 'one.txt: "1.234" in column 2 ("a{}") was read with a decimal point.' in note


def test_very_many_columns_are_counted(tmp_path):
    header = [f"g{number}" for number in range(100)]
    (note,) = read(tmp_path / "fibre.txt", "\t", [["1.234"] * 100] * 2, header).notes
    assert '"g23" and 76 more were read' in note


def test_files_share_a_note_only_where_it_is_true_of_them(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = [
        read(
            tmp_path.relative_to(tmp_path) / f"{month}.csv",
            ",",
            [["1.5", "2", "3"], [{2: "-9999", 5: "-6999"}.get(month, "2.5"), "2", "3"]],
            ["g1", "battery", f"spare{month % 2}"],
            sensors=["g1"],
            below=f"Exported in month {month}\n",
        )
        for month in range(1, 13)
    ]
    left_out, below, no_value = Readings.notes_of(files)
    assert left_out == (
        "1.csv, 2.csv, 3.csv, 4.csv and 8 more files: columns that are not in a layout were left "
        'out: "battery", "spare1" and "spare0".'
    )
    assert below.endswith('"Exported in month 3" and 9 more.')
    assert no_value == '2.csv and 5.csv: -9999 and -6999 were read as a logger\'s "no value".'
    assert "spare0" not in files[0].notes[0]


def test_replay_folds_the_notes_of_its_files_and_arrays(tmp_path, spanwatch):
    (tmp_path / "layout.csv").write_text("sensor,x\na,0\nb,1\n")
    array = '[[arrays]]\nname = "{}"\nlayout = "layout.csv"\nevery = "1d"\nbaseline = "7d"\n'
    array += 'covariates = ["air", "sun"]\n'
    site = '[site]\nname = "s"\n' + array.format("east") + array.format("west")
    (tmp_path / "site.toml").write_text(site)
    for day in "123":
        (tmp_path / f"{day}.csv").write_text(f"time,a,b\n2026-03-0{day} 00:00,1,2\n")
    done = spanwatch("replay", "site.toml", "1.csv", "2.csv", "3.csv", cwd=tmp_path)
    assert done.stderr.count("state no zone") == done.stderr.count("covariate") == 1
    assert "1.csv, 2.csv and 3.csv: the times state no zone" in done.stderr
    assert 'east, west have no readings of their covariates "air", "sun"' in done.stderr
