"""What the commands make of several files, and of the units that files state."""

import pytest

ROWS = "".join(f"2025-03-{day:02},1.{day},2.{day},3.{day},9\n" for day in range(1, 4))


@pytest.fixture
def replay(tmp_path, spanwatch):
    def run(*units, settings="", more=()):
        (tmp_path / "layout.csv").write_text("sensor\nP1\nP2\nP3\n")
        (tmp_path / "site.toml").write_text(
            '[site]\nname = "a"\n[[arrays]]\nname = "deck"\nlayout = "layout.csv"\nevery = "1d"\n'
            f'baseline = "7d"\nunit = "µm/m"\ncovariates = ["air"]\n{settings}',
            encoding="utf-8",
        )
        files = [tmp_path / f"{at}.csv" for at in range(len(units))]
        for file, unit in zip(files, units, strict=True):
            file.write_text(f"time,P1 ({unit}),P2,P3,air (degC)\n{ROWS}", encoding="utf-8")
        return spanwatch("replay", tmp_path / "site.toml", *files, *more)

    return run


def test_a_unit_that_is_not_the_array_s_is_refused_unless_it_is_scaled(replay):
    done = replay("kPa")
    assert done.returncode == 2
    assert '0.csv has P1 in "kPa", but the unit of deck is "µm/m"' in " ".join(done.stderr.split())
    assert replay("kPa", settings="[arrays.sensors.P1]\nscale = 2\n").returncode == 0


def test_a_sensor_s_unit_cannot_change_between_files(replay):
    done = replay("mV", "V", settings="[arrays.sensors.P1]\nscale = 2\n")
    assert '1.csv has it in "V"' in " ".join(done.stderr.split())


def test_other_spellings_and_a_file_without_rows_are_accepted(replay, cases):
    done = replay("microstrain", "µε", "counts", more=[cases / "files/header-only.csv"])
    assert done.returncode == 0
    assert "header-only.csv: there are no readings in it" in " ".join(done.stderr.split())


def test_the_crack_after_a_reset_is_found_once_the_clock_is_mended(spanwatch, cases):
    command = "replay", cases.parents[1] / "examples/footbridge/site.toml"
    path = cases / "files/clock-reset.csv"
    assert "line 282" in " ".join(spanwatch(*command, path).stderr.split())
    mended = spanwatch(*command, path, "--clock-jumps", "mend")
    assert "Seen since 2025-05-15" in mended.stdout
    assert "g08 (x = 15 m) has risen" in mended.stdout


def test_assess_takes_degrees(spanwatch, cases):
    done = spanwatch("assess", cases / "files/degrees.csv", "--degrees")
    assert done.returncode == 0
    assert "turned into metres" in " ".join(done.stderr.split())
