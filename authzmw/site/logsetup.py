"""Loggers from Trac's `[logging]` section and from `decision_log`."""

from __future__ import annotations

import logging
import logging.handlers
import os
from collections.abc import Callable
from functools import cache, partial

from authzmw.core.logs import Logs
from authzmw.files.text import native
from authzmw.site.settings import Settings

_LEVELS = ("info", "debug", "all", "warning", "warn", "error", "critical")
_FORMAT = logging.Formatter("%(asctime)s authzmw %(levelname)s: %(message)s")


class _LogFile(logging.Handler):
    def __init__(self, path: str) -> None:
        super().__init__()
        self._path, self._complain = path, Logs().unwritable

    def emit(self, record: logging.LogRecord) -> None:
        try:
            _append(self._path, self.format(record))
        except OSError as error:
            self._complain(self._path, error)


def _append(path: str, line: str) -> None:
    """Opening the file for each line follows rotation, and one write keeps threads and processes apart."""
    file = os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o666)
    try:
        os.write(file, f"{line}\n".encode(errors="backslashreplace"))
    except OSError as error:
        raise OSError(error.errno, error.strerror, path) from None
    finally:
        os.close(file)


def make_logs(settings: Settings, read_only: bool, main: logging.Logger | None) -> Logs:
    logs = Logs(main or _main(settings, read_only), _decisions(settings))
    return Logs() if read_only else logs


def _main(settings: Settings, read_only: bool) -> logging.Logger:
    get = settings.file.get
    kind = get("logging", "log_type").choice(
        "none", "file", "stderr", "syslog", "unix", "winlog", "eventlog", "nteventlog"
    )
    level = get("logging", "log_level")
    if kind == "none" and not (level.text and not get("logging", "log_type").text):
        return logging.getLogger("authzmw")
    # Not from getLogger: two sites in one process must not write to each other's files.
    logger = logging.Logger("authzmw", level.choice(*_LEVELS).upper().replace("ALL", "DEBUG"))
    logger.parent = logging.getLogger("authzmw")
    name = get("logging", "log_file")
    base = settings.trac_environment / "log" if settings.trac_environment else name.file.parent
    try:
        if kind != "none" and not read_only:
            handler = _LogFile(str(base / native(name.text or "trac.log"))) if kind == "file" else _stream(kind)
            handler.setFormatter(_FORMAT)
            logger.addHandler(handler)
    except OSError as error:
        logger.parent.warning("Cannot write the log %s: %s", kind, error.strerror)
    return logger


def _stream(kind: str) -> logging.Handler:
    return _syslog() if kind in ("syslog", "unix") else logging.StreamHandler()


@cache  # so that reloading a site opens no second socket
def _syslog() -> logging.Handler:
    return logging.handlers.SysLogHandler("/dev/log")


def _decisions(settings: Settings) -> Callable[[str], object] | None:
    value = settings.file.get("authzmw", "decision_log")
    if value.text in ("logging", "stderr"):
        logger = logging.Logger("authzmw.decisions", logging.INFO)
        if value.text == "logging":
            logger.parent = logging.getLogger("authzmw.decisions")
        else:
            logger.addHandler(logging.StreamHandler())
        return logger.info
    if (path := value.path()) is None:
        return None
    if path.is_dir() or not path.parent.is_dir():
        raise value.error(f"the decision log {path} cannot be written", "Name a file in a directory that exists.")
    return partial(_append, str(path))
