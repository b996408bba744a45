"""Vibrating-wire gauges for a `Member`: its strains as hertz and ohms, in a Campbell table."""

from datetime import UTC, datetime

import numpy as np

from benchmarks.seasons import START
from tests.monitoring.members import EVERY

FORMULA = """
formula = "G * (digits(value) - R0) + K * (thermistor(ohms) - T0)"
channels = { ohms = "{sensor}_T" }
calibration = "calibration.csv"
"""
G, R0, K, T0 = 3.3, 900.0, 2.2, 20.0


def ohms_at(degrees):
    """The thermistor's equation, solved by a table."""
    ohms = np.geomspace(1e5, 200, 20_000)
    kelvin = 1 / (1.4051e-3 + 2.369e-4 * np.log(ohms) + 1.019e-7 * np.log(ohms) ** 3)
    return np.interp(degrees + 273.15, kelvin, ohms)


def sheet(names, gains=()):
    rows = [f"{name},{dict(gains).get(name, G)},{R0},{K},{T0}\n" for name in names]
    return "sensor,G,R0,K,T0\n" + "".join(rows)


def as_sent(member, cycle):
    """Each id's reading."""
    degrees = 15 + member.air[cycle] / 20
    hertz = np.sqrt(1000 * ((member.table[cycle].round(2) - K * (degrees - T0)) / G + R0))
    warmth = {f"{name}_T": float(ohms_at(degrees)) for name in member.names}
    return dict(zip(member.names, hertz.tolist(), strict=True)) | warmth


def toa5(member, cycles, start=START):
    """The header, and the rows."""
    names = list(as_sent(member, 0))
    units = ["Ohms" if name.endswith("_T") else "Hz" for name in names]
    head = [
        ["TOA5", "Pier", "CR6", "1", "CR6.Std.12", "CPU:pier.CR6", "1", "Wires"],
        ["TIMESTAMP", "RECORD", "BattV", *names],
        ["TS", "RN", "Volts", *units],
        ["", "", "Min", *["Smp"] * len(names)],
    ]
    rows = [
        f'"{datetime.fromtimestamp(start + cycle * EVERY, UTC):%Y-%m-%d %H:%M:%S}",{cycle},'
        + f"12.{cycle % 9},{','.join(f'{one:.5f}' for one in as_sent(member, cycle).values())}\r\n"
        for cycle in cycles
    ]
    return "".join('"' + '","'.join(row) + '"\r\n' for row in head), "".join(rows)
