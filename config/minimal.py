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
    """The text of a site file with one array and a broker on this machine.

    Args:
        name: The site's name. Each run of characters other than letters, digits, "_", "." and "-"
            becomes one "-". A "-" or "_" at either end is dropped, and an empty name becomes
            "site".
        array: The array's name, cleaned in the same way.
        layout: The path of the layout file, relative to the site file.
        **array_keys: More keys of the [[arrays]] table, such as `unit="µm/m"`. They are not checked
            here. They replace the defaults, which are `every="1h"`, `baseline="7d"` and the topic
            "NAME/ARRAY/{sensor}". A key whose value is None is left out.
    """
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
