"""One line of JSON for each thing that happens."""

import json
import logging
import sys

from gridproof.gateway.tracing import moment

_log = logging.getLogger("gridproof.gateway")


def tell(what: str, level: int = logging.INFO, **facts: object) -> None:
    _log.log(level, what, extra={"facts": facts}, exc_info=level >= logging.ERROR)


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {"time": moment(record.created), "level": record.levelname.lower(), "message": record.getMessage()}
        trouble = {"traceback": self.formatException(record.exc_info)} if record.exc_info else {}
        return json.dumps(line | getattr(record, "facts", {}) | trouble, default=str)


def log_to_standard_error() -> None:
    (handler := logging.StreamHandler(sys.stderr)).setFormatter(_Json())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    _log.setLevel(logging.INFO)
