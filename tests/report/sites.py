"""A made-up site for the status page: a beam with a step, a slab with a patch, an empty array."""

import numpy as np

from spanwatch.report import AlertView, ArrayView, EventView, Moment, SensorView, SiteView

HOSTILE = '<img src=x onerror="window.hacked=1">$\\frac{$ {{7*7}} </title></svg>\u202e' + "W" * 60
NOW = 1773500400.0
HOUR = 3600.0


def array(name, positions, change, rng, cycles=300, **settings):
    baseline = 120 + 15 * np.sin(positions[:, 0]) + rng.normal(0, 4, len(positions))
    values = baseline + change + rng.normal(0, 1, len(positions))
    sensors = [
        SensorView(f"s{at:02d}", tuple(position), values[at], baseline[at], "ok", NOW - 90)
        for at, position in enumerate(positions.tolist())
    ]
    sensors[5] = SensorView(HOSTILE, sensors[5].position, None, baseline[5], "silent", NOW - 9e4)
    history = [
        Moment(
            NOW - (cycles - at) * HOUR, theta, 0.7 * theta, 1.6 * theta, 0.6 * theta, 120 + theta
        )
        for at, theta in enumerate((1.1 + rng.normal(0, 0.03, cycles)).tolist(), 1)
        if not 100 < at < 130
    ]
    history[40] = Moment(history[40].time, 1.3, 0.5)
    usual = {"unit": "µm/m", "baseline_time": NOW - 200 * HOUR, "epsilon": 0.8}
    return ArrayView(name, sensors, NOW, HOUR, history=history, **usual | settings)


def site(refresh=30.0):
    rng = np.random.default_rng(0)
    line, plane = np.linspace(0, 30, 60)[:, None], rng.uniform((0, 0), (6, 4), (80, 2))
    step = "beam-j: the mean steps up by 9.1 µm/m between s35 and s36 (x = 18.1 m)."
    silent = f"beam-j: {HOSTILE} has been silent for 25 h."
    beam = array(
        "beam-j",
        line,
        9 * (line[:, 0] > 18),
        rng,
        alerts=[
            AlertView("sensor_silent", "warning", NOW - 20 * HOUR, silent, (2.5,), 1),
            AlertView("changepoint", "critical", NOW - 9 * HOUR, step, (18.1,), 2),
        ],
        events=[
            EventView(NOW - 200 * HOUR, "accepted", f"Baseline accepted: {HOSTILE}"),
            EventView(NOW - 20 * HOUR, "firing", silent, "sensor_silent", "warning"),
            EventView(NOW - 9 * HOUR, "firing", step, "changepoint", "critical"),
        ],
        verdicts={"stationarity": ("broken", "The mean steps."), "ergodicity": ("holds", HOSTILE)},
    )
    zone = AlertView("zone", "warning", NOW - HOUR, "deck: a zone of change.", (4.5, 1.0), 3)
    patch = -12 * (np.hypot(*(plane - zone.position).T) < 1.2)
    deck = array("deck", plane, patch, rng, alerts=[zone])
    idle = ArrayView("pier-2", [SensorView("a", (0.0,)), SensorView("b", (1.0,))], unit=HOSTILE)
    return SiteView(
        "wharf-5",
        NOW + 120,
        [beam, deck, idle],
        refresh,
        problems=["InfluxDB does not answer; 1,204 points wait."],
        facts=[("Readings stored", "1,204,330"), ("Last refused", HOSTILE)],
    )
