"""Cuts an address as somebody typed it into words, and finds a name among them."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from rapidfuzz import process
from rapidfuzz.distance import OSA

from evrp_model.addresses.spelling import MOST_SLIPS, number_key_of, plain, slips_allowed, words_of

MOST_WORDS, MOST_WORDS_IN_A_NAME = 40, 7
_LEVEL = r"(?:stock|stockwerk|etage|og|ug|floor|fl|piano)"
_DOOR = r"(?:top|wohnung|whg|tur|apartment|apt|flat|unit|suite|postfach|box)"
_FLOOR = re.compile(
    rf"\b\d{{1,2}}(?:\.|st|nd|rd|th|er|e|eme)?\s*{_LEVEL}\b\.?"
    rf"|\b(?:{_LEVEL}|{_DOOR})\.?\s*\d+\b|\b(?:eg|parterre)\b|\b(?:nr|no)\b\.?(?=\s*\d)"
)


class Span(NamedTuple):
    """The words first:end, which spell `key` but for so many slips."""

    slips: int
    first: int
    end: int
    typed: str
    key: str


class TypedAddress:
    """`parts` gives for each word the number of the part, between commas, that it is in."""

    def __init__(self, text: str) -> None:
        parts = re.split(r"[,;\n()]", _FLOOR.sub(",", plain(text)))
        words = [(n, word) for n, part in enumerate(parts) for word in words_of(part)][:MOST_WORDS]
        self.parts, self.words = [n for n, _ in words], [word for _, word in words]
        self._spans = [
            (first, end)
            for first in range(len(words))
            for end in range(first + 1, min(first + MOST_WORDS_IN_A_NAME, len(words)) + 1)
            if self.parts[first] == self.parts[end - 1] and not self.words[end - 1].isdigit()
        ]
        self.keys = ["".join(self.words[first:end]) for first, end in self._spans]

    def number_key(self, words: range) -> str:
        return number_key_of(" ".join(self.words[index] for index in words))

    def spans_of(self, keys: Sequence[str]) -> list[tuple[int, Span]]:
        """Every place at which the text has one of these keys, or nearly, after the key's index."""
        if not (keys and self.keys):
            return []
        slips = process.cdist(keys, self.keys, scorer=OSA.distance, score_cutoff=MOST_SLIPS)
        found = []
        for at, index in zip(*(slips <= MOST_SLIPS).nonzero(), strict=True):
            count, (first, end), typed = int(slips[at, index]), self._spans[index], self.keys[index]
            if count <= min(slips_allowed(typed), slips_allowed(keys[at])):
                found.append((int(at), Span(count, first, end, typed, keys[at])))
        return found

    def endings(self) -> list[Span]:
        """The runs of words with which the text ends."""
        spans = zip(self._spans, self.keys, strict=True)
        return [Span(0, *span, key, key) for span, key in spans if span[1] == len(self.words)]

    def beginnings_of(self, keys: Iterable[str]) -> list[Span]:
        """The text's endings with which one of these keys begins."""
        endings = self.endings()
        return [
            end._replace(key=key) for key in keys for end in endings if key.startswith(end.typed)
        ]

    def numbers_beside(self, span: Span) -> list[range]:
        """The words that may be the house number of a street's name: after it, or before it."""
        words, found = self.words, []
        if span.end < len(words) and words[span.end].isdigit():
            end = span.end + 1
            # A letter, or the second half of 12-14 or 12/1, belongs to the number.
            while end < len(words) and self.parts[end] == self.parts[span.end]:
                if len(words[end]) > (3 if words[end].isdigit() else 1):
                    break
                end += 1
            found.append(range(span.end, end))
        has_letter = span.first > 1 and len(words[span.first - 1]) == 1
        for first in range(span.first - 1 - has_letter, span.first):
            if first >= 0 and words[first].isdigit():
                return [*found, range(first, span.first)]
        return found
