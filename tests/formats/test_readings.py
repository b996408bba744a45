import random
import tracemalloc
from contextlib import suppress
from datetime import UTC, date, datetime, time

import pytest

from spanwatch.formats import (
    FormatError,
    TableOptions,
    parse_time,
    read_layout,
    read_readings,
    read_survey,
)

T = datetime(2026, 3, 14, 15, 30, tzinfo=UTC).timestamp()
CLEAN = [(T, "s1", 1.5), (T, "s2", -2.0), (T + 60, "s2", 4.0)]
LONG = (
    "time,sensor,value\n2026-03-14T15:30Z,s1,1.5\n2026-03-14T15:30Z,s2,-2\n"
    "2026-03-14T15:31Z,s1,\n2026-03-14T15:31Z,s2,4\n"
)
TOA5 = (
    '"TOA5","Pier","CR1000","1","CR1000.Std.12","CPU:a.CR1","5","Hourly"\n'
    '"TIMESTAMP","RECORD","s1","s2"\n"TS","RN","mV","mV"\n"","","Avg","Avg"\n'
    '"2026-03-14 15:30:00",0,1.5,-2\n"2026-03-14 15:31:00",1,"NAN",4\n'
)
SHAPES = {
    "long": LONG,
    "long, no header": LONG.partition("\n")[2],
    "long, other names": LONG.replace("time,sensor,value", "Horodatage,Capteur,Flèche (mm)"),
    "long, unknown names": LONG.replace("sensor,value", "node,strain"),
    "long, spaces": LONG.replace("T15", " 15").replace(",\n", ",NAN\n").replace(",", " "),
    "wide": "Time,s1 (mV),s2 (mV)\n2026-03-14 15:30,1.5,-2\n2026-03-14 15:31,,4\n",
    "wide, date apart": "Datum;Uhrzeit;s1;s2\n14.03.2026;15:30;1,5;-2\n14.03.2026;15:31;;4\n",
    "wide, zone in header": "Time (UTC+1),s1,s2\n2026-03-14 16:30,1.5,-2\n2026-03-14 16:31,,4\n",
    "toa5": TOA5,
    "workbook": {
        "Log": [
            ["Date", "Time", "s1", "s2"],
            [date(2026, 3, 14), time(15, 30), 1.5, -2],
            [date(2026, 3, 14), time(15, 31), "#N/A", 4],
        ]
    },
}


@pytest.mark.parametrize("sensors", [None, ["s1", "s2"]])
@pytest.mark.parametrize("name", SHAPES)
def test_every_shape_gives_the_same_readings(saved, name, sensors):
    readings = read_readings(saved(SHAPES[name]), sensors=sensors)
    assert list(readings) == list(readings) == CLEAN
    assert readings.missing == 1


def test_a_logger_s_units_are_kept_and_its_missing_zone_is_pointed_out(saved):
    readings = read_readings(saved(TOA5))
    assert list(readings) == CLEAN
    assert readings.unit == "mV"
    assert "--timezone" in readings.notes[0]


def test_a_wide_file_is_read_for_the_layout_s_sensors_alone(saved):
    path = saved("time,1,2,T,state\n2026-03-14T15:30Z,1.5,-2,19,ok\n2026-03-14T15:31Z,,4,19,ok\n")
    readings = read_readings(path, sensors=["1", "2"])
    assert [reading[1:] for reading in readings] == [("1", 1.5), ("2", -2), ("2", 4)]
    assert '"T" and "state"' in readings.notes[0]
    with pytest.raises(FormatError, match="no column is headed with a sensor"):
        read_readings(path, sensors=["s1"])


def times(saved, *cells, header="time", **options):
    path = saved(f"{header};sensor;value\n" + "".join(f"{cell};a;1\n" for cell in cells))
    return [reading.time for reading in read_readings(path, TableOptions(**options))]


@pytest.mark.parametrize(
    "cell",
    [
        "2026-03-14T16:30:00.000000000+01:00",
        "2026-03-14 10:30:00 -0500",
        "2026-03-14 15:30:00 UTC",
        "2026-03-14 16:30 CET",
        "2026/3/14 15:30",
        "14/03/2026 15:30",
        "14.03.26 15:30:00,0",
        "3/14/2026 3:30:00 PM",
        "14-Mar-26 15:30",
        "14 mars 2026 15h30",
        "March 14th, 2026 3:30 pm",
        "Sat, 14 Mar 2026 15:30:00 GMT",
        "20260314T153000Z",
        "20260314153000",
        *(str(int(T) * 1000**power) for power in range(4)),
        "46095,6458333333",
    ],
)
def test_the_usual_spellings_of_a_time_are_read(saved, cell):
    assert times(saved, cell) == [T]


def test_midnight_may_be_24_00_or_12_am(saved):
    found = times(saved, "2026-03-13 24:00:00", "3/14/2026 12:00 AM", "2026-03-14")
    assert found == [T - 15.5 * 3600] * 3


def test_a_date_that_could_be_either_way_round_is_asked_about(saved):
    with pytest.raises(FormatError, match=r"line 2.*01 February.*--date-order dmy.*02 January"):
        times(saved, "01/02/2026", "02/02/2026")
    assert times(saved, "01/02/2026", date_order="mdy") == [parse_time("2026-01-02")]


def test_a_later_row_settles_the_order_of_dates(saved):
    assert times(saved, *["01/02/2026"] * 500, "13/02/2026")[0] == parse_time("2026-02-01")
    assert times(saved, "01.02.2026", "01.13.2026")[0] == parse_time("2026-01-02")


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (["13/02/2026", "02/14/2026"], {}, "line 3.*same order"),
        (["13/02/2026"], {"date_order": "mdy"}, "order mdy, which was given"),
        (["2026-02-27", "2026-02-30"], {}, r'line 3, column 1 \("time"\).*not a date'),
        (["2026-02-27", ""], {}, "line 3.*time is missing"),
        (["2026-02-27 10:00 IST"], {}, "not a date"),
        (["0", "1"], {}, "--start"),
        (["2026-03-29 02:30"], {"timezone": "Europe/Paris"}, r"does not exist.*\+01:00"),
        (["2026-03-29"], {"timezone": "Paris"}, "not a time zone"),
        ([], {}, "no readings"),
    ],
)
def test_a_wrong_time_is_named(saved, cells, options, message):
    with pytest.raises(FormatError, match=message):
        times(saved, *cells, **options)


def test_the_hour_that_repeats_in_autumn_stays_in_order(saved):
    clock = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]
    found = times(saved, *(f"2026-10-25 {at}" for at in clock), timezone="Europe/Paris")
    assert found == [parse_time("2026-10-24T23:30Z") + 1800 * step for step in range(6)]


def test_elapsed_time_counts_from_the_start_in_its_unit(saved):
    assert times(saved, "0", "1,5", header="Zeit [min]", start="2026-03-14T15:30Z") == [T, T + 90]


def test_a_long_count_of_milliseconds_does_not_turn_into_a_date(saved):
    found = times(saved, "99999000", "100000000", header="t (ms)", start="2026-03-14T15:30Z")
    assert found == [T + 99_999, T + 100_000]


def test_memory_does_not_grow_with_the_length_of_the_file(saved):
    def peak(rows):
        lines = (f"{int(T) + row},s{row % 50},{row}.5\n" for row in range(rows))
        readings = read_readings(saved("time,sensor,value\n" + "".join(lines)))
        tracemalloc.start()
        count = sum(1 for _ in readings)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert count == rows
        return most

    assert peak(15_000) < 1.2 * peak(5_000)


def test_a_mangled_file_is_read_or_refused_but_never_crashes(saved):
    rng = random.Random(8)
    texts = [text for text in SHAPES.values() if isinstance(text, str)]
    texts += ["x,y,value\n0,1,2\n1,1,3.5\n", "sensor;x\na;1,5\nb;2\n", ",A,B\n1,5,6\n2,7,8\n"]
    texts += ["Units:\tm\nx-axis\t\t\t0.1\t0.2\n2026-03-14 15:30\tmeasurement\tstrain\t1\t2\n"]
    pieces = [*',;\t "\n\r#.-0:/(\0\xff', "", "1e999", "sep=", "TOA5", "9" * 30, "x", "time"]
    readers = (
        read_survey,
        read_layout,
        lambda path: read_survey(path, TableOptions(spacing=(1.0,))),
        lambda path: list(read_readings(path)),
    )
    read = 0
    for _ in range(400):
        text = rng.choice(texts)
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(text) + 1)
            text = text[:at] + rng.choice(pieces) + text[at + rng.choice([0, 1, 1, 9, 99]) :]
        path = saved(text, "latin-1")
        for reader in readers:
            with suppress(FormatError):
                reader(path)
                read += 1
    assert 100 < read < 1200


def test_each_sensor_s_unit_is_kept(saved):
    readings = read_readings(saved("time,s1 (mm),s2 (kPa),s3\n2026-03-14T15:30Z,1,2,3\n"))
    assert len(list(readings)) == 3
    assert readings.units == {"s1": "mm", "s2": "kPa"}


def test_a_line_that_is_still_being_written_is_left_out_without_a_word(saved):
    readings = read_readings(saved(LONG + "2026-03-14T15:32Z,s2,4"), TableOptions(growing=True))
    assert (list(readings), readings.notes) == (CLEAN, ())
