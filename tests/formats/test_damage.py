"""Whatever a file's shape, a clock that jumps or a cut line never passes without a word."""

import random
import re
from datetime import UTC, datetime, timedelta

import pytest

from spanwatch.formats import FormatError, Readings, TableOptions, read_history, read_readings

IDS = ["s1", "s2", "s3"]
START = datetime(2025, 3, 13, tzinfo=UTC)
RESET = datetime(2000, 1, 1, tzinfo=UTC)
STEP = timedelta(hours=6)
SHAPES = ("wide", "long", "by sensor", "toa5", "arrays", "epoch", "odisi", "lev")


def written(shape, times, values):
    """The text of a file with a row of `values` at each time."""
    rows = [(t, [f"{v:.2f}" for v in row]) for t, row in zip(times, values, strict=True)]
    if shape in ("long", "by sensor"):
        lines = [f"{t:%FT%TZ},{n},{v}" for t, row in rows for n, v in zip(IDS, row, strict=True)]
        lines.sort(key=lambda line: line.split(",")[1] * (shape == "by sensor"))
        return "time,sensor,value\n" + "".join(f"{line}\n" for line in lines)
    channels = "".join(
        f"[CHANNEL {at} from data header]\nIdentification={name}\nUnit=m\n"
        for at, name in enumerate(IDS, 1)
    )
    head, stamp, mark = {
        "wide": ("time;s1;s2;s3\n", "%d.%m.%Y %H:%M", ";"),
        "toa5": (
            '"TOA5","a"\n"TIMESTAMP","s1","s2","s3"\n"TS",m,m,m\n"",Avg,Avg,Avg\n',
            '"%F %T"',
            ",",
        ),
        "arrays": ("", "30,%Y,%j,%H%M", ","),
        "epoch": ("time,s1,s2,s3\n", "", ","),
        "odisi": (
            "Gage/Segment Name\t\t\ts1\ts2\ts3\nx-axis\t\t\t0.1\t0.2\t0.3\n",
            "%F %T\tmeasurement\tstrain",
            "\t",
        ),
        "lev": (f"Data file for DataLogger.\n{channels}[Data]\n", "%Y/%m/%d %T.0", "  "),
    }[shape]
    lines = (mark.join([t.strftime(stamp) or f"{t.timestamp():.0f}", *row]) for t, row in rows)
    return head + "".join(f"{line}\n" for line in lines)


def history(rng, count=24):
    values = [[round(rng.uniform(-300, 300), 2) for _ in IDS] for _ in range(count)]
    return [START + row * STEP for row in range(count)], values


def table(times, values):
    rows = zip(times, values, strict=True)
    return sorted((t.timestamp(), n, v) for t, row in rows for n, v in zip(IDS, row, strict=True))


def read(path, **options):
    readings = read_readings(path, TableOptions(**options), IDS)
    return sorted(readings), " ".join(readings.notes)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_file_cut_anywhere_gives_true_readings_alone(saved, shape):
    rng = random.Random(1)
    times, values = history(rng, 8)
    text, whole = written(shape, times, values), set(table(times, values))
    for end in range(len(text) - 60, len(text)):
        path = saved(text[:end])
        (found, notes), (growing, _) = read(path), read(path, growing=True)
        assert set(growing) <= set(found) <= whole, text[:end]
        assert len(growing) >= len(whole) - 9
        ends_well = text[end] == "\n" or text[end - 1] in "\n,;\t"
        assert ends_well or "cut short" in notes, text[:end]


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_wrong_clock_is_refused_dropped_or_mended(saved, shape, newest_first):
    rng, order = random.Random(2), slice(None, None, -1 if newest_first else 1)
    for start, end, zero in [
        (rng.randrange(3, 20), 24, RESET),
        (0, rng.randrange(2, 20), RESET),
        (5, rng.randrange(7, 20), datetime(2005, 7, 29, tzinfo=UTC)),
        (rng.randrange(3, 20), 24, datetime(2021, 6, 5, tzinfo=UTC)),
        (5, 9, datetime(2079, 6, 5, tzinfo=UTC)),
    ]:
        times, values = history(rng)
        wrong = [*times[:start], *(zero + row * STEP for row in range(end - start)), *times[end:]]
        path = saved(written(shape, wrong[order], values[order]))
        with pytest.raises(FormatError, match=rf"line \d+: .* from {zero:%F}.*--clock-jumps drop"):
            read(path)
        sound = table(times[:start] + times[end:], values[:start] + values[end:])
        assert read(path, clock_jumps="drop")[0] == sound
        assert read(path, clock_jumps="mend")[0] == table(times, values)
        assert read(path, clock_jumps="keep")[0] == table(wrong, values)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("year", [2000, 2023, 2085])
def test_one_wrong_row_is_left_out(saved, shape, year):
    for row in (0, 11, 23) if year != 2023 else (1, 11, 23):
        times, values = history(random.Random(row))
        times[row] = RESET.replace(year=year)
        found, notes = read(saved(written(shape, times, values)))
        del times[row], values[row]
        assert found == table(times, values)
        assert re.search(rf"the clock is wrong in line \d+ \({year}-01-01\)", notes)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("order", ["oldest first", "newest first", "shuffled"])
def test_an_outage_of_years_is_no_jump(saved, shape, order):
    rng = random.Random(4)
    for years in (1, 3, 20):
        times, values = history(rng)
        times[:10] = [time - timedelta(days=365 * years) for time in times[:10]]
        rows = list(zip(times, values, strict=True))[:: -1 if order == "newest first" else 1]
        if order == "shuffled":
            rng.shuffle(rows)
        found, notes = read(saved(written(shape, *zip(*rows, strict=True))))
        assert found == table(times, values)
        assert ("no readings from 2005" in notes) == (years == 20)


def test_inspections_years_apart_may_come_in_any_order(saved):
    times = [RESET.replace(year=year) for year in (2000, 2010, 2005, 2015, 2020)]
    values = history(random.Random(5), 5)[1]
    assert read(saved(written("wide", times, values)))[0] == table(times, values)


def test_a_clock_that_is_reset_twice_is_mended_twice(saved):
    times, values = history(random.Random(6))
    wrong = times[:8] + [RESET + row % 8 * STEP for row in range(16)]
    assert read(saved(written("wide", wrong, values)), clock_jumps="mend")[0] == table(
        times, values
    )


def test_a_stretch_that_does_not_fit_is_not_mended(saved):
    times, values = history(random.Random(7))
    times[5:8] = [RESET + row * 9 * STEP for row in range(3)]
    with pytest.raises(FormatError, match=r"lines 7 to 9 cannot be mended.*--clock-jumps drop"):
        read(saved(written("wide", times, values)), clock_jumps="mend")


def test_a_whole_file_with_a_wrong_clock_is_found_among_others(tmp_path):
    times, values = history(random.Random(8))

    def check(start):
        paths = [tmp_path / "a.csv", tmp_path / "b.csv"]
        paths[0].write_text(written("wide", times, values))
        paths[1].write_text(written("wide", [t - START + start for t in times], values))
        files = read_history(paths, sensors=IDS)
        count = sum(len(list(file)) for file in files)
        Readings.check_clocks(files)
        return count

    assert check(START.replace(year=2008)) == 144
    with pytest.raises(FormatError, match=r"b\.csv: .* from 2000-01-01"):
        check(RESET)


def test_a_reset_clock_s_line_is_named(cases):
    path = cases / "files/clock-reset.csv"
    with pytest.raises(FormatError, match=r"line 282: .*lines 282 to 401 .* from 2000-01-01"):
        list(read_readings(path))
    for choice, rows in (("drop", 280), ("mend", 400)):
        times = sorted({one.time for one in read_readings(path, TableOptions(clock_jumps=choice))})
        first = datetime(2025, 3, 1, tzinfo=UTC)
        assert times == [(first + row * STEP).timestamp() for row in range(rows)]


def test_a_glitch_s_line_is_named(cases):
    readings = read_readings(cases / "files/clock-glitch.csv")
    times = {one.time for one in readings}
    assert (len(times), min(times)) == (399, datetime(2025, 3, 1, tzinfo=UTC).timestamp())
    assert "line 352 (2000-01-01); those readings were left out" in readings.notes[-1]
