"""gateway.toml."""

import re
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from gridproof.adapters.http_server import is_loopback
from gridproof.core.errors import InputError, Problem, UsageError, quoted
from gridproof.core.registry import did_you_mean
from gridproof.core.target import Listen
from gridproof.gateway.model import AMOUNTS, LEVELS, UNITS, Cargo, Kind
from gridproof.inputs.config import Seconds, Settings
from gridproof.inputs.documents import check_format, parse_toml, validated
from gridproof.inputs.text import Spellings, read_settings
from gridproof.standards.sep2.settings import Lfdi, Pin

DAY = 86_400
_EVENTS, _READINGS = frozenset({Cargo.EVENT}), frozenset({Cargo.READING})
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,39}")


def _listen(text: object) -> Listen:
    try:
        return Listen.parse(str(text))
    except UsageError as error:
        raise ValueError(str(error)) from error


def _name(text: str) -> str:
    if not _NAME.fullmatch(text):
        raise ValueError("is no name: that has up to 40 letters, digits, - and _")
    return text


def _quantity(text: str) -> str:
    if (text := Spellings(UNITS).of(text)) not in UNITS:
        raise ValueError(f"{quoted(text)} is no quantity{did_you_mean(text, UNITS)}")
    return text


def _url(text: str) -> str:
    if not re.match(r"https?://[^/@\s]+(/\S*)?$", text):
        raise ValueError("is not an http:// or https:// address without a user")
    return text


Address = Annotated[Listen, BeforeValidator(_listen)]
Name = Annotated[str, AfterValidator(_name)]
Url = Annotated[str, AfterValidator(_url)]
Quantity = Annotated[str, AfterValidator(_quantity)]
Level = Annotated[int, Field(ge=LEVELS[0], le=LEVELS[-1])]


class FaceSettings(Settings):
    gives: ClassVar[frozenset[Cargo]] = frozenset()
    takes: ClassVar[frozenset[Cargo]] = frozenset()
    kind: str


class Listener(Settings):
    """Of HTTP that is no standard's."""

    listen: Address = Listen()
    token_env: str | None = None
    cert_file: Path | None = None
    key_file: Path | None = None

    @model_validator(mode="after")
    def _guarded(self) -> Self:
        if not (is_loopback(self.listen.host) or self.token_env):
            raise ValueError(f"listens on {self.listen.host}, which is not loopback, so it needs token_env")
        return self


class Upstream(FaceSettings):
    gives, takes = _EVENTS, _READINGS
    url: Url
    pki: Path | None = None
    opt_out: Literal["all", "any"] = "all"

    @model_validator(mode="after")
    def _secured(self) -> Self:
        if self.url.startswith("https") and not self.pki:
            raise ValueError("has an https:// url, so it needs pki")
        return self


class Downstream(FaceSettings):
    gives, takes = _READINGS, _EVENTS
    listen: Address = Listen()
    pki: Path | None = None
    share: float | None = Field(None, gt=0, allow_inf_nan=False)

    @model_validator(mode="after")
    def _guarded(self) -> Self:
        if not (is_loopback(self.listen.host) or self.pki):
            raise ValueError(f"listens on {self.listen.host}, which is not loopback, so it needs pki")
        return self


class VenFace(Upstream):
    ven_name: str = "gridproof"
    ven_id: str | None = None
    vtn_id: str | None = None
    signed: bool = False
    resources: tuple[str, ...] = ()
    groups: tuple[str, ...] = ()
    market_contexts: tuple[str, ...] = ()
    quantities: tuple[Quantity, ...] = ("real_power", *AMOUNTS)
    period: int = Field(10, ge=1, le=3600)


class Rating(Settings):
    watts: int = Field(ge=1, lt=10**12)
    modes_supported: int = Field(ge=0, lt=2**32)
    gradient: int = Field(default=0, ge=0, lt=2**16)


class Sep2ClientFace(Upstream):
    rating: Rating | None = None
    lfdi: Lfdi | None = None
    server_lfdi: Lfdi | None = None
    pin: Pin | None = None
    category: int | None = Field(None, ge=1, lt=2**26)
    edition: Literal[2018, 2023] = 2018
    load_level: int = Field(1, ge=1, le=3)

    @model_validator(mode="after")
    def _identified(self) -> Self:
        if (self.lfdi is None) == (self.pki is None):
            raise ValueError("needs either pki, or lfdi for plain HTTP")
        return self


class ServicesFace(FaceSettings):
    gives = _EVENTS
    path: Path
    every: Seconds = 1


class MeterFace(FaceSettings):
    gives = _READINGS
    address: str
    every: Seconds = 10


class VtnFace(Downstream):
    vtn_id: str = "GRIDPROOF_GATEWAY"
    signed: bool = False
    clients: dict[Name, str] = Field({})
    """The fingerprint of each; without TLS, its venName."""
    poll_period: int = Field(10, ge=1)
    report_period: int = Field(60, ge=1)
    market_context: str = "http://gridproof.example/program"
    push_hosts: tuple[str, ...] = ()


class Sep2ServerFace(Downstream):
    clients: dict[Name, Lfdi] = Field({})
    pin: Pin = 111115
    poll_rate: int = Field(10, ge=1)
    edition: Literal[2018, 2023] = 2018
    der_forward: Literal["import", "generation"] | None = None
    open_ended: int | None = Field(None, ge=1, lt=2**31)
    levels: dict[Level, dict[str, Any]] = Field(
        {-1: {"loadShiftForward": True}}
        | {level: {"DutyCycle": {"normalValue": duty}} for level, duty in ((1, 66), (2, 33), (3, 0))}
    )

    @property
    def turns_ders(self) -> bool:
        return self.der_forward == "generation" if self.der_forward else self.edition == 2023


class ApplianceFace(FaceSettings):
    gives, takes = _READINGS, _EVENTS
    port: str
    every: Seconds = 10
    device_class: str = "Water_Heater"
    levels: dict[Level, Literal["shed", "critical peak", "grid emergency", "load up"]] = Field(
        {-1: "load up", 1: "shed", 2: "critical peak", 3: "grid emergency"}
    )


class BusFace(FaceSettings, Listener):
    takes = _EVENTS


class WebhookFace(FaceSettings):
    takes = _EVENTS | _READINGS
    url: Url
    token_env: str | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    timeout: Seconds = 10


class FilesFace(FaceSettings):
    takes = _READINGS
    folder: Path
    every: Seconds = 60


class HistorianFace(FaceSettings):
    takes = _READINGS
    path: Path


KINDS: dict[str, type[FaceSettings]] = {
    "openadr-ven": VenFace,
    "sep2-client": Sep2ClientFace,
    "services": ServicesFace,
    "meter": MeterFace,
    "openadr-vtn": VtnFace,
    "sep2-server": Sep2ServerFace,
    "cta2045": ApplianceFace,
    "bus": BusFace,
    "webhook": WebhookFace,
    "usage": FilesFace,
    "green-button": FilesFace,
    "historian": HistorianFace,
}
Thresholds = Annotated[tuple[Annotated[float, Field(allow_inf_nan=False)], ...], Field(min_length=1, max_length=3)]


class Route(Settings):
    source: str = Field(alias="from")
    to: Annotated[tuple[str, ...], BeforeValidator(lambda each: [each] if isinstance(each, str) else each)]
    signals: tuple[Kind, ...] = tuple(Kind)
    targets: tuple[str, ...] = ()
    levels_from: dict[Literal["price", "change"], Thresholds] = Field({})
    meters: tuple[str, ...] = ()


class Queue(Settings):
    limit: int = Field(default=100_000, ge=1)
    megabytes: float | None = Field(default=None, ge=0.25, le=10**6)
    longest_pause: Seconds = 60
    give_up_after: Seconds = DAY
    remember: Seconds = 7 * DAY


class Config(Settings):
    format: Literal[1] = 1
    store: Path = Path("gateway.db")
    queue: Queue = Queue()
    status: Listener | None = None
    faces: dict[Name, Any] = Field(min_length=1)
    routes: tuple[Route, ...] = Field(min_length=1)


def _face(given: object, place: str) -> FaceSettings:
    if not isinstance(given, dict) or not isinstance(kind := given.get("kind"), str):
        raise InputError.at(place, f"needs a kind, which is one of {', '.join(KINDS)}")
    if (kind := Spellings(KINDS).of(kind)) not in KINDS:
        hint = did_you_mean(kind, KINDS) or f"; there are {', '.join(KINDS)}"
        raise InputError.at(f"{place} kind", f"{quoted(kind)} is no kind of face{hint}")
    return validated(KINDS[kind], given | {"kind": kind}, place)


def _miswired(config: Config, name: str) -> list[Problem]:
    faces, problems, used = config.faces, [], set()
    for number, route in enumerate(config.routes):
        place = f"{name} routes[{number}]"
        used |= {route.source, *route.to}
        if unknown := [each for each in (route.source, *route.to) if each not in faces]:
            problems += [Problem(place, f"there is no face {quoted(e)}{did_you_mean(e, faces)}") for e in unknown]
            continue
        for each in (each for each in route.to if not faces[route.source].gives & faces[each].takes):
            gives = "".join(f"{cargo}s" for cargo in faces[route.source].gives) or "nothing"
            problems.append(Problem(place, f"{route.source} gives {gives}, which {each} does not take"))
        if any(list(each) != sorted(set(each)) for each in route.levels_from.values()):
            problems.append(Problem(f"{place}.levels_from", "the thresholds must rise"))
    return problems or [Problem(f"{name} faces.{each}", "is on no route") for each in faces if each not in used]


def config_of(document: object, name: str) -> Config:
    check_format(document, name)
    config, faces, problems = validated(Config, document, name), {}, list[Problem]()
    for each, given in config.faces.items():
        try:
            faces[each] = _face(given, f"{name} faces.{each}")
        except InputError as error:
            problems += error.problems
    config = config.model_copy(update={"faces": faces})
    if problems := problems or _miswired(config, name):
        raise InputError(problems)
    return config


def read_config(path: Path) -> Config:
    return config_of(parse_toml(read_settings(path), str(path)), str(path))
