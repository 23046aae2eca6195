"""The record of one translation: which field became which, and what was dropped."""

from dataclasses import dataclass, field

from gridproof.core.errors import shorten
from gridproof.core.trace import Trace
from gridproof.standards.openadr2.values import time_text

DROPPED = "dropped"


def figure(value: float) -> str:
    return f"{value:.10g}"


def moment(time: float) -> str:
    return time_text(time)


@dataclass
class Log:
    """`into` starts the part of each face, and what follows belongs to that."""

    parts: list[tuple[str, dict[Trace, None]]] = field(default_factory=list)

    def into(self, label: str) -> "Log":
        self.parts.append((label, {}))
        return self

    def _add(self, step: Trace) -> None:
        if len(steps := self.parts[-1][1]) < 200:
            steps[step] = None

    def became(self, source: str, target: str, value: object = "", why: str = "") -> None:
        self._add(Trace(f"{source} → {target}", shorten(str(value), 300), why))

    def dropped(self, source: str, why: str) -> None:
        self._add(Trace(shorten(source, 200), "", f"{DROPPED}: {why}"))

    def trace(self, label: str, why: str = "") -> Trace:
        parts = (Trace(name, children=tuple(steps)) for name, steps in self.parts if steps)
        return Trace(label, "", why, children=tuple(parts))
