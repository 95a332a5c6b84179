"""An access file as the editor shows it."""

from __future__ import annotations

import hashlib
import re
from collections import deque

from authzmw.files.text import UNDECODED, decode, read_bytes

_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")


def version_of(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


class Document:
    """The file as it is on disk now. Raises `FileError`."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.data = read_bytes(path)
        self.version = version_of(self.data)
        self._decoded = decode(self.data, path)
        self._lines = _LINE.findall(self._decoded.text)
        self.text = "".join(map(_shown, self._lines))

    def encode(self, edited: str) -> bytes:
        """`edited` in the file's encoding and line ends. A line that was not touched keeps its very bytes."""
        originals: dict[str, deque[str]] = {}
        for line in self._lines:
            originals.setdefault(_shown(line), deque()).append(line)
        ending = "\r\n" if 2 * self._decoded.text.count("\r\n") > self._decoded.text.count("\n") else "\n"
        lines = [
            originals[line].popleft() if originals.get(line) else line.replace("\n", ending)
            for line in map(_shown, _LINE.findall(edited))
        ]
        return self._decoded.mark + "".join(lines).encode(self._decoded.encoding, "surrogateescape")


def _shown(line: str) -> str:
    """As a browser's text area holds it: LF line ends, and no bytes from a legacy code page."""
    bare = line.rstrip("\r\n")
    return UNDECODED.sub("\ufffd", bare) + "\n" * (bare != line)
