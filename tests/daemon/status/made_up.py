"""A short journal, into which tests put states, conditions and alerts of their own making."""

from dataclasses import replace

from spanwatch.daemon.status.period import array_period
from spanwatch.daemon.status.view import site_view
from spanwatch.report import status_page
from spanwatch.report.period import period_page
from spanwatch.report.views import Choice
from tests.gateway import Gateway
from tests.monitoring.members import Member


def watched(folder, silent=()):
    member = Member(5)
    member.table[:, list(silent)] = float("nan")
    gateway = Gateway(folder, member, 'unit = "mm"\nbaseline = "1d"\ncovariates = ["air"]')
    gateway.run(12)
    return gateway


def page_of(gateway):
    view = site_view(gateway.site, [gateway.array], gateway.journal, Choice(period="all"))
    return status_page(replace(view, time=gateway.member.time, refresh=600))


def report_of(gateway):
    period = 0.0, gateway.member.time
    return period_page("quay", period, [array_period(gateway.journal, gateway.array, *period)], "")


def text_of(page):
    return " ".join(page.inner_text("main").split())
