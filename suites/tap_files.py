"""A tap's transcript under `gridproof validate`."""

from pathlib import Path

from gridproof.core.errors import UsageError
from gridproof.core.formats import FileOptions
from gridproof.core.result import CaseResult
from gridproof.inputs.sources import Source


class TapFormat:
    name = "tap"
    description = "transcripts of gridproof gateway tap"

    def recognises(self, path: Path, options: FileOptions) -> bool:
        head = Source(path, encoding=options.encoding).head.lstrip()[:200] if path.is_file() else ""
        return head[:1] == "{" and '"gateway-tap"' in head

    def validate(self, path: Path, options: FileOptions) -> list[CaseResult]:
        from gridproof.gateway.tap.judging import Judge
        from gridproof.gateway.tap.records import read_transcript

        protocol, records = read_transcript(Source(path, encoding=options.encoding).pieces(), str(path))
        judge = Judge(protocol)
        for each in records:
            judge.hear(each)
        return judge.cases()

    def diff(self, reference: Path, candidate: Path, options: FileOptions) -> list[CaseResult]:
        raise UsageError("a transcript is held to rules, not to a reference; use gridproof validate")


FORMAT = TapFormat()
