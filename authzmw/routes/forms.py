"""Read a form's fields, and leave the body for the app byte for byte."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Iterator
from typing import IO

from multipart import MultipartError, MultipartSegment, PushMultipartParser, parse_options_header

from authzmw.errors import BadRequest
from authzmw.routes.door import Environ
from authzmw.routes.fields import Fields

MAX_URLENCODED = 16 * 1024 * 1024
MAX_MULTIPART = 1024 * 1024 * 1024
_CHUNK = 64 * 1024
_MAX_PARTS = 2000
_MAX_VALUE = 16_384  # longer than any value that a route could use
# Parsers disagree about everything else: name*=, a second name=, escapes, transfer encodings.
_PLAIN_DISPOSITION = re.compile(
    r"""form-data; *name=(?:"[^"\\%]*"|[\w.\[\]-]+)(?:; *filename=(?:"[^"]*(?<!\\)"|[^\s;"]+))?"""
    r"""(?:; *filename\*=[^\s;"]+)? *;?""",
    re.I,
)


def read_form(environ: Environ) -> Fields:
    content_type = environ.get("CONTENT_TYPE") or ""
    kind, options = parse_options_header(content_type)
    is_multipart = kind.startswith("multipart/")
    body = _copy_body(environ, MAX_MULTIPART if is_multipart else MAX_URLENCODED)
    try:
        if not is_multipart:
            return Fields.from_urlencoded(body.read().decode("latin-1"))
        if len(re.findall("boundary[*0-9 ]*=", content_type, re.I)) != 1:
            raise BadRequest("the form needs exactly one boundary")
        return Fields(list(_parts(body, options.get("boundary", ""))))
    except (MultipartError, UnicodeError):
        raise BadRequest("the form is malformed") from None
    finally:
        body.seek(0)


def _copy_body(environ: Environ, limit: int) -> IO[bytes]:
    declared = environ.get("CONTENT_LENGTH") or ""
    if not (re.fullmatch("[0-9]{1,18}", declared) or (not declared and environ.get("wsgi.input_terminated"))):
        raise BadRequest("a form needs a Content-Length", 400 if declared else 411)
    too_large = BadRequest(f"a form of this kind may have at most {limit >> 20} MB", 413)
    wanted = int(declared) if declared else limit + 1
    if declared and wanted > limit:
        raise too_large
    body = tempfile.SpooledTemporaryFile(1024 * 1024)  # noqa: SIM115 - it becomes the app's input
    try:
        while (left := wanted - body.tell()) and (chunk := environ["wsgi.input"].read(min(left, _CHUNK))):
            body.write(chunk)
    except OSError:
        raise BadRequest("the form could not be read") from None
    if body.tell() > limit:
        raise too_large
    if declared and body.tell() < wanted:
        raise BadRequest("the form is shorter than its Content-Length")
    environ["CONTENT_LENGTH"] = str(body.tell())
    body.seek(0)
    environ["wsgi.input"] = body
    return body


def _parts(body: IO[bytes], boundary: str) -> Iterator[tuple[str, str]]:
    """A lenient parser would also find a part after a bare line feed, so every boundary must be one of ours."""
    marker, markers, parts, tail = b"--" + boundary.encode("latin-1"), 0, 0, b""
    name, value = "", b""
    with PushMultipartParser(boundary, max_segment_count=_MAX_PARTS) as parser:
        while chunk := body.read(_CHUNK):
            markers += (tail + chunk).count(marker) - tail.count(marker)
            tail = (tail + chunk)[-len(marker) :]
            for event in parser.parse(chunk):
                if isinstance(event, MultipartSegment):
                    name, value, parts = _name_of(event), b"", parts + 1
                elif event:
                    value = (value + event)[:_MAX_VALUE]
                else:  # a cut value must never pass for the real one
                    yield name, value.decode("utf-8", "surrogateescape") + "\0" * (len(value) == _MAX_VALUE)
    if markers != parts + 1:
        raise BadRequest("the form's boundary appears inside a part")


def _name_of(part: MultipartSegment) -> str:
    dispositions = [value for key, value in part.headerlist if key == "Content-Disposition"]
    encoding = part.header("Content-Transfer-Encoding", "binary").lower()
    charset = (part.charset or "utf-8").lower() if part.filename is None else "utf-8"
    plain = encoding in ("7bit", "8bit", "binary") and charset in ("utf-8", "us-ascii", "iso-8859-1")
    if not plain or len(dispositions) != 1 or not _PLAIN_DISPOSITION.fullmatch(dispositions[0]):
        raise BadRequest("a part of the form has headers that parsers read differently")
    return (part.name or "").strip()  # as Django does
