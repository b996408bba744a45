import json
import tomllib

import ezdxf
import numpy as np
import pytest
import shapely

from spanwatch.config import load_site
from spanwatch.estimation import simulate
from spanwatch.formats import read_layout
from spanwatch.monitoring.records.layouts import read_arrays
from tests.formats.test_outlines import DECK, OPENING
from tests.gateway import Gateway
from tests.monitoring.members import Member

QUICK = ("--fields", 100)
SMALL = ("--length", 10, "--sensors", 10, "--theta", 0.5, *QUICK)


def test_it_writes_a_site_that_loads_and_keeps_installed_ids(spanwatch, tmp_path):
    (tmp_path / "old.csv").write_text("sensor;X [CM]\ns02;333,3\nQuai 7;700\n")
    options = ("--installed", "old.csv", "--length-unit", "m", "--epsilon", "50%", "--json")
    done = spanwatch("plan", *SMALL, *options, "--model", "matern", "--out", "a/b", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    document = json.loads(done.stdout, parse_constant=pytest.fail)
    array = read_arrays(load_site(tmp_path / "a/b/site.toml"))["member"]
    places = dict(zip(array.sensors, array.positions.tolist(), strict=True))
    assert places == dict(zip(document["ids"], document["positions"], strict=True))
    assert (len(places), places["s02"], places["Quai 7"]) == (10, 3.333, 7)
    assert (array.settings.model, array.settings.epsilon) == ("matern", "50%")
    assert [one["method"] for one in document["comparison"]] == ["regular", "segments", "optimal"]
    assert document["target"]["reached"]["met"] is False
    assert "Quai 7" in (tmp_path / "a/b/plan.html").read_text(encoding="utf-8")


def test_it_replaces_its_own_files_but_not_edited_ones(spanwatch, tmp_path):
    site = tmp_path / "site.toml"
    for _ in range(2):
        assert spanwatch("plan", *SMALL, "--out", tmp_path).returncode == 0
    edited = site.read_text().replace("127.0.0.1:1883", "127.0.0.1:1884")
    site.write_text(edited)
    done = spanwatch("plan", *SMALL, "--out", tmp_path)
    assert (done.returncode, site.read_text()) == (2, edited)
    assert "site.toml has been edited" in done.stderr


def test_it_scores_an_own_layout_with_the_prior_of_a_survey(spanwatch, tmp_path):
    x = np.linspace(0, 100, 400)
    values = np.exp(simulate(x, 1.0, variance=0.25))
    np.savetxt(tmp_path / "survey.csv", np.column_stack((x, values)), delimiter=",", header="x,v")
    rows = "".join(f"g{k},{120 - 2 * k}\n" for k in range(10))
    (tmp_path / "own.csv").write_text(f"sensor,x\n{rows}")
    options = ("--evaluate", "own.csv", "--from-survey", "survey.csv", "--transform", "log")
    done = spanwatch("plan", *options, *QUICK, "--json", "--out", "out", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    document = json.loads(done.stdout)
    assert document["prior"]["theta"] == pytest.approx(1, rel=0.35)
    assert document["prior"]["sigma"] == pytest.approx(0.5, rel=0.2)
    assert (document["method"], document["length"]) == ("given", 18)
    written = read_layout(tmp_path / "out/layout.csv")
    assert (written.sensors[0], written.positions[0]) == ("g0", 120)
    assert (
        tomllib.loads((tmp_path / "out/site.toml").read_text())["arrays"][0]["transform"] == "log"
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((*SMALL, "--max-gap", 0.5), "--max-gap (0.5) and --sensors (10)"),
        ((*SMALL, "--keep-out", "4,5"), '--keep-out: "4,5" is not understood; write 4.5:6.'),
        ((*SMALL, "--priority", "4:5"), '--priority: "4:5" is not understood; write 38:42=5'),
        (("--length", 10, "--sensors", 10), "Give either --theta"),
    ],
)
def test_wrong_arguments_give_one_message(spanwatch, arguments, message):
    done = spanwatch("plan", *arguments)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert message in done.stderr


def test_edge_keeps_the_sensors_off_the_ends(spanwatch):
    document = json.loads(spanwatch("plan", *SMALL, "--edge", 0.25, "--json").stdout)
    assert (min(document["positions"]), max(document["positions"])) == (0.25, 9.75)
    assert (document["limits"]["edge"], document["on_edge"]) == (0.25, [])
    assert document["watch"]["reach_assumed"] and document["watch"]["sensitivity"] is None


def test_a_skew_deck_goes_from_dxf_to_dxf(spanwatch, tmp_path):
    rings = [1000 * np.add(ring, (512_340.1234, 5_401_200)) for ring in (DECK, OPENING)]
    drawing = ezdxf.new(units=0)
    for ring in rings:
        drawing.modelspace().add_lwpolyline(ring.tolist(), close=True)
    drawing.saveas(tmp_path / "deck.dxf")
    options = ("--outline", "deck.dxf", "--sensors", 12, "--theta", 2, "--edge", 0.5, *QUICK)
    done = spanwatch("plan", *options, cwd=tmp_path)
    assert done.returncode == 2 and "the drawing has no units" in done.stderr
    done = spanwatch("plan", *options, "--outline-unit", "mm", "--out", "out", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    written, layout = (
        ezdxf.readfile(tmp_path / "out/layout.dxf"),
        read_layout(tmp_path / "out/layout.csv"),
    )
    points = [point.dxf.location.xyz[:2] for point in written.query("POINT")]
    assert written.units == 4
    assert np.allclose(points, 1000 * layout.positions, rtol=0, atol=1e-3)
    assert tuple(text.dxf.text for text in written.query("TEXT")) == layout.sensors
    assert shapely.Polygon(rings[0], rings[1:]).buffer(-499).contains(shapely.MultiPoint(points))
    assert spanwatch("plan", *SMALL, "--out", tmp_path / "out").returncode == 0
    assert not (tmp_path / "out/layout.dxf").exists()


def test_a_running_site_gets_its_failed_sensor_replaced_and_one_more(spanwatch, tmp_path):
    gateway = Gateway(tmp_path, Member(10))
    gateway.edit(positions=gateway.member.positions + 100.1)
    gateway.run(24, arrives=lambda cycle, sensor: sensor != 4 or cycle < 12)
    done = spanwatch("plan", "--from-site", gateway.path, "--json", *QUICK)
    assert done.returncode == 0, done.stderr
    document = json.loads(done.stdout)
    states = dict(zip(document["ids"], document["states"], strict=True))
    assert states == dict.fromkeys(gateway.array.sensors, "installed") | {
        "s4": "replace",
        "s01": "new",
    }
    places = dict(zip(document["ids"], document["positions"], strict=True))
    assert [places[name] for name in gateway.array.sensors] == gateway.array.positions.tolist()
    (failed,) = document["replacements"]
    assert (failed["sensor"], failed["condition"], failed["worth"]) == ("s4", "silent", True)
    assert document["watch"]["noise"] == pytest.approx(1, rel=0.5)
