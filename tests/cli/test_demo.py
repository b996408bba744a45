import re

import pytest


def test_the_demo_estimates_stops_and_finds_its_crack(tmp_path, spanwatch):
    result = spanwatch("demo", "--seconds", 1, "--report", "page.html", cwd=tmp_path, timeout=400)
    assert (result.returncode, result.stderr) == (0, "")
    for words in (
        "http://127.0.0.1:",
        "θ = ",
        "was met with",
        "so far: none",
        "own past",
        "Try next",
    ):
        assert words in result.stdout
    position = re.search(r"steps up .*\(x = ([\d.]+) m\)", result.stdout)
    assert float(position[1]) == pytest.approx(37, abs=1)
    assert [path.name for path in tmp_path.iterdir()] == ["page.html"]
