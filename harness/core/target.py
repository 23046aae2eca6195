"""What is being tested, and how to reach it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from gridproof.core.errors import UsageError

LOOPBACK = "127.0.0.1"


@dataclass(frozen=True, slots=True)
class Tls:
    verify: bool = True
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None


@dataclass(frozen=True, slots=True)
class Target:
    scheme: str
    """Picks the adapter: a URL's scheme, `command`, `serial` or `file`."""
    address: str
    headers: Mapping[str, str] = field(default_factory=dict, repr=False)
    secrets: tuple[str, ...] = field(default=(), repr=False)
    tls: Tls = field(default_factory=Tls)
    directory: Path | None = None
    """Where a command runs."""


@dataclass(frozen=True, slots=True)
class Listen:
    """Where a server of ours accepts connections. Port 0 takes any free one."""

    host: str = LOOPBACK
    port: int = 0

    @classmethod
    def parse(cls, text: str) -> "Listen":
        host, _, port = text.rpartition(":")
        if not (port.isascii() and port.isdigit() and len(port) <= 5 and int(port) <= 65535):
            raise UsageError(f"cannot listen on {text!r}: write HOST:PORT, such as {LOOPBACK}:8080")
        return cls(host.strip("[]") or LOOPBACK, int(port))

    @contextmanager
    def binding(self) -> Iterator[None]:
        """Around the opening of its socket, whose failure is the user's to mend."""
        try:
            yield
        except OSError as error:
            raise UsageError(f"cannot listen on {self}: {error.strerror or error}") from error

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"
