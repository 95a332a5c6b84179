"""Loggers from Trac's `[logging]` section and from `decision_log`."""

from __future__ import annotations

import contextlib
import logging
import logging.handlers
import sys
import threading
from pathlib import Path

from authzmw.core.logs import Logs
from authzmw.files.text import native
from authzmw.site.settings import Settings

_LEVELS = ("info", "debug", "all", "warning", "warn", "error", "critical")
_FORMAT = "%(asctime)s authzmw %(levelname)s: %(message)s"

_lock = threading.Lock()
_handlers: dict[tuple[str, str], logging.Handler] = {}  # so that reloading a site opens no file twice


class _LogFile(logging.handlers.WatchedFileHandler):
    """Follows rotation. A line that cannot be written is dropped, and `complain` is told."""

    def __init__(self, path: str) -> None:
        super().__init__(path, encoding="utf-8", errors="backslashreplace", delay=True)
        self.complain = Logs().unwritable

    def emit(self, record: logging.LogRecord) -> None:
        try:
            super().emit(record)
        except OSError:
            self.handleError(record)

    def handleError(self, record: logging.LogRecord) -> None:
        self.complain(self.baseFilename, sys.exc_info()[1])
        stream, self.stream = self.stream, None
        if stream is not None:
            with contextlib.suppress(OSError):
                stream.close()


def make_logs(settings: Settings, read_only: bool) -> Logs:
    logs = Logs(_main(settings, read_only))
    logs.decisions = _decisions(settings, logs)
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
    target = str(base / native(name.text or "trac.log")) if kind == "file" else kind
    try:
        if kind != "none" and not read_only:
            logger.addHandler(_handler(target, _FORMAT))
    except OSError as error:
        logger.parent.warning("Cannot write the log %s: %s", target, error.strerror)
    return logger


def _decisions(settings: Settings, logs: Logs) -> logging.Logger | None:
    value = settings.file.get("authzmw", "decision_log")
    if not value.text:
        return None
    logger = logging.Logger("authzmw.decisions", logging.INFO)
    if value.text == "logging":
        logger.parent = logging.getLogger("authzmw.decisions")
        return logger
    path = None if value.text == "stderr" else value.path()
    if path is not None and (path.is_dir() or not path.parent.is_dir()):
        raise value.error(f"the decision log {path} cannot be written", "Name a file in a directory that exists.")
    handler = _handler(str(path or "stderr"), "%(message)s")
    if isinstance(handler, _LogFile):
        handler.complain = logs.unwritable
    logger.addHandler(handler)
    return logger


def _handler(target: str, layout: str) -> logging.Handler:
    with _lock:
        if (target, layout) not in _handlers:
            handler: logging.Handler
            if Path(target).is_absolute():
                handler = _LogFile(target)
            elif target in ("syslog", "unix"):
                handler = logging.handlers.SysLogHandler("/dev/log")
            else:
                return _formatted(logging.StreamHandler(), layout)
            _handlers[target, layout] = _formatted(handler, layout)
        return _handlers[target, layout]


def _formatted(handler: logging.Handler, layout: str) -> logging.Handler:
    handler.setFormatter(logging.Formatter(layout))
    return handler
