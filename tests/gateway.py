"""The daemon's jobs on a real journal, with the clock and the broker played by the test."""

import json
from pathlib import Path

from benchmarks.seasons import START
from spanwatch.config import load_site
from spanwatch.daemon.answers.actions import answer
from spanwatch.daemon.answers.requests import Asked, request_of
from spanwatch.daemon.delivery.results import commit_progress
from spanwatch.daemon.prompt import Prompt
from spanwatch.daemon.runtime.vitals import Vitals
from spanwatch.daemon.store.arrays import read_state
from spanwatch.daemon.store.journal import Batch, Journal
from spanwatch.daemon.workers import jobs
from spanwatch.monitoring import replay
from spanwatch.monitoring.records.layouts import read_arrays
from tests.monitoring.members import EVERY


class Gateway:
    """Watches a `Member`. `edit` writes the site file anew, as before a restart."""

    def __init__(self, folder, member, more=""):
        self.folder, self.member, self.cycle, self.looks = Path(folder), member, 0, 0
        self.events, self.notifications, self.waiting = [], [], []
        self.folder.mkdir(parents=True, exist_ok=True)
        self.edit(more)
        self.journal = Journal.open(self.site.site.state_dir, "own")

    def edit(self, more="", positions=None, name="beam", every="6h"):
        positions = self.member.positions if positions is None else positions
        rows = "".join(f"{s},{x}\n" for s, x in zip(self.member.names, positions, strict=True))
        (self.folder / "layout.csv").write_text(f"sensor,x\n{rows}")
        self.path = self.folder / "site.toml"
        self.path.write_text(
            '[site]\nname = "quay"\n[mqtt]\nurl = "mqtt://127.0.0.1:1"\n[[arrays]]\n'
            f'name = "{name}"\nlayout = "layout.csv"\ntopic = "beam/{{sensor}}"\n'
            f'every = "{every}"\n{more}\n'
        )
        self.site = load_site(self.path)
        self.array = read_arrays(self.site)[name]

    def restart(self):
        self.journal.close()
        self.journal = Journal.open(self.site.site.state_dir, "own")

    @property
    def state(self):
        return read_state(self.journal, self.array.name)[0]

    def run(self, cycles, arrives=lambda cycle, sensor: True):
        """A sensor's readings wait at its logger until `arrives` is true for it."""
        first, index = len(self.events), self.member.names.index
        for _ in range(cycles):
            now = START + self.cycle * EVERY
            self.waiting += [one for one in self.member.readings(self.cycle) if one[1] != "air"]
            here = [one for one in self.waiting if arrives(self.cycle, index(one[1]))]
            self.waiting = [one for one in self.waiting if not arrives(self.cycle, index(one[1]))]
            rows = [(self.array.name, round(t * 1e6), s, v, round(now - t)) for t, s, v in here]
            self.journal.store(Batch(rows))
            self.tick(now)
            self.cycle = self.member.cycle = self.cycle + 1
        return self.events[first:]

    def tick(self, now):
        while True:
            progress = jobs.cycle(self.site.site.state_dir, self.array, now)
            assert commit_progress(self.journal, self.site, progress, now=now)
            self.events += json.loads(json.dumps(progress.outcome.events))
            self.notifications += [one for one in progress.notifications if one.severity != "info"]
            if progress.time == now:
                return

    @property
    def now(self):
        """A little after the last cycle, and later at every look."""
        self.looks += 1
        return START + (self.cycle - 1) * EVERY + 60 + self.looks / 100

    def answer(self, action, now=None, **options):
        request, arrays = request_of(action, {"by": "ann"} | options), read_arrays(self.site)
        return answer(Asked(request, self.site, arrays, self.journal, now or self.now))

    def prompt(self, now=None):
        arrays = {self.array.name: self.array}
        Prompt(self.site, arrays, self.journal, Vitals()).step(now or self.now)

    def told(self, receiver="duty"):
        """The notifications that were queued for it, oldest first."""
        items = self.journal.newest(f"notify:{receiver}", 10_000)
        return [json.loads(item.payload) for item in reversed(items)]

    def replayed(self):
        readings = list(self.journal.readings(self.array.name))
        return [
            e for outcome in replay(self.site, readings, estimates=False) for e in outcome.events
        ]


def receiver(name="duty", more=""):
    return f'[[notify.receivers]]\nname = "{name}"\nurl = "json://127.0.0.1:1/"\n{more}\n'


def of_the_member(events, *keys):
    """The structural warnings and their ends, with these keys."""
    return [
        tuple(event[key] for key in keys)
        for event in events
        if event.get("source") in ("snapshot", "difference", "history")
        and event["severity"] != "info"
    ]
