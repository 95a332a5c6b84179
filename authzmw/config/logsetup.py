"""Loggers from Trac's `[logging]` section and from `decision_log`."""

from __future__ import annotations

import logging
import logging.handlers
import threading
from pathlib import Path

from authzmw.config.settings import Settings
from authzmw.core.logs import Logs
from authzmw.files.text import native

_LEVELS = ("info", "debug", "all", "warning", "warn", "error", "critical")
_FORMAT = "%(asctime)s authzmw %(levelname)s: %(message)s"

_lock = threading.Lock()
_handlers: dict[tuple[str, str], logging.Handler] = {}  # so that reloading a site opens no file twice


def make_logs(settings: Settings) -> Logs:
    return Logs(_main(settings), _decisions(settings))


def _main(settings: Settings) -> logging.Logger:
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
        if kind != "none":
            logger.addHandler(_handler(target, _FORMAT))
    except OSError as error:
        logger.parent.warning("Cannot write the log %s: %s", target, error.strerror)
    return logger


def _decisions(settings: Settings) -> logging.Logger | None:
    value = settings.file.get("authzmw", "decision_log")
    if not value.text:
        return None
    logger = logging.Logger("authzmw.decisions", logging.INFO)
    if value.text == "logging":
        logger.parent = logging.getLogger("authzmw.decisions")
        return logger
    try:
        logger.addHandler(_handler("stderr" if value.text == "stderr" else str(value.path()), "%(message)s"))
    except OSError as error:
        raise value.error(f"the decision log cannot be written: {error.strerror}", "Check its directory.") from None
    return logger


def _handler(target: str, layout: str) -> logging.Handler:
    with _lock:
        if (target, layout) not in _handlers:
            handler: logging.Handler
            if Path(target).is_absolute():
                handler = logging.handlers.WatchedFileHandler(target, encoding="utf-8", errors="backslashreplace")
            elif target in ("syslog", "unix"):
                handler = logging.handlers.SysLogHandler("/dev/log")
            else:
                return _formatted(logging.StreamHandler(), layout)
            _handlers[target, layout] = _formatted(handler, layout)
        return _handlers[target, layout]


def _formatted(handler: logging.Handler, layout: str) -> logging.Handler:
    handler.setFormatter(logging.Formatter(layout))
    return handler
