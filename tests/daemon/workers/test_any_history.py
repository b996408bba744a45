"""Whatever came before, a large change is told, and stays told while it is there."""

import numpy as np
import pytest

from tests.gateway import Gateway, of_the_member
from tests.monitoring.members import Member

WITHIN = 8
"""Cycles from a change to its notification, besides the wait for its readings."""

ONSET = 130


def random_history(folder, seed):
    rng = np.random.default_rng(seed)
    n, healthy = int(rng.choice([1, 3, 5, 7, 12])), seed % 4 == 0
    member = Member(n, seed, weather=float(rng.choice([0, 3, 30])) * (n > 3))
    member.table[rng.random(member.table.shape) < rng.choice([0, 0.05])] = np.nan
    member.table[1::2, rng.random(n) < rng.choice([0, 0.3]) * (np.arange(n) > 0)] = np.nan
    target = (
        member.at(rng.integers(n))
        if n < 5 or rng.random() < 0.5
        else member.x > rng.uniform(1, n - 2)
    )
    for _ in range(0 if healthy else rng.integers(3)):
        earlier = target if rng.random() < 0.5 else member.at(rng.integers(n))
        member.table[rng.integers(50, 110) :] += rng.uniform(3, 15) * earlier
    member.table[ONSET:] += 30 * target * (not healthy)
    batch, late = int(rng.choice([1, 4, 12])), rng.random(n) < rng.choice([0.5, 1])
    outage = int(rng.integers(30, 100))

    def arrives(cycle, sensor):
        return not late[sensor] or (cycle % batch == 0 and not outage <= cycle < outage + 20)

    gateway, edits = Gateway(folder, member), {}
    for _ in range(ONSET // 26):
        gateway.run(26, arrives)
        choices = [
            {},
            {"positions": member.x + rng.choice([0.001, 100])},
            {"more": 'transform = "log"'},
            {"more": ""},
        ]
        edits |= choices[rng.integers(4)]
        gateway.edit(**edits)
        gateway.restart()
    told = len(gateway.notifications)
    soon = gateway.run(WITHIN + batch, arrives)
    news = [
        note for note in gateway.notifications[told:] if not note.title.startswith("[resolved]")
    ]
    later = gateway.run(30, arrives)
    if healthy:
        assert of_the_member(gateway.events, "message") == []
        return
    firing = {id_ for id_, state in of_the_member(soon, "id", "state") if state == "firing"}
    assert firing
    assert news
    assert firing - {
        id_ for id_, state in of_the_member(soon + later, "id", "state") if state == "resolved"
    }


@pytest.mark.parametrize("seed", [1, 3])
@pytest.mark.rates
def test_a_change_of_thirty_times_the_noise_is_told_whatever_came_before(tmp_path, seed):
    random_history(tmp_path, seed)


@pytest.mark.rates
@pytest.mark.parametrize("seed", [0, 2, *range(4, 16)])
def test_it_is_told_in_many_more_histories(tmp_path, seed):
    random_history(tmp_path, seed)
