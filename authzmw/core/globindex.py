"""Find the few globs that could match a text, without looking at the others."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from authzmw.core.globs import Glob

_GRAM = 4
_CROWDED = 8


class GlobIndex:
    """Files each glob under one thing that any text it matches must contain.

    That is its rarest whole word (text between `:`, `@` and `/`) or, when that word is common to many
    globs, its rarest four characters in a row. A glob with neither is always a candidate.
    """

    def __init__(self, globs: Sequence[Glob]) -> None:
        self._by_word: dict[str, list[int]] = {}
        self._by_gram: dict[str, list[int]] = {}
        self._always: list[int] = []
        words = [_whole_words(glob) for glob in globs]
        word_counts = Counter(word for found in words for word in found)
        rarest = [min(found, key=word_counts.__getitem__, default=None) for found in words]
        crowds = Counter(rarest)
        grams = {
            number: {gram for literal in globs[number].literals() for gram in _grams(literal)}
            for number, word in enumerate(rarest)
            if crowds[word] > _CROWDED
        }
        gram_counts = Counter(gram for found in grams.values() for gram in found)
        for number, word in enumerate(rarest):
            gram = min(grams[number], key=gram_counts.__getitem__) if grams.get(number) else None
            if gram is not None and gram_counts[gram] < crowds[word]:
                self._by_gram.setdefault(gram, []).append(number)
            elif word is not None:
                self._by_word.setdefault(word, []).append(number)
            else:
                self._always.append(number)

    def candidates(self, text: str) -> list[int]:
        """The positions of the globs that may match `text`, ascending."""
        found = self._always.copy()
        by_word = self._by_word
        for word in by_word.keys() & text.replace(":", "/").replace("@", "/").split("/"):
            found += by_word[word]
        if self._by_gram:
            for gram in self._by_gram.keys() & _grams(text):
                found += self._by_gram[gram]
        found.sort()
        return found


def _whole_words(glob: Glob) -> list[str]:
    # A word that touches a wildcard is only part of a word.
    marked = "\0".join(glob.literals()).replace(":", "/").replace("@", "/")
    return [word for word in marked.split("/") if word and "\0" not in word]


def _grams(text: str) -> list[str]:
    return [text[at : at + _GRAM] for at in range(len(text) - _GRAM + 1)]
