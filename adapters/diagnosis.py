"""Why a target cannot be reached, and what to change. It writes nothing to a device."""

import asyncio
import shutil
import socket
import ssl
from collections.abc import AsyncIterator, Iterator
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import NamedTuple

from gridproof.adapters.certificates import certificates_in
from gridproof.adapters.command import split_command
from gridproof.adapters.exchanges import posting
from gridproof.adapters.lines.line import Framing
from gridproof.adapters.meters.address import Address
from gridproof.adapters.meters.opening import open_meter
from gridproof.core.clock import RealClock
from gridproof.core.errors import BadAnswer, GridproofError, Unreachable
from gridproof.core.target import Listen, Target
from gridproof.standards.http import Call, Half
from gridproof.standards.sep2.walking import origin

_SOON, _SKEW = timedelta(days=30), 30
_TRUST = "give the authority that issued it as ca_file, or as ca.pem in the pki folder"
_BY_VERIFY_CODE = {
    9: "its certificate is not valid yet: check both clocks",
    10: "its certificate has expired: renew it",
    62: "use the name that its certificate has, or give it a certificate for this one",
    64: "use the name that its certificate has, or give it a certificate for this address",
}
_BY_REASON = {
    "WRONG_VERSION_NUMBER": "it does not speak TLS on this port: write http://",
    "RECORD_LAYER_FAILURE": "it does not speak TLS on this port: write http://",
    "CERTIFICATE_REQUIRED": "it wants a certificate of ours: give cert_file and key_file, or the pki folder",
    "UNKNOWN_CA": "it does not trust our certificate: have it trust our authority, or use a certificate from its own",
    "PROTOCOL_VERSION": "it has no version of TLS in common with us",
}
_NO_HANDSHAKE = (
    "it wants a certificate of ours or refuses the one that it got, or has no cipher in common with us:"
    " give cert_file and key_file; for OpenADR or 2030.5, give --suite and the option pki"
)
_BY_STATUS = {
    401: "it wants credentials: give token_env or headers_env",
    403: "it refuses these credentials: check the token, or register our certificate with it",
    407: "a proxy wants credentials: gridproof must reach the target directly",
    429: "it is limiting the rate of requests: lift that for the test",
}


class Step(NamedTuple):
    what: str
    seen: str
    advice: str = ""
    stops: bool = False
    """Whether a run could not get past this."""


def _failed(what: str, seen: object, advice: str) -> Step:
    return Step(what, str(seen), advice, True)


def of_certificate(path: Path) -> Step:
    try:
        every, now = certificates_in(path), datetime.now(UTC)
    except GridproofError as error:
        return _failed("certificate", error, "name a certificate in PEM")
    # A bundle of authorities is sound while one of them is.
    last = max(every, key=lambda each: each.not_valid_after_utc) if path.stem.lower().startswith("ca") else every[0]
    seen = f"{path} is valid from {last.not_valid_before_utc:%Y-%m-%d} to {last.not_valid_after_utc:%Y-%m-%d}"
    if not last.not_valid_before_utc <= now <= last.not_valid_after_utc:
        return _failed("certificate", seen, "renew it, or check this machine's clock")
    return Step("certificate", seen, "renew it soon" * (last.not_valid_after_utc < now + _SOON))


def of_listening(listen: Listen) -> Step:
    try:
        socket.create_server(
            (listen.host, listen.port), family=socket.AF_INET6 if ":" in listen.host else socket.AF_INET
        ).close()
    except OSError as error:
        return _failed("listen", f"{listen}: {error.strerror}", "take a free port, on an address of this machine")
    return Step("listen", f"{listen} is free")


def _handshake(connection: socket.socket, host: str, context: ssl.SSLContext) -> Step:
    try:
        with context.wrap_socket(connection, server_hostname=host) as secured:
            return Step("TLS", f"{secured.version()}, {(secured.cipher() or ('',))[0]}")
    except ssl.SSLCertVerificationError as error:
        why = getattr(error, "verify_message", error)
        return _failed("TLS", why, _BY_VERIFY_CODE.get(getattr(error, "verify_code", 0), _TRUST))
    except OSError as error:
        advice = next((each for name, each in _BY_REASON.items() if name in str(error)), _NO_HANDSHAKE)
        return _failed("TLS", getattr(error, "reason", None) or error, advice)


def _connection(host: str, port: int, context: ssl.SSLContext | None, timeout: float) -> Iterator[Step]:
    try:
        connection = socket.create_connection((host, port), timeout)
    except socket.gaierror as error:
        yield _failed("name", f"{host}: {error.strerror}", "check its spelling, or give an IP address")
    except ConnectionRefusedError:
        yield _failed(
            "connection",
            f"{host} refuses port {port}",
            "start the target, or check the port and the address that it listens on",
        )
    except OSError as error:
        yield _failed(
            "connection",
            f"{host} port {port}: {error.strerror or 'no answer'}",
            "check the address, the route and any firewall",
        )
    else:
        with connection:
            yield Step("connection", f"{host} takes port {port}")
            if context:
                yield _handshake(connection, host, context)


def _of_reply(call: Call) -> Iterator[Step]:
    seen, location = f"GET gets HTTP {call.status}", call.reply.headers.get("location", "")
    if call.status in _BY_STATUS or call.status in (502, 503, 504):
        yield _failed("HTTP", seen, _BY_STATUS.get(call.status, "what is behind its proxy is down: start that"))
    elif "://" in location and call.status // 100 == 3 and origin(location) != origin(call.url):
        yield _failed("HTTP", f"it redirects to {location}", "give that as the target, if you trust it")
    else:
        yield Step("HTTP", seen, "check the path, unless it takes only POST" * (call.status == 404))
    try:
        skew = parsedate_to_datetime(call.reply.headers["date"]).timestamp() - call.time
    except (KeyError, ValueError, OverflowError):
        return
    yield Step(
        "clock", f"its clock is {round(skew):+} s from ours", "set both right: events go by them" * (abs(skew) > _SKEW)
    )


async def of_server(target: Target, context: ssl.SSLContext | None, timeout: float) -> AsyncIterator[Step]:
    _, host, port = origin(target.address) or ("", "", 0)
    for step in await asyncio.to_thread(lambda: list(_connection(host, port, context, timeout))):
        yield step
        if step.stops:
            return
    call = Call(
        (clock := RealClock()).now(), target.address, Half({n.lower(): v for n, v in target.headers.items()}), "GET"
    )
    try:
        async with posting(clock, keep_alive=False) as poster:
            await poster.send(call, timeout, context)
    except (Unreachable, BadAnswer) as error:
        advice = _NO_HANDSHAKE if context else "it may speak TLS on this port: try https://"
        yield _failed("HTTP", error, next((each for name, each in _BY_REASON.items() if name in str(error)), advice))
    else:
        for step in _of_reply(call):
            yield step


async def of_line(address: Address, timeout: float, *, is_read: bool) -> AsyncIterator[Step]:
    clock = RealClock()
    try:
        async with address.opened(Framing(9600), clock, timeout):
            yield Step("port", f"{address.port} opens")
        if is_read:
            async with open_meter(address, clock, timeout) as meter:
                reading = await meter.read()
            yield Step(
                "meter", f"{' '.join(reading.identity[:3]).strip() or 'it'} gives {len(reading.values)} quantities"
            )
    except (Unreachable, BadAnswer) as error:
        seen, _, advice = str(error).partition(": ")
        yield _failed(
            "port" if isinstance(error, Unreachable) else "meter", seen, advice or "close what has it, and try again"
        )


def of_local(target: Target) -> Step:
    if target.scheme == "file":
        is_there = Path(target.address).is_file()
        return (
            Step("file", f"{target.address} is there")
            if is_there
            else _failed("file", f"{target.address} is not there", "check its path")
        )
    word = split_command(target.address)[0]
    if found := shutil.which(str((target.directory or Path()) / word) if "/" in word.replace("\\", "/") else word):
        return Step("command", f"{word} is {found}; it was not run")
    return _failed("command", f"{word} is not a program that can be run", "put it on the PATH, or give its path")
