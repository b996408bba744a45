"""The manual's commands and code are run as they stand, and its links followed."""

import re
import shlex
import subprocess
from pathlib import Path

import pytest

from spanwatch.config import load_site
from spanwatch.daemon.store.journal import Journal
from tests.released.surface import copy_site
from tests.servers import Daemon, free_port

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "examples/README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def test_the_walk_leads_from_a_plan_to_an_alert(tmp_path, mosquitto, running, spanwatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    site, output = tmp_path / "trial/site.toml", {}
    for line in "".join(blocks("walkthrough.md", "sh")).splitlines():
        if line.startswith("mosquitto"):
            text = site.read_text(encoding="utf-8").replace("mqtt://127.0.0.1:1883", mosquitto.url)
            site.write_text(text.replace(":8750", f":{free_port()}"), encoding="utf-8")
        elif line.startswith("spanwatch run"):
            running(Daemon(site))
        elif line.startswith("spanwatch"):
            done = spanwatch(*shlex.split(line)[1:], cwd=tmp_path)
            assert done.returncode == 0, f"{line}\n{done.stderr}"
            output[line.split()[1]] = done.stdout
        else:
            subprocess.run(line, shell=True, cwd=tmp_path, check=True)
    assert "0.287" in output["assess"]
    for command in ("status", "replay"):
        position = re.search(r"steps up .*?x = ([\d.]+)", output[command], re.DOTALL)
        assert position, output[command]
        assert float(position[1]) == pytest.approx(15, abs=1)


def test_the_python_example_of_a_survey_runs(capsys):
    exec(blocks("api.md", "python")[0], {})
    assert capsys.readouterr().out.startswith("step 37.0")


def test_the_python_example_of_a_replay_runs(capsys, tmp_path, monkeypatch, spanwatch):
    monkeypatch.chdir(copy_site(tmp_path))
    Journal.open(Path("state"), "own").close()
    spanwatch("export", "site.toml", "--out", "history.csv")
    exec(blocks("api.md", "python")[1], {})
    assert re.search(r"19:00:00Z firing beam: .* between s11 and s12", capsys.readouterr().out)


@pytest.mark.parametrize("path", ["deploy/site/site.toml", "docs/site-file.md"])
def test_the_example_site_files_load(path, tmp_path):
    text = blocks("site-file.md", "toml")[0] if ".md" in path else (ROOT / path).read_text("utf-8")
    (tmp_path / "site.toml").write_text(text, encoding="utf-8")
    (tmp_path / "layout.csv").symlink_to(ROOT / "deploy/site/layout.csv")
    assert load_site(tmp_path / "site.toml").site.name == "wharf-5"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings}
