"""The passive rules, applied to one record after another. The tap and `validate` both use this."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from gridproof.core.errors import counted
from gridproof.core.finding import Finding
from gridproof.core.requirement import Requirement
from gridproof.core.result import CaseResult
from gridproof.core.verdict import Verdict
from gridproof.gateway.tap.records import OVER_HTTP, Gap, Record, Turn
from gridproof.standards.http import Call, Half, media_type
from gridproof.standards.meters import c1218, cta2045, iec62056, modbus_explaining, p1
from gridproof.standards.meters import requirements as of_meters
from gridproof.standards.openadr2 import decoding
from gridproof.standards.openadr2 import messages as m
from gridproof.standards.openadr2.catalogue import Party, doubtful, rule
from gridproof.standards.openadr2.conversation import Conversation
from gridproof.standards.openadr2.exchange import Exchange
from gridproof.standards.sep2 import codec, rules
from gridproof.standards.sep2 import requirements as of_sep2
from gridproof.standards.sep2.structure import MEDIA_TYPE

_MOST_A_RULE, _MOST_VENS = 100, 10_000
_EXPLAIN = {"p1": p1.explain, "iec62056": iec62056.explain, "c1218": c1218.explain, "cta2045": cta2045.explain}
_TABLES = {
    "cta2045": of_meters.CTA,
    "modbus": of_meters.MODBUS,
    "p1": of_meters.P1,
    "iec62056": of_meters.IEC,
    "c1218": of_meters.C1218,
}


def _message(half: Half) -> m.Message | None:
    try:
        return decoding.decode(half.body).message
    except decoding.NotOpenAdr:
        return None


class Judge:
    def __init__(self, protocol: str) -> None:
        self._protocol, self.count, self._time = protocol, 0, 0.0
        self._applied: dict[str, Requirement] = {}
        self._found: dict[str, dict[tuple[str, str], Finding]] = {}
        self._again = Counter[tuple[str, tuple[str, str]]]()
        self._gaps = Counter[str]()
        self._conversations: dict[str, Conversation] = {}
        """By venID, for the VENs whose whole talk goes by."""
        self._pushed_to: set[str] = set()
        self._modbus = modbus_explaining.Explainer(None)

    def _conversation(self, call: Call) -> Conversation:
        """Of one that is pushed to, a tap hears only half, so each exchange stands alone."""
        request = _message(call.request)
        id = request.ven_id if request else None
        if isinstance(request, m.CreatePartyRegistration):
            id = (reply.ven_id if (reply := _message(call.reply)) else None) or id
            (self._pushed_to.add if request.pulls is False else self._pushed_to.discard)(id or "")
        if not id or id in self._pushed_to or self._protocol != "openadr2" or len(self._conversations) >= _MOST_VENS:
            return self._conversations.get("" if id in self._pushed_to else id or "") or Conversation(joined_late=True)
        return self._conversations.setdefault(id, Conversation(joined_late=True))

    def _openadr(self, call: Call) -> Iterator[tuple[str, Finding]]:
        client, conversation = Party.VEN if self._protocol == "openadr2" else Party.VTN, self._conversation(call)
        before = {party: len(each.sightings) for party, each in conversation.conduct.items()}
        exchange = Exchange(call.time, client, call.url, call.request, call.method, call.status, call.reply)
        request = conversation.request(exchange)
        conversation.reply(exchange, request.message if request else None)
        for party, conduct in conversation.conduct.items():
            self._applied |= {str(key): rule(key) for key in conduct.applied if str(key) not in self._applied}
            yield from (
                (party, each.breach.finding) for each in islice(conduct.sightings.values(), before[party], None)
            )

    def _sep2(self, call: Call) -> Iterator[tuple[str, Finding]]:
        for sender, half in (("client", call.request), ("server", call.reply)):
            if not half.body or (sender == "server" and call.status != 200 and media_type(half.headers) != MEDIA_TYPE):
                continue
            self._applied[of_sep2.MEDIA.id] = of_sep2.MEDIA
            if (stated := media_type(half.headers)) == "application/sep-exi":
                self._gaps["a body is in EXI, which gridproof does not read"] += 1
                continue
            if stated != MEDIA_TYPE:
                yield sender, Finding(of_sep2.MEDIA, f"is {stated!r}", "Content-Type", MEDIA_TYPE, stated)
            try:
                judgement = rules.judge(codec.decode(half.body))
            except codec.NotSep2 as error:
                judgement = rules.Judgement({of_sep2.STRUCTURE}, [Finding(of_sep2.STRUCTURE, f"the body {error}")])
            self._applied |= {each.id: each for each in judgement.applied}
            yield from ((sender, each) for each in judgement.findings)

    def _frames(self, turn: Turn) -> Iterator[tuple[str, Finding]]:
        frames = list(
            self._modbus.rtu(turn.data) if self._protocol == "modbus" else _EXPLAIN[self._protocol](turn.data)
        )
        if any(each.fields and not each.findings for each in frames):
            self._applied |= {
                each.id: each
                for name, each in _TABLES[self._protocol].items()
                if name in ("framing", "checksum", "packet")
            }
        if not turn.is_whole and any(each.findings for each in (*frames[:1], *frames[-1:])):
            self._gaps["a frame at the start or the end of the transcript is damaged, or was heard only in part"] += 1
        for frame in frames if turn.is_whole else frames[1:-1]:
            yield from (("near end" if turn.is_near else "far end", each) for each in frame.findings)

    def _file(self, finding: Finding, where: str) -> bool:
        """Whether it is of a new kind."""
        found = self._found.setdefault(id := finding.requirement.id, {})
        self._applied.setdefault(id, finding.requirement)
        if (kind := (where.partition(",")[2] + finding.path, finding.message)) in found or len(found) >= _MOST_A_RULE:
            self._again[id, kind if kind in found else next(reversed(found))] += 1
            return False
        found[kind] = replace(finding, path=", ".join(filter(None, (where, finding.path))))
        return True

    def hear(self, record: Record) -> list[Finding]:
        """Gives the findings that are new."""
        self.count, self._time, fresh = self.count + 1, max(self._time, record.time), []
        if isinstance(record, Gap):
            self._gaps[record.why] += 1
            return []
        found = (
            self._frames(record)
            if isinstance(record, Turn)
            else self._sep2(record)
            if self._protocol == "sep2"
            else self._openadr(record)
        )
        for sender, finding in found:
            if self._file(finding, f"record {self.count}, from the {sender}"):
                fresh.append(next(reversed(self._found[finding.requirement.id].values())))
        return fresh

    def cases(self) -> list[CaseResult]:
        for id in (id for each in self._conversations.values() for id in each.overdue(self._time)):
            text = "says always, and has no answer though the conversation goes on for over a minute"
            self._file(Finding(doubtful(12), text, f"the event {id}"), "")
        cases = []
        for id, requirement in sorted(self._applied.items(), key=lambda each: each[0].zfill(3)):
            found = [
                replace(
                    each,
                    notes=(
                        *each.notes,
                        *[f"and {counted(self._again[id, kind], 'more time')}"] * bool(self._again[id, kind]),
                    ),
                )
                for kind, each in self._found.get(id, {}).items()
            ]
            cases.append(CaseResult.judged(f"rule.{id}", requirement.text, [requirement], found))
        gaps = [f"{counted(count, 'time')}, {why}" for why, count in self._gaps.most_common(5)]
        if reasons := gaps or [f"no {'exchange' if self._protocol in OVER_HTTP else 'frame'} went by"] * (not cases):
            cases.append(
                CaseResult("heard", "All the traffic was judged.", Verdict.INCONCLUSIVE, (), reason="; ".join(reasons))
            )
        return cases
