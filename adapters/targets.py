"""Turns what a user wrote after `--target`, or in gridproof.toml, into a target."""

import base64
import os
import re
import shutil
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

from gridproof.adapters.command import split_command
from gridproof.core.errors import UsageError
from gridproof.core.registry import did_you_mean
from gridproof.core.target import Target, Tls
from gridproof.inputs.config import TargetSettings
from gridproof.inputs.text import read_settings

_URL = re.compile(r"([A-Za-z][A-Za-z0-9+.-]*)://")
_SERIAL_PORT = re.compile(r"(/dev/(tty|cu\.|serial/|pts/|rfcomm)\S*|(?i:COM)[0-9]+(\?\S*)?|\S+\?(\S+&)?meter=\S+)")
_SECRET_PARAMETER = re.compile(
    r"[?&][^=&]*(?:token|key|secret|passw(?!ord_env=)|signature|auth)[^=&]*=([^&#]+)", re.IGNORECASE
)
_HEADER_NAME = re.compile(r"[A-Za-z0-9!#$%&'*+.^_`|~-]+")


def parse_target(text: str, names: Collection[str] = (), *, files: bool = False) -> Target:
    """A URL, a serial port or a command; with `files`, also a file. `names` are the configured targets, for a hint."""
    text = text.strip()
    if files and text.lower().startswith("file:"):
        return Target("file", url2pathname(urlsplit(text).path))
    if files and os.path.isfile(text) and not _is_program(text):  # noqa: PTH113 (Path raises on a long command)
        return Target("file", text)
    if found := _URL.match(text):
        return _url_target(found[1].lower(), text)
    if _is_port(text):
        return Target("serial", text)
    words = split_command(text)
    if not words or not shutil.which(words[0]):
        hint = did_you_mean(text, names) or "; a URL begins with http:// or https://"
        if words and Path(words[0]).is_file():
            hint = "; that file is not an executable on the path, so name the program that runs it, or put ./ before it"
        kinds = f"a URL, {'a file, ' * files}a command that can be run, or a name in gridproof.toml"
        raise UsageError(f"the target {text!r} is not {kinds}{hint}")
    return Target("command", text)


def _is_port(text: str) -> bool:
    """By its name, so that one which is unplugged is still taken for a port; or else by what it is."""
    with suppress(OSError, ValueError):
        return bool(_SERIAL_PORT.fullmatch(text)) or Path(text.partition("?")[0]).is_char_device()
    return False


def _is_program(path: str) -> bool:
    """A data file may be marked executable, as all are on a Windows share."""
    suffix = Path(path).suffix.lower()
    return suffix in (".py", ".sh") or (bool(shutil.which(path)) and suffix not in (".xml", ".gz", ".atom", ".espi"))


def secrets_in(url: str) -> list[str]:
    """In its query."""
    return [spelling for value in _SECRET_PARAMETER.findall(url) for spelling in (value, unquote(value))]


def _url_target(scheme: str, url: str) -> Target:
    try:
        parts = urlsplit(url)
        if scheme in ("http", "https") and not (parts.hostname and parts.port != 0 and parts.hostname.encode("idna")):
            raise ValueError("it names no host")
    except ValueError as error:
        raise UsageError(f"the target is not a valid URL: {error}") from error
    secrets = secrets_in(url)
    if parts.username is None:
        return Target(scheme, url, secrets=tuple(secrets))
    login, _, host = parts.netloc.rpartition("@")
    user, _, password = login.partition(":")
    basic = base64.b64encode(f"{unquote(user)}:{unquote(password)}".encode()).decode()
    secrets += [basic, password or user, unquote(password or user)]
    return Target(scheme, parts._replace(netloc=host).geturl(), {"Authorization": f"Basic {basic}"}, tuple(secrets))


def _from_environment(name: str) -> str:
    if not (value := os.environ.get(name, "").strip()):
        raise UsageError(f"gridproof.toml takes a secret from the environment variable {name}, which is not set")
    return value


def configured_target(settings: TargetSettings, folder: Path) -> Target:
    """Paths are relative to `folder`, and a command runs there."""
    secret = {header: _from_environment(name) for header, name in settings.headers_env.items()}
    token = _from_environment(settings.token_env) if settings.token_env else ""
    if settings.token_file and not (token := read_settings(folder / settings.token_file).strip()):
        raise UsageError(f"the token file {folder / settings.token_file} is empty")
    secrets = (*secret.values(), token)
    if settings.file:
        return Target("file", str(folder / settings.file))
    if settings.url is None:
        if not split_command(settings.command or ""):
            raise UsageError("the target's command in gridproof.toml is empty")
        return Target("command", settings.command or "", secrets=secrets, directory=folder)
    if not _URL.match(settings.url) and _is_port(settings.url):
        return Target("serial", settings.url)
    if not (found := _URL.match(settings.url)):
        raise UsageError(f"the url {settings.url!r} in gridproof.toml does not begin with a scheme, such as https://")
    plain = _url_target(found[1].lower(), settings.url)
    headers = {**plain.headers, **settings.headers, **secret, **({"Authorization": f"Bearer {token}"} if token else {})}
    for name, value in headers.items():
        if not (_HEADER_NAME.fullmatch(name) and value.isprintable()):
            raise UsageError(f"the header {name!r} has a line break or another character that HTTP does not allow")
    ca, cert, key = (path and folder / path for path in (settings.ca_file, settings.cert_file, settings.key_file))
    return Target(
        plain.scheme, plain.address, headers, plain.secrets + secrets, Tls(settings.verify_tls, ca, cert, key)
    )
