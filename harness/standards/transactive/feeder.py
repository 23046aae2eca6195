"""A case's links as a feeder for OpenDSS."""

from collections.abc import Sequence
from math import sqrt

from gridproof.core.errors import InputError, quoted
from gridproof.standards.transactive.messages import Link


def buses_of(links: Sequence[Link]) -> dict[str, str]:
    """By node. They are numbered, so that no name is read as a command."""
    nodes = dict.fromkeys(node for each in links for node in (each.from_id, each.to_id))
    return {node: f"n{number}" for number, node in enumerate(nodes)}


def switch_of(number: int) -> str:
    """The one ahead of the transformer at that position."""
    return f"s{number}"


def feeder_text(links: Sequence[Link]) -> str:
    if not links or links[0].kind == "triplex":
        raise InputError.at("links", "the first must be the transformer at the source")
    buses, source = buses_of(links), links[0].volts[0] * sqrt(3) / 1000
    lines, bases = [f"New Circuit.case bus1=n0 basekv={source} pu=1 r1=0 x1=1e-4 r0=0 x0=1e-4"], {source}
    for number, link in enumerate(links):
        one, other, z = buses[link.from_id], buses[link.to_id], link.impedance.impedance_by_phase[0]
        if link.kind == "triplex":
            matrices = f"rmatrix=[{z.real} | 0 {z.real}] xmatrix=[{z.imag} | 0 {z.imag}] cmatrix=[0 | 0 0]"
            matrices += f" length={max(link.length, 0.1) / 1000}"
            lines.append(f"New Line.l{number} phases=2 bus1={one}.1.2 bus2={other}.1.2 {matrices}")
            continue
        (high, low), kva, r, x = (each / 1000 for each in link.volts), link.rating / 1000, 100 * z.real, 100 * z.imag
        if not (link.phases in (["ABC"] if link.kind == "transformer" else list("ABC")) and min(high, low, kva, x) > 0):
            raise InputError.at(f"the link {quoted(link.name)}", "needs its phases, voltages, rating and reactance")
        nodes, head = "".join(f".{'ABC'.index(each) + 1}" for each in link.phases), f"h{number}"
        lines.append(f"New Line.{switch_of(number)} phases={len(link.phases)} bus1={one}{nodes} bus2={head}{nodes}")
        lines.append("~ switch=yes r1=0.01 r0=0.01 x1=0 x0=0 c1=0 c0=0")
        if link.kind == "transformer":
            windings = f"phases=3 buses=[{head} {other}] kvs=[{high * sqrt(3)} {low * sqrt(3)}] "
            windings += f"kvas=[{kva} {kva}] %loadloss={r} xhl={x}"
        else:  # Kersting's split for interlaced windings
            windings = f"phases=1 windings=3 buses=[{head}{nodes} {other}.1.0 {other}.0.2] kvs=[{high} {low} {low}] "
            windings += f"kvas=[{kva} {kva} {kva}] %rs=[{r / 2} {r} {r}] xhl={1.2 * x} xht={1.2 * x} xlt={0.8 * x}"
        lines.append(f"New Transformer.t{number} {windings}")
        bases.add(low * sqrt(3))
    return "\n".join([*lines, f"Set VoltageBases=[{' '.join(map(str, sorted(bases)))}]", "CalcVoltageBases", ""])
