"""Sets up logging: a JSON object a line, or text for a terminal.

Log with the standard library. What is passed as `extra` becomes members of the line:

    log.info("app session created", extra={"supi": supi, "resource": app_session_id})
"""

import json
import logging
import re
import sys
from datetime import UTC, datetime

import orjson

_RECORD_ATTRIBUTES = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")


def configure_logging(process: str, level: str = "info", log_format: str = "auto") -> None:
    """Sends every logger's lines, and warnings, to standard error. `process` is on each line."""
    as_text = log_format == "text" or (log_format == "auto" and sys.stderr.isatty())
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_TextFormatter(process) if as_text else _JsonFormatter(process))
    logging.basicConfig(level=level.upper(), handlers=[handler], force=True)
    logging.captureWarnings(True)
    # No line shows these, and finding them is much of a line's cost (Logging HOWTO, Optimization).
    logging._srcfile = None
    logging.logThreads = logging.logProcesses = logging.logMultiprocessing = False


def _extras(record: logging.LogRecord) -> dict[str, object]:
    return {name: value for name, value in vars(record).items() if name not in _RECORD_ATTRIBUTES}


class _Formatter(logging.Formatter):
    def __init__(self, process: str) -> None:
        super().__init__()
        self._process = process


class _JsonFormatter(_Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat("T", "milliseconds"),
            "level": record.levelname.lower(),
            "process": self._process,
            "logger": record.name,
            "message": record.getMessage(),
        }
        members = line | _extras(record) | line
        if record.exc_info:
            members["exception"] = self.formatException(record.exc_info)
        try:
            return orjson.dumps(members, default=str).decode()
        except TypeError:
            # A peer's text can hold half a surrogate pair, which orjson refuses.
            return json.dumps(members, default=str, separators=(",", ":"), skipkeys=True)


class _TextFormatter(_Formatter):
    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created).time().isoformat("milliseconds")
        extras = "".join(f"  {name}={value}" for name, value in _extras(record).items())
        line = f"{time} {record.levelname:<7} {self._process:<7} {record.getMessage()}{extras}"
        # A peer's text must not start a line of its own or steer the terminal.
        line = _escaped(line)
        if record.exc_info:
            for part in self.formatException(record.exc_info).split("\n"):
                line += "\n    " + _escaped(part)
        return line


def _escaped(text: str) -> str:
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)
