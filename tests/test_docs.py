"""The manual's commands and code are run as they stand, and its links followed."""

import re
import runpy
import shlex
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest

from spanwatch.config import load_site
from spanwatch.daemon.store.journal import Journal
from tests.command import run_command
from tests.released.journals import copied
from tests.servers import HTTP, Daemon, Mosquitto, free_port

ROOT = Path(__file__).parents[1]
EXAMPLE = ROOT / "examples/footbridge"
PAGES = [ROOT / "README.md", ROOT / "examples/README.md", *sorted(ROOT.glob("docs/*.md"))]


def fenced(page):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def blocks(page, language):
    return [block for kind, block in fenced(page) if kind == language]


def words(text):
    return " ".join(text.split())


class Reader:
    """Does what a page says, in a copy of the examples. Only the servers' ports are changed."""

    def __init__(self, folder, stack):
        shutil.copytree(ROOT / "examples", folder / "examples")
        self.folder, self.stack, self.output = folder, stack, {}
        self.listen, self.broker = f"127.0.0.1:{free_port()}", None

    def follow(self, page):
        for language, block in fenced(page):
            if language == "toml":
                (self.folder / "site.toml").write_text(block, encoding="utf-8")
            elif language == "csv":
                files = [path.read_text("utf-8") for path in self.folder.glob("*.csv")]
                assert any(text.startswith(block) for text in files), block
            elif language == "text":
                assert words(block) in words(" ".join(self.output.values()))
            else:
                assert language == "sh"
                for line in block.splitlines():
                    self.type(line)
        return self

    def type(self, line):
        program, *arguments = shlex.split(line)
        if program == "cd":
            self.folder /= arguments[0]
        elif program == "mosquitto":
            self.broker = self.stack.enter_context(Mosquitto(self.folder / "mosquitto"))
        elif program != "spanwatch":
            subprocess.run(line, shell=True, cwd=self.folder, check=True)
        elif arguments[0] == "run":
            (site,) = (self.folder / name for name in arguments[1:])
            text = site.read_text("utf-8")
            text = text.replace("mqtt://127.0.0.1:1883", self.broker.url) if self.broker else text
            site.write_text(text.replace("127.0.0.1:8750", self.listen), encoding="utf-8")
            self.stack.enter_context(Daemon(site) if self.broker else Daemon(site, None, "running"))
        else:
            done = run_command(*arguments, cwd=self.folder)
            assert done.returncode == 0, f"{line}\n{done.stderr}"
            assert "Note:" not in done.stderr, line
            self.output[arguments[0]] = done.stdout


@pytest.fixture
def reader(tmp_path):
    with ExitStack() as stack:
        yield Reader(tmp_path, stack)


@pytest.fixture(scope="module", autouse=True)
def rehearsal(request, tmp_path_factory):
    """The rehearsal mostly waits on the clock, so it runs beside the tests before its own."""
    chosen = {item.name for item in request.session.items}
    with ExitStack() as stack, ThreadPoolExecutor(1) as pool:
        if test_the_rehearsal_leads_from_a_plan_to_an_alert.__name__ not in chosen:
            yield None
        else:
            reader = Reader(tmp_path_factory.mktemp("rehearsal"), stack)
            yield pool.submit(reader.follow, "rehearsal.md")


def test_the_first_path_finds_the_crack_in_the_loggers_history(reader):
    reader.follow("history.md")
    for command in ("look", "replay"):
        assert reader.output[command].count("WARNING") == 1
    assert "g08 has risen" in (reader.folder / "logger-look/history.html").read_text("utf-8")
    assert "g08 (x = 15 m) has risen" in (reader.folder / "history.html").read_text("utf-8")
    assert not list(reader.folder.rglob("state"))
    assert blocks("../README.md", "sh") == blocks("history.md", "sh")[:1]
    (quoted,) = blocks("../README.md", "text")
    assert words(quoted) in words(reader.output["look"])


def test_a_daily_cycle_reports_the_crack_after_three_days(reader):
    reader.type("cd examples/footbridge")
    reader.type("sed -i.bak s/6h/1d/ site.toml")
    reader.type("spanwatch replay site.toml logger.csv --timezone UTC")
    assert reader.output["replay"].startswith("2025-05-18 00:00:00  WARNING   local_anomaly")


def test_the_second_path_leads_to_a_running_site(reader):
    output = reader.follow("setup.md").output
    assert "Files: 1 match" in output["check"]
    assert "the daemon is running" in output["status"]
    assert "5,200 stored" in output["status"]
    assert re.findall(r"WARNING +(local_anomaly|limit)", output["status"]) == ["local_anomaly"]
    page = HTTP.request("GET", f"http://{reader.listen}/").data.decode()
    assert "g08 has risen" in page
    report = (reader.folder / "report.html").read_text("utf-8")
    assert "g08 has risen" in report
    for shown in ("Change over time", "g08: measured and expected"):
        assert shown in report


def test_the_rehearsal_leads_from_a_plan_to_an_alert(rehearsal):
    output = rehearsal.result().output
    for command in ("status", "replay"):
        position = re.search(r"steps up .*?x = ([\d.]+)", output[command], re.DOTALL)
        assert position, output[command]
        assert float(position[1]) == pytest.approx(15, abs=1)


def test_the_survey_of_the_wharf_gives_the_stated_theta(reader):
    assert "θ is 0.287" in reader.follow("surveys.md").output["assess"]


def test_the_quay_s_trend_is_printed_as_the_manual_shows_it(reader):
    assert "is expected to reach" in reader.follow("trends.md").output["trend"]
    assert "d06 taken apart" in (reader.folder / "trend.html").read_text("utf-8")


def test_the_example_is_what_its_script_makes():
    made = runpy.run_path(str(EXAMPLE / "make_logger.py"))["logger_text"]()
    assert made.splitlines() == (EXAMPLE / "logger.csv").read_text("utf-8").splitlines()


def test_the_python_example_of_a_survey_runs(capsys):
    exec(blocks("api.md", "python")[0], {})
    assert capsys.readouterr().out.startswith("step 37.0")


def test_the_python_example_of_a_replay_runs(capsys, tmp_path, monkeypatch, spanwatch):
    monkeypatch.chdir(copied(tmp_path, "9be38df"))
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
