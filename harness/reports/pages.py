"""Renders a self-contained HTML page, which can run its own script and load nothing."""

import base64
import hashlib
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from gridproof import __version__
from gridproof.reports.wording import DISCLAIMER, printable


def _asset(name: str) -> str:
    return files("gridproof.reports").joinpath("templates", name).read_text(encoding="utf-8")


def _as_text(value: object) -> object:
    """A path or a requirement holds someone's text as much as a string does."""
    return value if isinstance(value, Markup) else printable(str(value))


def _data_url(text: str, media_type: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(text.encode('utf-8', 'replace')).decode()}"


def render_page(name: str, /, *styles: str, **values: object) -> str:
    """`templates/NAME.html`, with NAME.css and NAME.js inside it, and the other styles that are named."""
    environment = Environment(
        loader=PackageLoader("gridproof.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_as_text,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    script = _asset(f"{name}.js")
    return environment.get_template(f"{name}.html").render(
        style=Markup("".join(_asset(f"{each}.css") for each in ("page", *styles, name))),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        version=__version__,
        disclaimer=DISCLAIMER,
        data_url=_data_url,
        **values,
    )
