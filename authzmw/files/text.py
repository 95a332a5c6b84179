"""The one place where a file's bytes become text."""

from __future__ import annotations

import codecs
import os
import re
import unicodedata
from typing import BinaryIO, NamedTuple

from authzmw.errors import FileError, Notice, UnreadableFile

MAX_FILE_BYTES = 64 * 1024 * 1024
MAX_LINE = 4 * 1024 * 1024

StrPath = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
UNDECODED = re.compile("[\udc80-\udcff]")
_INVISIBLE = re.compile("[\u200b\u2060\ufeff]")
# A no-break space inside a name may be meant. At the edge of one it is a typing accident.
_ODD_SPACE = "[\u00a0\u2000-\u200a\u202f\u3000]"
_STRAY_SPACE = re.compile(rf"(?:^|[=:,])[ \t]*{_ODD_SPACE}|{_ODD_SPACE}[ \t]*(?:[=:,]|\r?$)")


class Text(NamedTuple):
    """A decoded file. `mark + text.encode(encoding, "surrogateescape")` gives its bytes back."""

    text: str
    encoding: str
    mark: bytes


def native(path: StrPath) -> str:
    """A path that this process can open. Debian starts Apache in an ASCII locale, where file names are still UTF-8."""
    name = os.fspath(path)
    try:
        os.fsencode(name)
    except UnicodeEncodeError:
        return os.fsdecode(name.encode("utf-8", "surrogateescape"))
    return name


def read_bytes(path: StrPath) -> bytes:
    try:
        with open(native(path), "rb") as file:
            return read_limited(file, os.fspath(path))
    except OSError as error:
        raise unreadable(os.fspath(path), error) from None


def read_limited(file: BinaryIO, name: str) -> bytes:
    data = bytearray()
    while chunk := file.read(1024 * 1024):
        data += chunk
        if len(data) > MAX_FILE_BYTES:
            raise FileError(name, 0, f"the file is larger than {MAX_FILE_BYTES >> 20} MB", "Split it.")
    return bytes(data)


def unreadable(name: str, error: OSError) -> UnreadableFile:
    cause = f"cannot be read: {error.strerror or error}"
    return UnreadableFile(name, 0, cause, "Check the path, and that this user may read the file.")


def decode(data: bytes, name: str, *, vet: bool = True) -> Text:
    """UTF-8, or what a byte-order mark says. A legacy code page is tolerated in comments only.

    Without `vet`, it is for the caller to ask `oddity` about the text that it uses.
    """
    mark, encoding = next((pair for pair in _MARKS if data.startswith(pair[0])), (b"", "utf-8"))
    body = data[len(mark) :]
    try:
        text = body.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError as error:
        line = body[: error.start].decode(encoding).count("\n") + 1
        raise FileError(name, line, f"this is not valid {encoding}", "Save the file as UTF-8.") from None
    if vet:
        refuse_nul(text, name)
    if vet and (len(text) > MAX_LINE or not text.isascii()):
        _check_lines(text, name)
    return Text(text, encoding, mark)


def refuse_nul(text: str, name: str) -> None:
    if "\0" in text:
        cause = "there is a NUL character, so the file is damaged or is UTF-16 without a byte-order mark"
        raise FileError(name, text.count("\n", 0, text.index("\0")) + 1, cause, "Save it as UTF-8.")


def oddity(text: str) -> tuple[str, str] | None:
    """The cause and cure, if `text` is not what it looks like."""
    if found := UNDECODED.search(text):
        return f"byte 0x{ord(found[0]) & 0xFF:02X} is not UTF-8", "Save the file as UTF-8."
    if found := _INVISIBLE.search(text):
        cause = f"the invisible character U+{ord(found[0]):04X} would become part of a name"
        return cause, "Delete it, or retype the line."
    return None


def refuse_stray_spaces(text: str, name: str) -> None:
    """For formats that would take a no-break space beside a name as part of that name."""
    if not text.isascii():
        for number, line in enumerate(text.split("\n"), 1):
            if not line.isascii() and not line.startswith(("#", "[")) and _STRAY_SPACE.search(line):
                cause = "a no-break or wide space stands beside a name and would become part of it"
                raise FileError(name, number, cause, "Replace it with an ordinary space.")


def spelling_notices(text: str, name: str) -> list[Notice]:
    """Names match code point by code point, so a decomposed accent misses the usual spelling."""
    if text.isascii():
        return []
    cause = "a letter and its accent are separate characters here, so the usual spelling will not match"
    return [
        Notice(name, number, "decomposed", cause, "Retype the name, unless it is stored that way too.")
        for number, line in enumerate(text.split("\n"), 1)
        if not _is_comment(line) and not unicodedata.is_normalized("NFC", line)
    ]


def _check_lines(text: str, name: str) -> None:
    for number, line in enumerate(re.split(r"\r\n?|\n", text), 1):
        if len(line) > MAX_LINE:
            raise FileError(name, number, f"the line is longer than {MAX_LINE >> 20} MB", "Split it.")
        if not line.isascii() and not _is_comment(line) and (odd := oddity(line)):
            raise FileError(name, number, *odd)


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", ";"))
