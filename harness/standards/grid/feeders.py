"""The bundled feeders, each with its DER-EMs and its topology, as the text of their files."""

from collections.abc import Iterable, Iterator
from importlib.resources import files
from math import ceil
from random import Random
from typing import NamedTuple

from gridproof.core.errors import UsageError
from gridproof.standards.grid.der_ems import COLUMNS
from gridproof.standards.grid.topology import group_name

MOST_HOUSES = 100_000
_TO_A_TRANSFORMER, _TO_A_SEGMENT, _TO_A_GROUP = 8, 6, 500
_GROUPS_OF_13 = (
    {"632": "ABC", "633": "ABC", "634": "ABC", "645": "BC", "646": "BC"},
    {"671": "ABC", "680": "ABC", "684": "AC", "611": "C", "652": "A"},
    {"692": "ABC", "675": "ABC"},
)


class Bundle(NamedTuple):
    feeder: str
    der_ems: str
    topology: str


def _text(lines: Iterable[str]) -> str:
    return "".join(f"{each}\n" for each in lines)


def der_em_list(rows: Iterable[str]) -> str:
    return _text([f"//{','.join(COLUMNS)}", *rows])


def flat_topology(groups: dict[int, Iterable[str]]) -> str:
    lines = ["<all>"]
    for number, buses in groups.items():
        lines += [
            f'  <group name="{group_name(number)}">',
            *(f'    <bus name="{each}"/>' for each in buses),
            "  </group>",
        ]
    return _text([*lines, "</all>"])


def ieee13() -> Bundle:
    """Four DER-EMs on each bus. Group 3 is what lies behind the switch 671-692."""
    rows = (
        f"der_{bus}_{number},{bus},{phases},Battery,1000,,0,0,2000,1000"
        for group in _GROUPS_OF_13
        for bus, phases in group.items()
        for number in range(1, 5)
    )
    feeder = files(__package__).joinpath("data", "ieee13.dss").read_text(encoding="utf-8")
    return Bundle(feeder, der_em_list(rows), flat_topology(dict(enumerate(_GROUPS_OF_13, 1))))


def _batches(items: range, size: int) -> Iterator[tuple[int, range]]:
    return enumerate((items[at : at + size] for at in range(0, len(items), size)), 1)


def houses(count: int, seed: int = 0, groups: int | None = None) -> Bundle:
    """A 12.47 kV feeder for each group, behind a switch. Each house has a load and one DER-EM, on split phase."""
    groups = groups or max(min(3, count), ceil(count / _TO_A_GROUP))
    if not 1 <= groups <= count <= MOST_HOUSES:
        raise UsageError(f"a feeder has from 1 to {MOST_HOUSES:,} houses, and no more groups than houses")
    random, ders, tree = Random(seed), [], ["<Groups>"]
    dss = [
        f"! {count} houses in {groups} groups, seed {seed}",
        "Clear",
        "New Circuit.houses bus1=substation basekv=12.47 pu=1.02 r1=0.002 x1=0.02 r0=0.002 x0=0.02",
        "New Linecode.trunk nphases=3 units=km r1=0.19 x1=0.39 r0=0.48 x0=1.2 c1=11 c0=5",
        "New Linecode.triplex nphases=2 units=km",
        "~ rmatrix=[0.95 | 0.36 0.95] xmatrix=[0.43 | 0.33 0.43] cmatrix=[0 | 0 0]",
        "New XfmrCode.pole phases=1 windings=3 kvs=[7.2 0.12 0.12] kvas=[75 75 75]",
        "~ %rs=[0.6 1.2 1.2] xhl=2 xht=2 xlt=1.4",
    ]
    for group in range(1, groups + 1):
        name, above = group_name(group), f"g{group}"
        dss.append(f"New Line.switch-{group} bus1=substation bus2={above} switch=yes")
        tree += [f'  <Group name="{name}">', f'    <Feeder name="feeder-{group}">']
        mine = range((group - 1) * count // groups + 1, group * count // groups + 1)
        for segment, on_segment in _batches(mine, _TO_A_TRANSFORMER * _TO_A_SEGMENT):
            bus, km = f"g{group}_s{segment}", random.uniform(0.2, 0.6)
            dss.append(f"New Line.{bus} bus1={above} bus2={bus} linecode=trunk length={km:.3f} units=km")
            tree.append(f'      <Segment name="segment-{group}-{segment}">')
            for number, served in _batches(on_segment, _TO_A_TRANSFORMER):
                pole, phase = f"{bus}_t{number}", (group + number) % 3 + 1
                dss.append(f"New Transformer.{pole} xfmrcode=pole buses=[{bus}.{phase} {pole}.1.0 {pole}.0.2]")
                tree.append(f'        <Transformer name="transformer-{group}-{segment}-{number}">')
                for house in (f"house_{each}" for each in served):
                    metres, kw = random.randint(15, 40), random.uniform(0.4, 2.2)
                    dss += [
                        f"New Line.{house} bus1={pole}.1.2 bus2={house}.1.2 linecode=triplex length={metres} units=m",
                        f"New Load.{house} bus1={house}.1.2 phases=2 kv=0.208 kw={kw:.2f} pf=0.96",
                    ]
                    ders.append(f"der_{house},{house},s1s2,Battery,20,0.24,0,0,27,13.5")
                    tree.append(f'          <ServicePoint name="{house}"/>')
                tree.append("        </Transformer>")
            tree.append("      </Segment>")
            above = bus
        tree += ["    </Feeder>", "  </Group>"]
    dss += ["BatchEdit Load..* vminpu=0.85 vmaxpu=1.15", "Set VoltageBases=[12.47 0.20785]", "CalcVoltageBases"]
    return Bundle(_text(dss), der_em_list(ders), _text([*tree, "</Groups>"]))
