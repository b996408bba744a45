"""The daemon's status page, which also shows the end of a replay."""

import base64
import hashlib

from markupsafe import Markup

from .pages import render, render_page
from .panels import LEVELS, Panel, worst
from .views import SiteView
from .wording import counted
from .zones import shown_in

_MOST_EVENTS = 100
_MOST_FAULTS = 8
_PERIODS = {
    "": "recent",
    "1d": "day",
    "7d": "week",
    "30d": "month",
    "365d": "year",
    "all": "all",
}


def status_page(site: SiteView) -> str:
    """The status of a site, as one self-contained HTML page. Write it as UTF-8.

    Args:
        site: What to show. With `site.refresh` the page is live and reloads itself; without it, the
            page shows the end of a replay.
    """
    with shown_in(site.timezone):
        return _page(site)


def _page(site: SiteView) -> str:
    panels = [
        Panel(array, site.time, number, site.choice if site.refresh else None)
        for number, array in enumerate(site.arrays, 1)
    ]
    own = [alert.severity for alert in site.alerts] + ["warning"] * bool(site.problems)
    script = render("refresh.js")
    return render_page(
        "status.html",
        site=site,
        panels=panels,
        gravest=sorted(panels, key=lambda panel: -LEVELS.index(panel.level)),
        periods=_PERIODS,
        level=worst([*own, *(panel.level for panel in panels)]),
        headline=_headline(site, panels),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        most_events=_MOST_EVENTS,
        most_faults=_MOST_FAULTS,
    )


def _headline(site: SiteView, panels: list[Panel]) -> str:
    def names(chosen: list[Panel]) -> str:
        if len(chosen) > 3:
            return f"{len(chosen)} of {len(panels)} arrays"
        return ", ".join(panel.array.name for panel in chosen)

    sentences = []
    if alerting := [panel for panel in panels if panel.level in ("warning", "critical")]:
        count = sum(alert.severity != "info" for panel in alerting for alert in panel.alerts)
        sentences.append(f"{counted(count, 'alert')} on {names(alerting)}.")
    if site.problems or site.alerts:
        sentences.append("The daemon needs attention.")
    if blind := [panel for panel in panels if panel.blind]:
        sentences.append(f"No recent estimate for {names(blind)}.")
    sentences = sentences or ["No warning is firing."]
    if site.refresh is None:
        events = [event for panel in panels for event in panel.array.events]
        if ended := sum(e.state == "resolved" and e.severity != "info" for e in events):
            sentences.append(f"The history lists {counted(ended, 'alert')} that resolved earlier.")
    return " ".join(sentences)
