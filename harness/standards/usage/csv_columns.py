"""What the columns of a table of usage mean. CSV has no standard, so each heading is judged by its words."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from gridproof.inputs.text import key, tidy
from gridproof.inputs.times import DAY, HOUR, MINUTE, SECOND
from gridproof.standards.usage.model import QUANTITIES, VARH, WH, Flow, Sensor


class Unit(NamedTuple):
    """Of an amount, by its symbol; of any other figure, by its name in the usage language."""

    name: str
    factor: Decimal = Decimal(1)


def _scaled(name: str, *spellings: str) -> dict[str, Unit]:
    prefixes = {"milli": -3, "": 0, "k": 3, "kilo": 3, "m": 6, "mega": 6}
    return {
        prefix + each: Unit(name, Decimal(1).scaleb(power)) for each in spellings for prefix, power in prefixes.items()
    }


UNITS = {
    **_scaled(WH, "wh", "watthour", "watthours"),
    **_scaled(VARH, "varh"),
    **_scaled("VAh", "vah"),
    **_scaled("real_power", "w", "watt", "watts"),
    **_scaled("reactive_power", "var", "vars"),
    **_scaled("apparent_power", "va"),
    **dict.fromkeys(("v", "volt", "volts", "voltage"), Unit("volts")),
    **dict.fromkeys(("therm", "therms", "thm"), Unit("therm")),
    **dict.fromkeys(("m3", "cubicmeters", "cubicmetres"), Unit("m3")),
    **dict.fromkeys(("ft3", "cf", "cubicfeet"), Unit("ft3")),
    **dict.fromkeys(("ccf", "hcf"), Unit("ft3", Decimal("1e2"))),
    **dict.fromkeys(("gal", "gallons"), Unit("gal")),
    **dict.fromkeys(("l", "liters", "litres"), Unit("L")),
    "mcf": Unit("ft3", Decimal("1e3")),
    "kv": Unit("volts", Decimal("1e3")),
    "btu": Unit("Btu"),
    "j": Unit("J"),
    "mj": Unit("J", Decimal("1e6")),
    "gj": Unit("J", Decimal("1e9")),
}
PER_ENERGY = "price per Wh"
SYMBOLS = {"€": "EUR", "£": "GBP"}

_ROLES = {
    "date": "date day usagedate readingdate",
    "start_date": "startdate fromdate begindate datefrom billstartdate intervalstartdate",
    "end_date": "enddate todate dateto readdate billenddate intervalenddate",
    "start_time": "starttime usagestarttime time hour timefrom fromtime",
    "end_time": "endtime usageendtime timeto totime",
    "start": "start from timestamp datetime dateandtime begin startdatetime starts",
    "end": "end to enddatetime ends",
    "period": "period interval timeperiod billingperiod",
    "length": "duration length intervallength",
    "days": "days daysinbill billingdays numberofdays",
    "unit": "unit units uom unitofmeasure usageunit",
    "flow": "flow direction flowdirection consumptionsurplusgeneration",
    "currency": "currency",
    "timezone": "timezone",
    "quality": "quality",
    "commodity": "commodity type servicetype",
    "remark": "notes readtype readingquality",
    "name": "name sensor meter meterid meternumber",
    **{each: key(each) for each in Sensor._fields[1:-1]},
}
_ROLE_OF = {spelling: role for role, spellings in _ROLES.items() for spelling in spellings.split()}
_ROLE_OF |= {
    f"{first}{word}{suffix}": role
    for first in ("interval", "period", "hour")
    for role, words in (("start", "start beginning"), ("end", "end ending"))
    for word in words.split()
    for suffix in ("", "time")
}
_LENGTH_UNITS = {
    "s": SECOND,
    "sec": SECOND,
    "seconds": SECOND,
    "min": MINUTE,
    "minutes": MINUTE,
    "h": HOUR,
    "hours": HOUR,
    "days": DAY,
}
_FLOWS = {
    Flow.NET: "net",
    Flow.EXPORT: "export exported exports received generation generated production produced returned feed",
    Flow.IMPORT: "import imported imports delivered consumption consumed",
}
_AMOUNTS = {
    "usage",
    "use",
    "consumption",
    "amount",
    "value",
    "quantity",
    "energy",
    "import",
    "export",
    "delivered",
    "received",
}
_NOT_USAGE = {"register", "cumulative", "max", "maximum", "min", "minimum", "dial", "total", "lifetime"}


class Figure(NamedTuple):
    column: int
    heading: str
    unit: Unit | None
    """None where another column, or the user, gives it."""
    flow: Flow = Flow.NET


@dataclass
class Columns:
    roles: dict[str, int] = field(default_factory=dict)
    figures: list[Figure] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)
    length_unit: int | None = None
    utc: bool = False
    currency: str | None = None
    twice: list[str] = field(default_factory=list)
    width: int = 0

    @property
    def is_header(self) -> bool:
        timed = self.roles.keys() & {
            "date",
            "start_date",
            "end_date",
            "start_time",
            "end_time",
            "start",
            "end",
            "period",
        }
        return bool(timed and self.figures)


@lru_cache(256)  # it is asked of every row
def flow_in(text: str) -> Flow | None:
    words = set(_words(text))
    return next((flow for flow, names in _FLOWS.items() if words & set(names.split())), None)


def spelt_out(text: str) -> str:
    """So that mW stays apart from MW once letter case is gone."""
    return re.sub(r"(?<![A-Za-z])m(W|VA)(h?)(?![A-Za-z])", lambda found: f"milli{found[0][1:].lower()}", text)


def _words(heading: str) -> list[str]:
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", spelt_out(tidy(heading))).lower().replace("³", "3")
    # A unit that is written in parts is one word: of "k Wh" or "kW h", a part alone is another unit.
    text = re.sub(r"(?<![a-z0-9])([km]|kilo|mega)[ _.-]+(?=(wh?|varh?|vah?|v|j)(?![a-z])|watt)", r"\1", text)
    text = re.sub(
        r"(?<![a-z0-9])([km]?(?:w|var|va))[ _.*·⋅-]*h(?:rs?|ours?|s)?(?![a-z0-9]| *(?:end|begin|start))", r"\1h", text
    )
    return re.findall(r"[a-z0-9]+", re.sub(r"(watt|cubic)[ _-]+(?=hour|feet|met)", r"\1", text))


def _figure(column: int, heading: str) -> Figure | None:
    words, whole = _words(heading), key(heading)
    if own := next((name for name in QUANTITIES if key(name) == whole), None):
        return Figure(column, heading, Unit(own))
    unit = next((UNITS[word] for word in reversed(words) if word in UNITS), UNITS.get(whole))
    cents = Decimal("1e-2") if {"c", "ct", "cents", "p", "pence"} & set(words) or "¢" in heading else Decimal(1)
    if {"price", "rate", "tariff"} & set(words) and unit and unit.name == WH:
        return Figure(column, heading, Unit(PER_ENERGY, cents / unit.factor))
    if {"cost", "costs", "charge", "charges"} & set(words) or ("amount" in words and re.search("[$€£]", heading)):
        return None if unit else Figure(column, heading, Unit("cost", cents))
    is_peak = "peak" in words and unit is not None and unit.name in QUANTITIES
    if is_peak or _NOT_USAGE & set(words) or re.search("meterread|(start|end|previous|current)read", whole):
        return None
    if unit is None and whole.startswith("phaseangle"):
        unit = Unit("phase_angle")
    return (
        Figure(column, heading, unit, flow_in(heading) or Flow.NET)
        if unit or (words and _AMOUNTS >= set(words) - {"net"} != set())
        else None
    )


def columns_of(cells: Sequence[object]) -> Columns:
    found = Columns(width=len(cells))
    for column, heading in enumerate(tidy(str(cell)) for cell in cells):
        words = _words(heading)
        bare = "".join(word for word in words if word not in ("utc", "gmt", "local"))
        is_length = len(words) == 2 and words[0] in ("duration", "length", "interval") and words[1] in _LENGTH_UNITS
        role = "length" if is_length else "period" if bare.endswith("timeperiod") else _ROLE_OF.get(bare)
        if role:
            found.twice += [heading] * (
                found.roles.setdefault(role, column) != column and role not in ("remark", "name", "commodity")
            )
            found.utc |= bool({"utc", "gmt"} & set(words))
            found.length_unit = _LENGTH_UNITS[words[1]] if is_length else found.length_unit
        elif heading.lower().startswith("read:"):  # a register, as the log of a meter shows it
            continue
        elif len(heading) < 200 and (figure := _figure(column, heading)):
            found.figures.append(figure)
            if figure.unit and figure.unit.name in ("cost", PER_ENERGY):
                coded = re.search(r"(?<![A-Za-z])(USD|CAD|EUR|GBP|AUD|NZD|CHF)\b", heading.upper().replace("_", " "))
                found.currency = (
                    coded[1] if coded else next((SYMBOLS[each] for each in heading if each in SYMBOLS), None)
                )
        elif heading:
            found.unused.append(heading)
    return found
