"""Edit an INI file as a careful person would: a line that is not touched keeps its very bytes."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

from authzmw.files.text import decode

_KEY = re.compile(r"[^=:]*[=:]")


def lines_of(data: bytes) -> list[str]:
    """With their ends."""
    text = decode(data, "", vet=False).text
    return re.findall(r"[^\n]*\n|[^\n]+" if "\n" in text else r"[^\r]*\r|[^\r]+", text)


def encoded_like(data: bytes, lines: Sequence[str]) -> bytes:
    _, encoding, mark = decode(data, "", vet=False)
    return mark + "".join(lines).encode(encoding, "surrogateescape")


def indent_of(line: str) -> str:
    return line[: len(line) - len(line.lstrip(" \t"))]


class Sheet:
    """Line numbers are always those of the file as it was. In Trac's format, a value goes on past blank lines."""

    def __init__(self, data: bytes, is_tracs: bool) -> None:
        self._data, self._is_tracs, self.lines = data, is_tracs, lines_of(data)
        endings = [line[len(line.rstrip("\r\n")) :] for line in self.lines[:200]]
        self._ending = max(("\n", "\r\n", "\r"), key=endings.count)
        self._replaced: dict[int, str | None] = {}
        self._before: dict[int, list[str]] = {}

    def text(self, number: int) -> str:
        return self._replaced.get(number, self.lines[number - 1].rstrip("\r\n")) or ""

    def span(self, number: int) -> list[int]:
        """An option's line, and those that continue it."""
        found, depth = [number], len(indent_of(self.lines[number - 1]))
        for at in range(number + 1, len(self.lines) + 1):
            if self._is_gap(at):
                if not self._is_tracs:
                    break
            elif len(indent_of(self.lines[at - 1])) > depth:
                found.append(at)
            else:
                break
        return found

    def set_value(self, number: int, value: str) -> None:
        key = self._key(number)
        rest = self.text(number)[len(key) :]
        gap = indent_of(rest) if rest.strip() else " " * key[:-1].endswith((" ", "\t"))
        self.remove(number)
        self._replaced[number] = f"{key}{gap}{value}".rstrip()

    def remove(self, number: int) -> None:
        self._replaced |= dict.fromkeys(self.span(number))

    def remove_header(self, number: int) -> None:
        """With the blank line above it. A comment under it would be left astray, so then it stays."""
        rest = (self.text(at) for at in range(number + 1, len(self.lines) + 1))
        following = next((text.strip() for text in rest if text.strip()), "[")
        if following.startswith("[") and not (number > 1 and self.text(number - 1).lstrip().startswith(("#", ";"))):
            self._replaced[number] = None
            if number > 1 and not self.lines[number - 2].strip():
                self._replaced[number - 1] = None

    def insert_above(self, number: int, texts: Sequence[str]) -> None:
        """Above a line's comments too, and as deep as that line."""
        indent = indent_of(self.lines[number - 1])
        while number > 1 and self.lines[number - 2].lstrip().startswith(("#", ";")):
            number -= 1
        self._before.setdefault(number, []).extend(text and indent + text for text in texts)

    def insert_below(self, number: int, text: str, is_header: bool = False) -> None:
        last = number if is_header else self.span(number)[-1]
        self._before.setdefault(last + 1, []).append(indent_of(self.lines[number - 1]) + text)

    def append(self, texts: Sequence[str]) -> None:
        end = self._before.setdefault(len(self.lines) + 1, [])
        end += [""] * bool(end or (self.lines and self.lines[-1].strip())) + list(texts)

    def add_members(self, number: int, names: Sequence[str]) -> None:
        last = self.span(number)[-1]
        text = self.text(last).rstrip()
        is_open = text.endswith(",") or (last == number and text == self._key(number))
        self._replaced[last] = f"{text}{'' if is_open else ','} {', '.join(names)}"

    def remove_members(self, number: int, names: Collection[str]) -> None:
        for at in self.span(number):
            head = self._key(at) if at == number else ""
            parts = self.text(at)[len(head) :].split(",")
            kept = [part for part in parts if part.strip() not in names]
            if len(kept) < len(parts):
                rest = ",".join(kept).strip()
                self._replaced[at] = (head + indent_of(parts[0]) + rest).rstrip() if head or rest else None

    def result(self) -> bytes:
        lines: list[str] = []
        for number, line in enumerate([*self.lines, ""], 1):
            for text in self._before.get(number, ()):
                if lines and not lines[-1].endswith(("\n", "\r")):
                    lines[-1] += self._ending
                lines.append(text + self._ending)
            if (text_now := self._replaced.get(number, line)) is not None:
                lines.append(text_now + line[len(line.rstrip("\r\n")) :] if number in self._replaced else line)
        return encoded_like(self._data, lines)

    def _key(self, number: int) -> str:
        found = _KEY.match(self.text(number))
        return found[0] if found else ""

    def _is_gap(self, number: int) -> bool:
        line = self.lines[number - 1]
        return not line.strip() or (line.lstrip().startswith(("#", ";")) if self._is_tracs else line[0] == "#")
