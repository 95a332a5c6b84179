"""One line or section of Apache's configuration."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from authzmw.errors import Notice

_WORD = re.compile(r"""(["'])((?:\\.|(?!\1)[^\\])*)\1|(\S+)""")


@dataclass(eq=False)
class Directive:
    """`name` is in lower case. A section has `children`, and its `last_line` is that of its closing tag."""

    name: str
    args: list[str]
    file: str
    line: int
    children: list[Directive] = field(default_factory=list)
    text: str = ""
    last_line: int = 0

    @classmethod
    def parse(cls, text: str, file: str, line: int) -> Directive:
        inner = text[1:].removesuffix(">") if text.startswith("<") else text
        words = [bare or inside.replace("\\" + quote, quote) for quote, inside, bare in _WORD.findall(inner)]
        return cls(words[0].lower() if words else "", words[1:], file, line, [], text, line)

    @property
    def first(self) -> str:
        return self.args[0] if self.args else ""

    @property
    def words(self) -> list[str]:
        return [word.lower() for word in self.args]

    def walk(self) -> Iterator[Directive]:
        for child in self.children:
            yield child
            yield from child.walk()

    def find(self, *names: str) -> list[Directive]:
        return [directive for directive in self.walk() if directive.name in names]

    def own(self, *names: str) -> list[Directive]:
        """The children of those names, also inside `<Limit>`, which makes no section of its own."""
        lines = (line for child in self.children for line in (child.children if child.is_limit else [child]))
        return [line for line in lines if line.name in names]

    @property
    def is_limit(self) -> bool:
        return self.name in ("limit", "limitexcept")

    def finding(self, code: str, cause: str, cure: str) -> Notice:
        return Notice(self.file, self.line, code, cause, cure)

    def unexamined(self, what: str, cure: str) -> Notice:
        return self.finding("not-examined", f"not examined: {what}", cure)
