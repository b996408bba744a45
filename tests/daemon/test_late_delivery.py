"""One history through a real broker: live, in batches and as one backlog."""

import json
import time

import pytest

from spanwatch.daemon.service import Service
from spanwatch.daemon.store.arrays import read_state
from spanwatch.monitoring import replay
from tests.gateway import of_the_member
from tests.monitoring.members import Member
from tests.servers import wait_for
from tests.sites import make_site, send

CYCLES, EVERY = 48, 0.25
WHAT = ("kind", "state", "sensor", "since")


@pytest.mark.parametrize(
    "batch",
    [pytest.param(1, marks=pytest.mark.rates), 12, CYCLES],
    ids=["live", "batches", "backlog"],
)
@pytest.mark.rates
def test_the_structural_alerts_are_those_of_replay(tmp_path, mosquitto, batch):
    member = Member(5, weather=0.0)
    member.table[24:34, 2] += 200
    site = make_site(tmp_path, mosquitto.url, sensors=5, array='every = "250ms"\nbaseline = "3s"')
    with Service(site) as service:
        assert service.wait_subscribed(60)
        assert service.wait_warm(120)
        start = (time.time() // EVERY + 0.5 - CYCLES * (batch == CYCLES)) * EVERY
        readings = [
            (start + c * EVERY, s, v)
            for c in range(CYCLES)
            for _, s, v in member.readings(c)
            if s != "air"
        ]
        for first in range(0, len(readings), 5 * batch):
            some = readings[first : first + 5 * batch]
            time.sleep(max(some[-1][0] - time.time(), 0))
            send(
                site, [(f"quay/beam/{s}", json.dumps({"value": v, "time": t})) for t, s, v in some]
            )
        journal = service.journal
        wait_for(lambda: [record["n"] for record in journal.records("assessment")] == [5] * CYCLES)
        wait_for(lambda: read_state(journal, "beam")[0].time > readings[-1][0] + EVERY)
        found = of_the_member(journal.records("event"), *WHAT)
    replayed = [event for outcome in replay(site, readings) for event in outcome.events]
    assert found == of_the_member(replayed, *WHAT)
    assert [one[:3] for one in found] == [
        ("local_anomaly", state, "s2") for state in ("firing", "resolved")
    ]
