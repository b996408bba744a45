import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import special

from spanwatch.estimation import assess, simulate

WHARF = Path(__file__).parents[2] / "examples/wharf-chloride.csv"


def write(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=header, comments="")
    return path


def test_the_summary_gives_the_wharf_to_four_digits(spanwatch):
    done = spanwatch("assess", WHARF, "--value", "surface_chloride", "--transform", "log")
    assert (done.returncode, done.stderr) == (0, "")
    for figure in ("0.1865", "-5.317", "0.08186", "-2.553", "0.4073"):
        assert figure in done.stdout


def test_json_is_the_librarys_result_and_a_report_is_written(spanwatch, tmp_path):
    x = np.arange(60.0)
    values = simulate(x, 3) + 8 * (x > 20)
    survey = write(tmp_path / "survey.csv", "Position (m),Strain (um/m)", x, values)
    done = spanwatch(
        "assess", survey, "--json", "--epsilon", "80%", "--report", tmp_path / "r.html"
    )
    expected = assess(x, values, epsilon="80%").to_dict() | {"unit": "um/m", "length_unit": "m"}
    assert json.loads(done.stdout) == expected
    assert "steps up" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_groups_get_a_table_and_one_theta(spanwatch, tmp_path):
    x = np.linspace(0, 6, 21)
    columns = np.tile(x, 4), np.repeat([10, 20, 30, 40], 21), simulate(x, 0.5, fields=4).ravel()
    done = spanwatch(
        "assess", write(tmp_path / "s.csv", "x,depth,value", *columns), "--group", "depth"
    )
    assert "Fitted jointly to 4 profiles" in done.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv"], "absent.csv"),
        ([WHARF], "--value"),
        ([WHARF, "--value", "diffusion", "--transform", "log", "--bias", "1"], "positive values"),
        ([WHARF, "--value", "diffusion", "--changepoints", "2.5"], "--joints"),
        ([WHARF, "--value", "diffusion", "--report", WHARF], "overwrite the input"),
    ],
)
def test_wrong_input_gives_one_message_and_status_2(spanwatch, arguments, message):
    done = spanwatch("assess", *arguments)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert message in done.stderr


def test_chloride_cores_become_a_survey_that_assess_reads(spanwatch, tmp_path):
    x, depths = np.arange(16) * 0.5, np.arange(5, 65, 5.0)
    surfaces = np.exp(simulate(x, 1, mean=-1, variance=0.1))
    contents = surfaces[:, None] * special.erfc(depths / 2000 / np.sqrt(2e-12 * 28 * 31_557_600))
    contents[3] = 0.3
    columns = np.repeat(x, 12), np.tile(depths, 16), contents.ravel()
    cores, out = (
        write(tmp_path / "cores.csv", "x,DEPTH (MM),Chloride", *columns),
        tmp_path / "o.csv",
    )
    done = spanwatch("chloride", cores, "--age", 28, "--out", out, "--json")
    assert "x = 1.5 is left empty" in done.stderr
    first = json.loads(done.stdout)["cores"][0]
    assert (first["surface_chloride"], first["diffusion"] * 1e12) == pytest.approx((surfaces[0], 2))
    result = json.loads(spanwatch("assess", out, "--value", "surface_chloride", "--json").stdout)
    assert (result["n"], result["missing"]) == (15, 1)


def test_cores_that_fail_for_one_reason_share_a_note(spanwatch, tmp_path):
    depths = np.arange(5, 65, 5.0)
    contents = np.concatenate([special.erfc(depths / 40), np.full(36, 0.3)])
    columns = np.repeat(np.arange(4), 12), np.tile(depths, 4), contents
    cores = write(tmp_path / "cores.csv", "x,depth (mm),chloride", *columns)
    (note,) = spanwatch("chloride", cores, "--age", 28).stderr.splitlines()
    assert "3 cores are left empty, at x = 1; x = 2; x = 3." in note


@pytest.mark.parametrize("asked", [False, True])
def test_a_target_is_spoken_of_only_if_one_was_set(spanwatch, tmp_path, asked):
    survey = WHARF, "--value", "diffusion", "--transform", "log"
    target = ["--epsilon", "0.087"] if asked else []
    text = spanwatch("assess", *survey, *target, "--report", tmp_path / "r.html").stdout
    page = re.sub(r"(?s)<style.*?</style>|<.*?>", " ", (tmp_path / "r.html").read_text("utf-8"))
    page = page.replace(str(tmp_path), "").replace(str(WHARF), "")
    for shown in (text, page):
        assert ("target" in shown) == ("to within 0.0870" in shown) == asked
    assert ("Measure next" in text) == ("--epsilon 50%" not in " ".join(text.split())) == asked
    adaptive = json.loads(spanwatch("assess", *survey, *target, "--json").stdout)["adaptive"]
    assert (adaptive["epsilon"], adaptive["more"]) == (pytest.approx(0.087), 16)
    assert "asked" not in adaptive
