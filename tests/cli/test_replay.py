import json
import random

import pytest

from benchmarks.seasons import DAY, Scene, replayed
from tests.sites import write_site

AT_REST_UNTIL = "2023-09-06T12:52:17Z"


def test_the_real_beam_is_quiet_at_rest_and_alerts_at_its_peak(real_data, tmp_path, spanwatch):
    site, page = tmp_path / "site.toml", tmp_path / "beam.html"
    site.write_text(f"""
        [site]
        name = "lab"
        [[arrays]]
        name = "beam"
        layout = "{real_data / "beam/layout.csv"}"
        every = "4s"
        baseline = "40s"
    """)
    result = spanwatch("replay", site, real_data / "beam/readings.csv", "--json", "--report", page)
    lines = [json.loads(line) for line in result.stdout.splitlines()]
    assert sum(line["type"] == "assessment" for line in lines) == 41
    warnings = [line for line in lines if line.get("severity") == "warning"]
    assert min(warning["time"] for warning in warnings) > AT_REST_UNTIL
    peak = [w for w in warnings if w["position"] == pytest.approx(3.65, abs=0.1)]
    # The preload shows the peak. The main load then makes it grow, and changes the whole beam.
    told = [(warning["kind"], warning.get("repeat", warning["state"])) for warning in peak]
    assert told == [("local_anomaly", "firing"), *[("local_anomaly", "grown")] * 2]
    assert peak[:2] == warnings[:2]
    assert [w["position"] for w in warnings] == pytest.approx([3.65] * 3, abs=0.5)
    assert peak[0]["sensors"][0] in page.read_text()
    assert not (tmp_path / "state").exists()


def test_the_order_of_a_file_and_repeated_rows_do_not_matter():
    scene = Scene(sensors=20)
    readings = list(scene.readings(1, 2))
    shuffled = random.Random(1).sample(readings * 2, 2 * len(readings))
    assert list(replayed(scene.array(), shuffled)) == list(replayed(scene.array(), readings))


def test_a_stray_date_decades_early_costs_a_few_cycles():
    scene = Scene(sensors=20)
    outcomes = list(replayed(scene.array(), [(DAY, "s01", 1.0), *scene.readings(1, 2)]))
    assert len(outcomes) < 20
    assert outcomes[-1].assessment["n"] == 20


def test_the_summary_says_what_fired_and_what_to_tune(tmp_path, spanwatch):
    draw, file = random.Random(1), tmp_path / "readings.csv"
    rows = [
        f"2026-03-01T{hour:02}:00Z,s{i},{draw.gauss() + 20 * (i >= 15 and 5 <= hour < 9)}\n"
        for hour in range(18)
        for i in range(31)
    ]
    file.write_text("time,sensor,value\n" + "".join(rows))
    result = spanwatch("replay", write_site(tmp_path, sensors=30, array='baseline = "3h"'), file)
    for words in ("WARNING   changepoint", "resolved  changepoint", "18 snapshots", "min_change"):
        assert words in result.stdout
    assert "in no layout (s30)" in result.stderr


@pytest.mark.parametrize(
    ("row", "cause"), [("S-1,3", "has the sensors S-1"), ("s1,NAN", "every value is missing")]
)
def test_a_file_with_nothing_to_replay_says_why(tmp_path, spanwatch, row, cause):
    file = tmp_path / "readings.csv"
    file.write_text(f"time,sensor,value\n2026-03-01T10:00Z,{row}\n")
    result = spanwatch("replay", write_site(tmp_path), file)
    assert (result.returncode, result.stdout) == (2, "")
    assert cause in result.stderr


def test_a_cycle_shorter_than_the_logger_s_interval_gets_a_hint(tmp_path, spanwatch):
    rows = "".join(f"{DAY * day},s0,{day % 7}\n" for day in range(20_000, 20_010))
    (tmp_path / "log.csv").write_text("time,sensor,value\n" + rows)
    result = spanwatch("replay", write_site(tmp_path, sensors=1), tmp_path / "log.csv")
    assert 'write `every = "1d"`' in result.stdout
