"""Tell a site's file from a bare access file of either format."""

from __future__ import annotations

import os
import re
from itertools import islice
from typing import Literal

from authzmw.files.text import decode

Kind = Literal["site", "svn", "policy"]

_SITE = re.compile(
    r"^[ \t]*(?:\[(?:trac|authz_policy|svn|authzmw(?:-[\w-]+)?|inherit|route [^\n]*)\]"
    r"|(?:authz_file|permission_policies)[ \t]*=)",
    re.M | re.I,
)
_EVIDENCE = re.compile(
    r"^[ \t]*(?:"
    r"(?P<svn>\[(?:aliases\]|/|:glob:|[^\]:\n]*:/))"
    r"|(?P<policy>\[(?:\*|[^\]:\n]*:))"
    r"|[^#;\[\s][^=:\n]*[=:][ \t]*(?:(?P<rights>rw?[ \t]*$)|(?P<actions>!?(?:[A-Z]+_[A-Z]|read|modify))))",
    re.M,
)
_ENOUGH = 2000


def detect(data: bytes, name: str) -> Kind:
    """By majority, so that one mistyped line is reported as a mistake rather than changing the format.

    A tie goes to Subversion, whose stricter grammar refuses the most.
    """
    text = decode(data, name, vet=False).text.replace("\r", "\n")
    votes = [found.lastgroup for found in islice(_EVIDENCE.finditer(text), _ENOUGH)]
    if os.path.basename(name) == "trac.ini" or len(_SITE.findall(text)) > votes.count("rights"):
        return "site"
    return "policy" if votes.count("policy") + votes.count("actions") > len(votes) / 2 else "svn"
