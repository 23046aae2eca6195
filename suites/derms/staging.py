"""The feeder, the DERs and the six services of the suite, drawn from a seed, as the files of a scenario."""

from dataclasses import replace
from random import Random
from typing import Any

from gridproof.standards.grid.feeders import der_em_list, flat_topology
from gridproof.standards.grid.services import VOLT_VAR, Kind, Service, frequency_curve, services_text
from gridproof.standards.grid.watching import AFTERMATH, Terms

_RISE = 14
"""The seconds that each ramp takes."""
_FEEDER = """\
! Two weak laterals at 480 V, and a generator whose loss calls for a reserve.
Clear
New Circuit.derms bus1=source basekv=0.48 pu=1 r1=0.001 x1=0.005 r0=0.001 x0=0.005
New Linecode.lateral nphases=3 units=km r1=0.1 x1=0.4 r0=0.1 x0=0.4 c1=0 c0=0
New Line.plant bus1=source bus2=plant switch=yes
New Load.plant bus1=plant kv=0.48 kw=-40 kvar=0
{laterals}Set VoltageBases=[0.48]
CalcVoltageBases
"""
_LATERAL = """\
New Line.switch-{n} bus1=source bus2=head_{n} switch=yes
New Line.upper-{n} bus1=head_{n} bus2=middle_{n} linecode=lateral length=0.8 units=km
New Line.lower-{n} bus1=middle_{n} bus2=end_{n} linecode=lateral length=0.2 units=km
New Load.lateral-{n} bus1=middle_{n} kv=0.48 kw=5 kvar=1 vminpu=0.8
"""


class Stage:
    def __init__(self, seed: int, terms: Terms, notice: int) -> None:
        random = Random(f"{seed}/derms")
        self._terms, self._notice, self.tag = terms, notice, f"{random.getrandbits(24):06x}"
        self.groups = random.sample(range(1, 10), 2)
        """The first is the one that is asked."""
        self._amounts = {each: 500 * random.randint(56, 68) for each in Kind}
        self._dip, (ours, other) = round(random.uniform(59.55, 59.7), 2), self.groups
        self._ders = [
            {"kind": kind, "id": f"{kind}-{self.tag}-{group}", "count": count, "location": f"{bus}_{group}", **more}
            for group, bus, kind, count, more in (
                (other, "end", "water_heater", 2, {"celsius": 45}),
                (other, "end", "battery", 1, {"watts": 30_000, "wh": 60_000}),
                (ours, "middle", "water_heater", 4, {"celsius": 45}),
                (ours, "end", "battery", 2, {"watts": 30_000, "wh": 60_000}),
                (ours, "end", "inverter", 1, {"watts": 20_000, "sun": 0.1}),
            )
        ]

    def _feeder_files(self) -> dict[str, str]:
        buses = {group: [f"{each}_{group}" for each in ("head", "middle", "end")] for group in sorted(self.groups)}
        rows = (
            f"der_{bus}_{n},{bus},ABC,Photovoltaic,100"
            for each in buses.values()
            for bus in each[1:]
            for n in range(1, 5)
        )
        feeder = _FEEDER.format(laterals="".join(_LATERAL.format(n=each) for each in buses))
        return {"feeder.dss": feeder, "der_ems.txt": der_em_list(rows), "topology.xml": flat_topology({**buses})}

    def files(self, kind: Kind, start: int) -> tuple[dict[str, Any], dict[str, str]]:
        """The scenario, and the files that it names."""
        group, respond, amount, files = self.groups[0], self._terms.respond, self._amounts[kind], self._feeder_files()
        rise, operator = respond + _RISE + 1, dict[str, Any]()
        # Long enough ahead that starting at once shows, and long enough to be judged steady.
        at, length = max(self._notice, rise + _RISE + 12) + 1, 2 * rise + 10
        scenario: dict[str, Any] = {"feeder": "feeder.dss", "der_ems": "der_ems.txt", "topology": "topology.xml"}
        scenario |= {"start": start, "duration": at + length + rise + AFTERMATH, "der_s": list(self._ders)}
        service = Service(
            f"{kind.label}-{self.tag}", kind.value, group, start + 1, at - 1, length, amount, round(amount / _RISE)
        )
        if kind in (Kind.RESERVE, Kind.BLACKSTART):
            event = {"kind": kind.label, "at": at, "duration": length, "group": group, "switch": "plant"}
            event |= {"power": amount, "ramp": service.ramp}
            if kind is Kind.BLACKSTART:
                event |= {"switch": f"switch-{group}", "duration": 20, "power": 4500, "ramp": 600}
                scenario["duration"] = at + 20 + respond + 30 + AFTERMATH
            operator["events"] = [event]
        else:
            if kind is Kind.VOLTAGE:
                service = replace(service, power=0, ramp=0, curve=VOLT_VAR)
                files["sag.csv"] = (
                    "Time," + ",".join(f"sag{n}_Watts,sag{n}_VARs,sag{n}_loc" for n in self.groups) + "\n"
                )
                for second, vars in ((0, 0), (at - 5, amount)):
                    files["sag.csv"] += (
                        ",".join([str(start + second), *(f"0,{vars},end_{n}" for n in self.groups)]) + "\n"
                    )
                scenario["der_s"].append({"kind": "historical", "path": "sag.csv"})
            elif kind is Kind.FREQUENCY:
                service = replace(service, ramp=0, curve=frequency_curve(60))
                scenario["frequencies"] = [[at - 8, 60], [at - 5, self._dip]]
            files["services.xml"], operator["services"] = services_text([service]), "services.xml"
        return scenario | {"operator": operator, "terms": self._terms._asdict()}, files
