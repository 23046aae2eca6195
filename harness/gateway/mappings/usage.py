"""Readings as energy usage."""

from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise

from gridproof.gateway.model import Reading
from gridproof.inputs.times import HOUR
from gridproof.standards.usage import model as u
from gridproof.standards.usage.model import Flow

REGISTERS = {"import_wh": "delivered_wh", "export_wh": "received_wh"}
_FLOWS = {"delivered_wh": (Flow.IMPORT, 1), "received_wh": (Flow.EXPORT, -1), "net_wh": (Flow.NET, 1)}
OF_INSTANTS = "real_power", "reactive_power", "volts"


def _micro(time: float) -> int:
    return round(time * 1000) * 1000


def _merged(readings: Sequence[Reading]) -> dict[tuple[int, int], dict[str, Decimal]]:
    found: dict[tuple[int, int], dict[str, Decimal]] = {}
    for each in readings:
        found.setdefault((_micro(each.start), _micro(each.end)), {}).update(each.values)
    return dict(sorted(found.items()))


def amounts(readings: Sequence[Reading], *, shortest: int = 1) -> dict[Flow, list[u.Reading]]:
    """From amounts if the meter gives any, else from registers, else from mean powers. Export is negative."""
    merged = _merged(readings)
    stated = {
        flow: [u.Reading(*at, sign * v[name]) for at, v in merged.items() if name in v and at[1] - at[0] >= shortest]
        for name, (flow, sign) in _FLOWS.items()
    }
    if not any(stated.values()):
        for register, name in REGISTERS.items():
            counts, (flow, sign) = list[tuple[int, Decimal]](), _FLOWS[name]
            for (time, _), values in merged.items():
                if register in values and not (counts and time - counts[-1][0] < shortest):
                    counts.append((time, values[register]))
            stated[flow] = [
                u.Reading(a, b, sign * (new - old)) for (a, old), (b, new) in pairwise(counts) if new >= old
            ]
    if not any(stated.values()):
        means = ((*at, v["real_power"]) for at, v in merged.items() if "real_power" in v and at[1] - at[0] >= shortest)
        stated[Flow.NET] = [u.Reading(start, end, power * (end - start) / HOUR) for start, end, power in means]
    return {flow: each for flow, each in stated.items() if each}


def instants(readings: Sequence[Reading]) -> list[u.Measurement]:
    return [
        u.Measurement(start, end, values.get("real_power"), values.get("reactive_power"), None, values.get("volts"))
        for (start, end), values in _merged(readings).items()
        if start == end and values.keys() & OF_INSTANTS
    ]
