"""Loggers' files in a watched folder."""

import random
import signal
import time

import pytest

from benchmarks.seasons import START
from spanwatch.daemon.folders import watching
from spanwatch.daemon.folders.watching import Folders
from spanwatch.daemon.runtime.vitals import Vitals
from spanwatch.daemon.status.period import array_period
from spanwatch.daemon.store.journal import Journal
from spanwatch.monitoring import replay
from tests import wires
from tests.gateway import Gateway, of_the_member, receiver
from tests.monitoring.members import EVERY, Member
from tests.servers import Daemon, wait_for
from tests.standins import FakeInflux

FOLDER = '[[folders]]\npath = "in"\npattern = "*.dat"\n'


class Site(Gateway):
    """Of vibrating wires. Each `look` is a minute after the last."""

    def __init__(self, folder, member, more=""):
        (folder / "in").mkdir()
        (folder / "calibration.csv").write_text(wires.sheet(member.names))
        super().__init__(folder, member, wires.FORMULA + more + FOLDER)
        self.clock = 0.0
        self.start()

    def start(self):
        self.vitals = Vitals()
        self.folders = Folders(self.site, {"beam": self.array}, self.journal, self.vitals)

    def look(self, seconds=60):
        self.clock += seconds
        self.folders.look(self.clock)

    def write(self, name, text, mode="w"):
        with (self.folder / "in" / name).open(mode, newline="") as file:
            file.write(text)
        self.look()

    @property
    def stored(self):
        return stored(self.journal)


def stored(journal):
    return {(when, sensor): value for when, sensor, value in journal.readings("beam")}


def sent(member, cycles, start=START):
    each = ((cycle, wires.as_sent(member, cycle)) for cycle in cycles)
    return {
        (start + c * EVERY, name): float(f"{v:.5f}") for c, own in each for name, v in own.items()
    }


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path, Member(3))


def test_hertz_and_ohms_in_pieces_give_the_alerts_that_the_strains_do(tmp_path):
    member, luck = Member(7), random.Random(0)
    member.table[90:, 4] += 25
    site, text, at = Site(tmp_path, member), "".join(wires.toa5(member, range(110))), 0
    while at < len(text):
        site.write("pier.dat", text[at : (at := at + luck.randrange(1, 1500))], "a")
        if newest := site.journal.newest_reading(["beam"]):
            site.tick(newest)
    assert site.stored == sent(member, range(110))
    assert not site.vitals.problems() and not site.journal.counters()["duplicates"]
    (tmp_path / "plain").mkdir()
    strains = [one for cycle in range(110) for one in member.readings(cycle)]
    outcomes = replay(Gateway(tmp_path / "plain", member).site, strains, estimates=False)
    keys = "time", "kind", "sensor", "since", "message"
    wanted = of_the_member([event for one in outcomes for event in one.events], *keys)
    assert of_the_member(site.events, *keys) == wanted and len(wanted) == 1


def test_rolled_rewritten_overlapping_and_late_files_give_each_reading_once(site):
    def table(*cycles):
        return "".join(wires.toa5(site.member, range(*cycles)))

    site.write("now.dat", table(0, 10))
    (site.folder / "in/now.dat").rename(site.folder / "in/day1.dat")
    site.write("now.dat", table(8, 20))
    site.write("now.dat", table(30, 42))
    site.write("now.dat", table(30, 35)[:-9])
    site.write("late.dat", table(15, 32))
    site.write(".upload.dat", table(50, 60))
    before = {path: path.read_bytes() for path in (site.folder / "in").iterdir()}
    site.look()
    assert site.stored == sent(site.member, range(42))
    assert (site.journal.counters()["readings"], site.journal.counters()["rejected"]) == (252, 0)
    assert {path: path.read_bytes() for path in (site.folder / "in").iterdir()} == before


def test_a_last_line_without_its_end_counts_once_the_file_has_rested(site):
    site.write("a.dat", "".join(wires.toa5(site.member, range(5))).rstrip())
    assert site.stored == sent(site.member, range(4))
    site.look(3600)
    assert site.stored == sent(site.member, range(5))


def test_files_that_are_stored_are_not_read_again_even_after_a_restart(site, monkeypatch):
    for day in range(20):
        site.write(f"{day}.dat", "".join(wires.toa5(site.member, [day])))
    read = []

    def take(_journal, path, _options, _owners, _units, before, _alive):
        read.append(path.name)
        return before, ""

    monkeypatch.setattr(watching, "take", take)
    site.start()
    site.look()
    site.look(4000)
    site.write("new.dat", "time")
    assert read == ["new.dat"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,s0\n2025-03-01 00:00,1.5\n2025-03-01 01:00,one\n", "line 3"),
        ("time,other\n2025-03-01 00:00,1.5\n", "no column is headed with a sensor"),
        ("time,sensor,value\n2025-03-01 00:00,other,1.5\n", "no sensor of a layout"),
        ("time,s0\n2099-03-01 00:00,1.5\n", "in the future"),
        ("time,s0\n2000-01-01 00:00,1.5\n2000-01-01 01:00,1.6\n", "set the logger's clock"),
    ],
)
def test_a_file_that_cannot_be_read_is_named_until_it_is_mended(site, text, words):
    site.write("good.dat", "".join(wires.toa5(site.member, range(3))))
    site.write("bad.dat", text)
    assert not site.vitals.problems()  # It may be half-written.
    for _ in range(2):
        site.look()
        site.look()
        ((part, problem),) = site.vitals.problems().items()
        assert part.endswith("bad.dat") and "bad.dat" in problem and words in problem
        site.start()
    assert min(when for when, _ in site.stored) >= min(START, 1_740_000_000)
    site.look()
    site.look()
    site.write("bad.dat", "time,s0\n2025-03-01 00:00,1.5\n")
    assert not site.vitals.problems()


def test_a_clock_that_falls_back_within_a_growing_file_stores_none_of_its_times(site):
    site.write("a.dat", "".join(wires.toa5(site.member, range(40))))
    site.write("a.dat", wires.toa5(site.member, range(40, 60), 946_684_800)[1], "a")
    site.look()
    assert site.stored == sent(site.member, range(40))
    assert "a.dat" in str(site.vitals.problems())


def test_a_new_file_in_another_unit_is_kept_out_and_one_without_rows_is_no_fault(site):
    site.edit(f'unit = "m"\n{FOLDER}')
    site.start()
    site.write("a.dat", "time,s0 (m)\n2025-03-01 00:00,1.5\n")
    site.write("b.dat", "time,s0 (kPa)\n2025-03-02 00:00,15\n")
    site.write("c.dat", wires.toa5(site.member, [])[0])
    site.look()
    (problem,) = site.vitals.problems().values()
    assert "b.dat has s0 in kPa, but its array is in m" in problem
    assert [*site.stored.values()] == [1.5]


def test_a_faulty_file_stays_named_when_it_has_rested_for_an_hour(site):
    site.write("bad.dat", "time,s0\n2025-03-01 00:00,1.5\n2025-03-01 01:00,one\n")
    for seconds in (3570, 40, 100):
        site.look(seconds)
        assert "line 3" in str(site.vitals.problems())


def test_a_folder_that_is_gone_is_named(site):
    (site.folder / "in").rmdir()
    site.look()
    assert "No such file or directory; create it" in str(site.vitals.problems())


@pytest.mark.rates
def test_mending_a_constant_mends_the_past(tmp_path, spanwatch):
    member = Member(5)
    site = Site(tmp_path, member, '[[arrays.limits]]\non = "change"\nabove = 300\nbelow = -300\n')
    (tmp_path / "calibration.csv").write_text(wires.sheet(member.names, {"s1": 0.33}))
    site.edit(more := site.path.read_text().partition('every = "6h"')[2])
    site.write("a.dat", "".join(wires.toa5(member, range(80))))
    site.tick(START + 79 * EVERY)
    assert site.state.baseline.values["s1"] < 200

    (tmp_path / "calibration.csv").write_text(wires.sheet(member.names))
    site.edit(more)
    shown = spanwatch("check", site.path).stdout
    assert "the formula of s1 has changed" in shown
    assert f"s1 is {member.table[79, 1]:.5g} at" in shown and "s1_T = " in shown
    member.table[100:, 1] += 25
    site.write("a.dat", wires.toa5(member, range(80, 110))[1], "a")
    site.tick(START + 109 * EVERY)
    baseline = site.state.baseline.values
    assert baseline["s1"] - baseline["s0"] == pytest.approx(
        (member.table[:28, 1] - member.table[:28, 0]).mean(), abs=3
    )
    (alert,) = site.state.firing
    assert (alert.finding.sensors, alert.finding.size) == (("s1",), pytest.approx(25, abs=4))
    period = array_period(site.journal, site.array, START + 90 * EVERY, START + 110 * EVERY)
    assert period.reaches[0].highest_reading.value == pytest.approx(
        member.table[90:110].max(), abs=0.01
    )


def without_a_broker(site):
    site.journal.close()
    site.path.write_text(site.path.read_text().replace('[mqtt]\nurl = "mqtt://127.0.0.1:1"\n', ""))
    return Daemon(site.path, ready_at="running quay")


def test_a_site_without_a_broker_pages_a_limit_and_a_bad_file(tmp_path, spanwatch, running):
    member, webhook = Member(3), running(FakeInflux())
    member.table[11, 2] = 5000
    duty = receiver().replace("127.0.0.1:1/", f"127.0.0.1:{webhook.server_port}/")
    site = Site(
        tmp_path, member, f'[[arrays.limits]]\non = "value"\nabove = 2000\nreadings = 1\n{duty}'
    )
    (tmp_path / "in/bad.dat").write_text("time,s0\n2025-03-01 00:00,1.5\n2025-03-01 01:00,one\n")
    running(without_a_broker(site))
    start = time.time() // 60 * 60 - 11 * EVERY
    (tmp_path / "in/a.dat").write_text("".join(wires.toa5(member, range(12), start)), newline="")
    for words in ("s2 (x = 2 m) reads 5000", "bad.dat, line 3"):
        wait_for(lambda words=words: words in str(webhook.requests), words)
    assert "bad.dat, line 3" in spanwatch("status", site.path).stdout


@pytest.mark.rates
def test_through_twenty_kills_no_reading_is_lost_or_doubled(tmp_path, running):
    member, luck = Member(20), random.Random(1)
    site, start = Site(tmp_path, member), time.time() // EVERY * EVERY - 1300 * EVERY
    daemon, live = running(without_a_broker(site)), tmp_path / "in/now.dat"
    for kill in range(20):
        head, rows = wires.toa5(member, range(max(60 * kill - 5, 0), 60 * kill + 60), start)
        if kill % 3 == 2:
            live.rename(tmp_path / f"in/{kill}.dat")
        elif kill:  # rewritten whole, with the earlier rows
            head = live.read_bytes().decode()
        cut = luck.randrange(len(rows))
        live.write_text(head + rows[:cut], newline="")
        time.sleep(luck.uniform(0, 1.5))  # Any moment must do.
        daemon.stop(signal.SIGKILL)
        with live.open("a", newline="") as file:
            file.write(rows[cut:])
        daemon.start()
    wanted = sent(member, range(1200), start)
    with Journal.open(site.site.site.state_dir) as journal:
        wait_for(lambda: journal.counters()["readings"] >= len(wanted), "all readings")
        assert stored(journal) == wanted
        assert (journal.counters()["readings"], journal.counters()["rejected"]) == (len(wanted), 0)
