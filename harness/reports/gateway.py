"""A gateway's status page."""

from gridproof.gateway.monitor import Snapshot
from gridproof.gateway.tracing import moment
from gridproof.reports.pages import render_page


def status_html(snapshot: Snapshot) -> str:
    return render_page("gateway", now=snapshot, moment=lambda time: moment(int(time)))
