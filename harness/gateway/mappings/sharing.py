"""A power that is asked of the gateway, as the part of it that each device is asked for."""

from gridproof.gateway.model import SHARED, Refused, Signal
from gridproof.gateway.tracing import Log, figure

ABSOLUTE = "opModTargetW", "opModTargetVar", "TargetReduction"
"""The settings that are amounts, and not shares of a device's rating."""


def share_of(signal: Signal, share: float | None, clients: int, log: Log) -> float:
    if signal.kind not in SHARED and not signal.settings.keys() & ABSOLUTE:
        return 1
    if not (share or clients):
        raise Refused(f"cannot tell each device's part of a {signal.kind}: list its clients, or give share")
    part = share or 1 / clients
    log.became(signal.kind, "each device's part", f"× {figure(part)}", "share" if share else f"among {clients} clients")
    return part
