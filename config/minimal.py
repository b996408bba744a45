"""The smallest site file that runs."""

import json
import re
from collections.abc import Sequence


def minimal_site(
    name: str = "site",
    array: str = "member",
    layout: str = "layout.csv",
    **array_keys: str | float | bool | Sequence[float] | None,
) -> str:
    """TOML for one array and a broker on this machine. Keys that are None are left out."""
    name, array = (re.sub(r"[^\w.-]+", "-", text).strip("-_") or "site" for text in (name, array))
    keys = {
        "name": array,
        "layout": layout,
        "topic": f"{name}/{array}/{{sensor}}",
        "every": "1h",
        "baseline": "7d",
    } | array_keys
    lines = "\n".join(
        f"{key} = {json.dumps(value, ensure_ascii=False)}"
        for key, value in keys.items()
        if value is not None
    )
    return f"""\
# `spanwatch check --example` prints a site file with every key explained.

[site]
name = "{name}"
state_dir = "state"

[mqtt]
url = "mqtt://127.0.0.1:1883"

# Without this table, readings and results stay in the journal under state_dir.
# [influxdb]
# url = "http://127.0.0.1:8086"
# database = "shm"

[status]
listen = "127.0.0.1:8750"

[[arrays]]
{lines}
"""
