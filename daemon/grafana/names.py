"""Users' names as Grafana must be given them."""

import hashlib
import json
import re

FOLDER = "spanwatch"


def uid(*names: str, salt: str = "") -> str:
    """A Grafana uid, at most 40 characters long: the names, then a hash that makes it unique.

    Old rules are deleted by their uid, so this must give the same in every version.
    """
    slug = re.sub(r"[^a-z0-9]+", "-", " ".join(names).lower()).strip("-")[:31]
    digest = hashlib.sha256(json.dumps([salt, names]).encode()).hexdigest()[:8]
    return f"{slug}-{digest}".lstrip("-")


def title(site: str, array: str) -> str:
    return f"{site}: {array}"


def shown(text: str) -> str:
    """For a dashboard's titles and labels, where $name and [[name]] are variables.

    They have no escape, so an invisible character breaks them up.
    """
    return re.sub(r"\$|\[(?=\[)", "\\g<0>\u2060", text)
