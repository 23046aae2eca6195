"""The options of both suites."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal

from pydantic import Field

from gridproof.core.finding import Json
from gridproof.fixtures.pki import Issued
from gridproof.fixtures.sep2.pki import sep2_certificates
from gridproof.inputs.config import Seconds, Settings
from gridproof.standards.sep2.settings import Lfdi, Pin, Role


class Options(Settings):
    pki: Path | None = None
    xsd: Path | None = None
    edition: Literal[2018, 2023] | None = None
    lfdi: Lfdi | None = None
    pin: Pin | None = None
    longest_wait: Seconds = 120


class ServerOptions(Options):
    read_only: bool | None = None
    server_lfdi: Lfdi | None = None
    callback: str | None = None
    plain_url: str | None = None
    pause: float = Field(0, ge=0, allow_inf_nan=False)
    most_items: int = Field(1000, ge=25)
    most_resources: int = Field(2000, ge=1)


class ClientOptions(Options):
    role: Role = "der"
    managed: list[Lfdi] = Field([], max_length=50)
    category: int | None = Field(None, ge=1, lt=2**26 - 1)
    lost_status: Literal[7, 14] = 14
    notify_hosts: list[str] = []  # noqa: RUF012 (pydantic copies it)
    notify_gap: float = Field(6, ge=0, allow_inf_nan=False)
    reports_within: Seconds | None = None
    poll_rate: int = Field(1, ge=1)
    step: int = Field(4, ge=2)
    wait: Seconds = 120


@cache
def _certificates() -> list[Issued]:
    return list(sep2_certificates())


@contextmanager
def _pki(case_ids: Sequence[str]) -> Iterator[dict[str, Json]]:
    """With TLS, which is slow, only if a case is about it."""
    with TemporaryDirectory() as folder:
        is_needed = any(id.startswith("tls.") for id in case_ids)
        for each in _certificates() if is_needed else ():
            each.write(Path(folder))
        yield {"pki": folder} if is_needed else {}


server_rehearsal = _pki


@contextmanager
def client_rehearsal(case_ids: Sequence[str]) -> Iterator[Mapping[str, Json]]:
    is_aggregator = any(id.startswith(("aggregator.", "subscription.")) for id in case_ids)
    with _pki(case_ids) as given:
        yield given | {"role": "aggregator" if is_aggregator else "der"}
