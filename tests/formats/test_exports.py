"""One known table, in the shapes that loggers, InfluxDB and Grafana write."""

import gzip
import random
import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from spanwatch.formats import FormatError, TableOptions, read_readings, read_survey

IDS = ["s01", "s02", "s03"]
START = datetime(2025, 3, 14, 21, tzinfo=UTC)
TIMES = [START + timedelta(hours=hour) for hour in range(5)]
VALUES = [[101.3 + row, -5.15 * (row + 1), 0.25 + row] for row in range(5)]
VALUES = [[round(value, 2) for value in row] for row in VALUES]
TABLE = [
    (t, name, v)
    for t, row in zip(TIMES, VALUES, strict=True)
    for name, v in zip(IDS, row, strict=True)
]


def known(hours=0.0):
    return sorted((time.timestamp() + 3600 * hours, name, value) for time, name, value in TABLE)


def wide(time="time", stamp="%Y-%m-%d %H:%M:%S", header="{}", cell="{}", above=""):
    lines = [",".join([time, *map(header.format, IDS)])]
    for moment, row in zip(TIMES, VALUES, strict=True):
        lines.append(",".join([moment.strftime(stamp), *map(cell.format, row)]))
    return above + "\n".join(lines) + "\n"


def influx(ids=IDS, field="strain", tag="", rows=TABLE):
    more = ",gateway" * bool(tag)
    return (
        f"#group,false,false,true,true,false,false,true,true,true{',true' * bool(tag)}\n"
        "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,"
        f"string,string{',string' * bool(tag)}\n#default,mean,,,,,,,,{',' * bool(tag)}\n"
        f",result,table,_start,_stop,_time,_value,_field,_measurement{more},sensor\n"
        + "".join(
            f",,{IDS.index(name)},2025-03-14T20:00:00Z,2025-03-15T03:00:00.123456789Z,"
            f"{time:%FT%TZ},{3.6 if field == 'battery' else value},{field},reading{tag},{name}\n"
            for time, name, value in sorted(rows, key=lambda row: row[1])
            if name in ids
        )
        + "\n"
    )


def catman(timed=True, settings=""):
    rows = [
        ["Time  1 - default sample rate", *IDS],
        ["s", *["µm/m"] * 3],
        ["T0 =14.03.2025 21:00:00"] * 4,
        ["dt =3600000 ms"] * 4,
        *([setting] * 4 for setting in settings.split()),
        ["-", *["fg = 20 Hz ID=945"] * 3],
        [""] * 4,
        *([f"{n:.2f}".replace(".", ",") for n in (3600 * at, *VALUES[at])] for at in range(5)),
    ]
    above = "HBM_CATMAN_DATAFILE_40\n\n14.03.2025\n22:00\nCHANNELS: 4\nSEPARATOR: 9\n\n"
    return above + "".join("\t".join(row[0 if timed else 1 :]) + "\n" for row in rows)


def by_dates(stamp="%Y-%m-%d %H:%M"):
    lines = [["Gauge", "x (m)", *(time.strftime(stamp) for time in TIMES)]]
    lines += [[name, at, *(row[at] for row in VALUES)] for at, name in enumerate(IDS)]
    return "Pier 2\n" + "".join(",".join(map(str, line)) + "\n" for line in lines)


def read(path, sensors=IDS, **options):
    readings = read_readings(path, TableOptions(**options), sensors)
    return sorted(readings), " ".join(readings.notes)


HOBO = '"#","Date Time, GMT+01:00"'
LABEL = '"Temp, °C (LGR S/N: 555001, SEN S/N: 555001, LBL: {})"'
TITLE = '"Plot Title: north wall"\n'
YEAR_FIRST = wide(HOBO, "1,%y/%m/%d %H:%M:%S", above=TITLE)
TWO_FIELDS = influx(field="battery") + influx()
LONG_PREAMBLE = "".join(f"Setting {n}; is {n}\n" for n in range(400))
# The file, its options, the hours by which its times are shifted, and a part of its notes.
CASES = {
    "year first": (YEAR_FIRST, {}, -1, "order ymd"),
    "year first, given": (YEAR_FIRST, {"date_order": "ymd"}, -1, ""),
    "year first, with dots": (wide(stamp="%y.%m.%d %H:%M"), {}, 0, "order ymd"),
    "year last": (wide(stamp="%d/%m/%y %H:%M"), {}, 0, "order dmy"),
    "zone overruled": (wide(HOBO[4:]), {"timezone": "-05:00"}, 5, "but --timezone -05:00"),
    "zone by name": (wide("Time (Asia/Kolkata)"), {}, -5.5, ""),
    "zone in a column": (wide("Timestamp,TZ", "%Y/%m/%d %T.000,+10:00", "{} (ppm)"), {}, -10, ""),
    "no zone in a column": (wide("Timestamp,TZ", "%Y/%m/%d %T,n"), {}, 0, "no zone"),
    "zone above": (wide(above='"Node ID",7701\n"Timezone","Europe/Madrid"\n'), {}, -1, ""),
    "zone in a title": (wide(above="# All times are UTC-3\n"), {}, 3, ""),
    "zone in the units": (wide().replace("\n", "\nUTC+2,mV,mV,mV\n", 1), {}, -2, ""),
    "zone of the export": (wide(above="Saved 2025-04-01 10:00 CEST\n"), {}, 0, "no zone"),
    "zone in each time": (wide(stamp="%FT%TZ"), {"timezone": "+02:00"}, 0, "was not used"),
    "zone in a remark": (wide() + "Times are in UTC+2\n", {}, 0, "give --timezone +02:00"),
    "zone among settings": (wide(above="Site,Timezone,No\npier,Asia/Tokyo,5\n"), {}, -9, ""),
    "start in a title": (
        "Serial: 123\nStart time: 2025-03-14 21:00:00\nInterval: 1 h\n[Data]\n"
        "Time (h),s01,s02,s03\n"
        + "".join(",".join(map(str, [hour, *row])) + "\n" for hour, row in enumerate(VALUES)),
        {},
        0,
        "the start in the file",
    ),
    "influx": (influx(), {}, 0, ""),
    "influx, one field": (TWO_FIELDS, {"field": "strain"}, 0, '"battery" were left out'),
    "influx, two tables": (influx(IDS[:1]) + influx(IDS[1:], tag=",gw2"), {}, 0, "several tables"),
    "influx, wider first": (influx(IDS[:2], tag=",gw") + influx(IDS[2:]), {}, 0, "several tables"),
    "influx 1": (
        "name,tags,time,value\n"
        + "".join(f"r,sensor={name},{t.timestamp():.0f}000000000,{v}\n" for t, name, v in TABLE),
        {},
        0,
        '"sensor=s01" as s01',
    ),
    "units in cells": (wide(cell="{} mV"), {}, 0, ""),
    "hobo's labels": (wide(HOBO, "1,%m/%d/%y %I:%M:%S %p", LABEL, above=TITLE), {}, -1, "as s01"),
    "grafana's labels": (wide(header="strain {{sensor: {}}}"), {}, 0, "as s01"),
    "grafana, one field": (
        wide(header="volts {0},strain {0}", cell="3.6,{}"),
        {"field": "strain"},
        0,
        '"volts s01"',
    ),
    "capitals": (wide().replace("s0", "S0"), {}, 0, '"S01" as s01'),
    "split time": (
        wide("Year,Month,Day,Hour,Minute,Seconds,Battery", "%Y,%m.0,%d,%H,0,0,2.95"),
        {},
        0,
        "put together",
    ),
    "day of the year": (wide("Year,Day,Time", "%Y,%j,%H%M"), {}, 0, "put together"),
    "date and hour": (wide("Date,Hour", "%F,%H"), {}, 0, "put together"),
    "am and pm apart": (wide("Date,Time,AM/PM", "%F,%I:%M,%p"), {}, 0, ""),
    "catman": (catman(), {}, 0, "14.03.2025 21:00:00"),
    "catman, no times": (catman(timed=False), {}, 0, ""),
    "catman, many settings": (catman(settings="Bridge 0 2,5 " * 9), {}, 0, "describing"),
    "dates as columns": (by_dates(), {}, 0, '"x (m)" has no date'),
    "a long preamble": (wide(above="Time zone: UTC+1\n" + LONG_PREAMBLE), {}, -1, "preamble"),
    "a named header": (wide(above='time,s01,s02,s03,"\n5,1,2,3\n'), {"header": 3}, 0, ""),
}


@pytest.mark.parametrize("name", CASES)
def test_every_export_gives_the_known_table(saved, name):
    text, options, hours, said = CASES[name]
    found, notes = read(saved(text), **options)
    assert found == known(hours)
    assert said in notes


@pytest.mark.parametrize("name", ["catman", "influx", "split time", "dates as columns"])
def test_an_export_is_also_read_without_a_layout(saved, name):
    found, _ = read(saved(CASES[name][0]), sensors=None)
    assert [reading for reading in found if reading.sensor != "Battery"] == known()


@pytest.mark.parametrize(
    ("name", "unit"), [("units in cells", "mV"), ("hobo's labels", "°C"), ("catman", "µm/m")]
)
def test_the_unit_is_found(saved, name, unit):
    assert read_readings(saved(CASES[name][0]), sensors=IDS).unit == unit


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (TWO_FIELDS, {}, '"battery", "strain".*--field'),
        (TWO_FIELDS, {"value": "_value"}, '"battery", "strain".*--field'),
        (TWO_FIELDS, {"field": "stress"}, 'no field "stress".*"strain"'),
        (wide(header="volts {0},strain {0}", cell="3.6,{}"), {}, '"strain s01".*--field'),
        (wide(stamp="25/03/14 %H:%M"), {}, "2014.*--date-order dmy.*2025.*--date-order ymd"),
        ("time,s01\n25/03/14,1\n25/03/15,2\n25/03/16,3\n", {}, "--date-order ymd"),
        (wide(cell="{} mV").replace("103.3 mV", "0.1 V"), {}, 'line 4.*"0.1 V" is not in "mV"'),
        (wide(header="{} (V)", cell="{} mV"), {}, 'is not in "V"'),
        (wide(header="{} (mV)") + wide(header="{} (V)"), {}, "line 7.*another unit"),
        (wide(above="Time zone,Eastern\n"), {}, '"Eastern".*--timezone'),
        (wide("Time (CST)"), {}, '"CST".*--timezone'),
        (catman().replace("3600000 ms\n", "5 ms\n"), {}, '"s03".*own start or step'),
        (influx() + influx().replace("_value", "mean"), {}, 'without the column "_value"'),
        (wide("_time,_field", "%F %T,a") + "2025-03-15,b,1,2,3\n", {}, '"a", "b".*--field'),
        (wide(header="{}.2"), {}, "no column is headed"),
        (wide(), {"header": 99}, "line 99 is empty or past the end"),
        (gzip.compress(wide().encode())[:-9], {}, "cut short"),
        (gzip.compress(b"\n" * 11_000_000), {}, "expands to over 200 times"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_cannot_be_settled_names_its_cause(saved, text, options, message):
    with pytest.raises(FormatError, match=message):
        read(saved(text), **options)


def test_an_order_of_dates_that_the_file_contradicts_is_pointed_out(saved):
    assert "jump at midnight" in read(saved(YEAR_FIRST), date_order="dmy")[1]


def test_daily_dates_keep_their_year_last(saved):
    found, _ = read(saved("time,s01\n14/03/25,1\n15/03/25,2\n"))
    assert found[0].time == datetime(2025, 3, 14, tzinfo=UTC).timestamp()


def test_a_second_table_may_have_other_sensors_in_another_order(saved):
    second = "Logger B\ns03,time,s01\n3,2025-03-15,4\n5,2025-03-16,6\n"
    found, _ = read(saved("time,s01,s02\n2025-03-14,1,2\n\n" + second))
    assert [r[1:] for r in found] == [
        *[("s01", 1), ("s02", 2)],
        *[("s01", 4), ("s03", 3), ("s01", 6), ("s03", 5)],
    ]


def test_a_longer_header_is_no_sensor_where_the_others_are_plain(saved):
    found, notes = read(saved(wide().replace("s03", "s03 battery")))
    assert {reading.sensor for reading in found} == {"s01", "s02"}
    assert '"s03 battery" is not in a layout' in notes


def test_a_row_of_each_sensor_may_have_its_own_unit(saved):
    rows = "2025-03-14,s01,1.5 mV\n2025-03-14,s02,20 °C\n2025-03-15,s01,2 mV\n"
    assert [r.value for r in read(saved("time,sensor,value\n" + rows))[0]] == [1.5, 20, 2]


@pytest.mark.parametrize("header", ["time,value\n", "Date,Strain (µe)\n", ""])
def test_a_file_of_one_sensor_takes_its_id_from_its_name(tmp_path, header):
    found = []
    for name, file in zip(IDS, ["s01.csv", "pier_S02_2025-03.txt", "s03.csv.gz"], strict=True):
        rows = (f"{time:%F %T},{value}\n" for time, sensor, value in TABLE if sensor == name)
        data = (header + "".join(rows)).encode()
        (tmp_path / file).write_bytes(gzip.compress(data) if file.endswith("gz") else data)
        readings, notes = read(tmp_path / file)
        assert f"{name} was taken from the name of the file" in notes
        found += readings
    assert sorted(found) == known()


def test_nines_and_loggers_words_are_missing_values(saved):
    voids = ["NotYetSet", "OverRange", "-999999", "-9999.99", "-99999999.0", "-9.999e30", "*****"]
    cells = [*voids, "-9998", "-99990", "-9999.5"]
    rows = "".join(f"2025-03-{day:02},{cell}\n" for day, cell in enumerate(cells, 1))
    readings = read_readings(saved("time,s01\n" + rows))
    assert [reading.value for reading in readings] == [-9998, -99990, -9999.5]
    assert readings.missing == len(voids)


@pytest.mark.parametrize("comments", [1, 400])
def test_a_sounding_is_read_under_its_keywords(saved, comments):
    keywords = "#GEFID = 1,1,0\n" + "#COMMENT = Made up Ltd, phone 000 111, road 5\n" * comments
    keywords += "#COLUMNINFO = 1, m, length, 1\n#COLUMNVOID = 2, 999.000\n#EOH =\n"
    rows = "00.00   3.940   0.044\n00.02   999.000   0.045\n00.04   3.991   0.044\n"
    survey = read_survey(saved(keywords + rows), TableOptions(x="1", value="2"))
    np.testing.assert_equal(survey.positions, [0, 0.02, 0.04])
    np.testing.assert_equal(survey.values, [3.94, np.nan, 3.991])


def test_a_survey_may_be_compressed_and_have_units_in_its_cells(saved):
    survey = read_survey(saved(gzip.compress(b"Position;Strain\n1 m;3,5 mV\n2 m;-999999 mV\n")))
    np.testing.assert_equal(survey.values, [3.5, np.nan])
    assert (survey.positions.tolist(), survey.unit, survey.length_unit) == ([1, 2], "mV", "m")


STAMPS = [
    (["Time"], ["%Y-%m-%d %H:%M:%S"]),
    (["Date Time"], ["%y/%m/%d %H:%M"]),
    (["Zeit"], ["%d.%m.%y %H:%M"]),
    (["Timestamp"], ["%m/%d/%y %I:%M:%S %p"]),
    (["Date", "Time"], ["%d/%m/%Y", "%H:%M"]),
    (["Year", "Month", "Day", "Hour", "Minute"], ["%Y", "%m", "%d", "%H", "%M"]),
]


def written(rng):
    """The table in a random form: its bytes, its options, and the readings to expect."""
    mark = rng.choice(",;\t|")
    shape = rng.choice(["wide", "long", "dates"])
    heads, stamps = rng.choice(STAMPS[:4] if shape == "dates" else STAMPS)
    hours = rng.choice([0, 1, -5])
    zone = f"UTC{hours:+}"
    place = rng.choice(["above", "option", "header", "column"][: 2 if shape == "dates" else 4])
    options = {"timezone": zone} if place == "option" else {}
    if place == "header":
        heads = [f"{heads[0]} ({zone})", *heads[1:]]
    if place == "column":
        heads, stamps = [*heads, "TZ"], [*stamps, f"{hours:+03}:00"]
    spelling = rng.choice(["{}", "{}", "strain {{sensor: {}}}", "Temp (LBL: {})"])
    label = {name: spelling.format(rng.choice([name, name.upper()])) for name in IDS}
    unit, comma = rng.choice(["", "", " mV", "µm/m"]), mark != "," and rng.random() < 0.5
    # One day alone may leave the order of its date open.
    times = TIMES[: rng.choice([5, 5, 5, 3])]
    void = (rng.choice(times), rng.choice(IDS))
    cell = {(t, n): f"{v}{unit}".replace(".", "," if comma else ".") for t, n, v in TABLE}
    cell[void] = rng.choice(["", "NAN", "OverRange", "-999999"])
    when = {t: [(t + timedelta(hours=hours)).strftime(stamp) for stamp in stamps] for t in times}
    if shape == "dates":
        rows = [["Sensor", *(when[t][0] for t in times)]]
        rows += [[label[n], *(cell[t, n] for t in times)] for n in IDS]
    elif shape == "wide":
        rows = [[*heads, *label.values()], *([*when[t], *(cell[t, n] for n in IDS)] for t in times)]
    else:
        rows = [[*heads, "sensor", "field", "value"]]
        rows += [[*when[t], label[n], "strain", cell[t, n]] for n in IDS for t in times]
        if rng.random() < 0.4:
            rows += [[*when[t], label["s01"], "battery", "3"] for t in times]
            options |= rng.choice([{}, {"field": "strain"}])
    if shape != "dates" and rng.random() < 0.3:
        cut = rng.randrange(2, len(rows))
        rows[cut:] = [[], *(row[::-1] for row in [rows[0], *rows[cut:]])]
    above = rng.choice(
        [
            [],
            [["Plot Title: pier"]],
            [["Node", "7701"], []],
            [["# a = 1"]] * 50,
            [["Gain", "2"]] * 9,
        ]
    )
    above = above + [["Time zone", zone]] * (place == "above")
    options |= rng.choice([{}, {}, {"header": len(above) + 1}])
    end = rng.choice(["\n", "\r\n", "\r"])
    text = "".join(mark.join(row) + end for row in above + rows)
    data = text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    expected = [(t.timestamp(), n, v) for t, n, v in TABLE if t in times and (t, n) != void]
    return rng.choice([data, gzip.compress(data, mtime=0)]), options, expected


def test_any_mix_of_forms_gives_the_same_values_or_names_the_cause(saved):
    rng, refused = random.Random(3), 0
    for _ in range(150):
        data, options, expected = written(rng)
        try:
            found, _ = read(saved(data), **options)
        except FormatError as error:
            found = str(error)
        if isinstance(found, str):
            assert re.search("could be.*--date-order|several fields.*--field", found), data
            refused += 1
        else:
            assert found == expected, data
    assert 0 < refused < 30


def test_a_mangled_export_is_read_or_refused_but_never_crashes(saved):
    rng, accepted = random.Random(5), 0
    cases = [case for case in CASES.values() if len(case[0]) < 3000]
    pieces = [*',;\t "\n#.-0:/(=', "", "1e999", "9" * 30, "time", "UTC+99", " mV", "²"]
    for _ in range(150):
        text, options, _, _ = rng.choice(cases)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text) + 1)
            text = text[:at] + rng.choice(pieces) + text[at + rng.choice([0, 1, 1, 9, 99]) :]
        with suppress(FormatError):
            read(saved(text), rng.choice([IDS, None]), **options)
            accepted += 1
    assert 15 < accepted < 135
