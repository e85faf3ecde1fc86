"""The forms in which people write the same name, and the slips that they make."""

import re
import unicodedata
from functools import lru_cache
from itertools import groupby, islice, product

# The ways to write one word. In German the first three also end a longer word.
_ENDINGS = (("strasse", "str"), ("gasse", "g"), ("platz", "pl"))
_WORDS = (
    ("sankt", "saint", "st"),
    ("street", "st"),
    ("doktor", "dr"),
    ("professor", "prof"),
    ("avenue", "ave", "av"),
    ("boulevard", "blvd", "bd"),
    ("road", "rd"),
    ("drive", "dr"),
    ("lane", "ln"),
    ("place", "pl"),
    ("square", "sq"),
    ("chemin", "ch"),
    ("route", "rte"),
    ("impasse", "imp"),
)
MOST_SPELLINGS = 24
MOST_SLIPS = 2


def plain(text: str) -> str:
    """The text in lower case without accents. Müller, Mueller and Muller all become muller."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    if not letters.isascii():
        letters = "".join(c for c in letters if not unicodedata.combining(c))
    return re.sub("(?<=[aou])e+", "", letters)


def words_of(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", plain(text))


def key_of(text: str) -> str:
    """The text without whatever does not tell one name from another."""
    return "".join(words_of(text))


def number_key_of(number: str) -> str:
    """Likewise for a house number. 5-7 and 5/7 have one key, which is not that of 57."""
    return re.sub(r"(?<=\d) (?=\d)", "-", " ".join(words_of(number))).replace(" ", "")


@lru_cache(maxsize=50_000)
def spellings_of(name: str) -> tuple[str, ...]:
    """The keys of a street's name, with each of its words in full and abbreviated."""
    forms = (_forms_of(word) for word in words_of(name))
    return tuple(map("".join, islice(product(*forms), MOST_SPELLINGS)))


def _forms_of(word: str) -> list[str]:
    forms = [word]
    for group in (list(map(plain, group)) for group in _WORDS):
        forms += group if word in group else ()
    for full, short in _ENDINGS:
        if word.endswith(full):
            forms.append(word.removesuffix(full) + short)
        elif word.endswith(short) and len(short) > 2:
            forms.append(word.removesuffix(short) + full)
    return list(dict.fromkeys(forms))


def slips_allowed(name: str) -> int:
    """How many wrong, missing or swapped letters a name can have and still be recognised."""
    return (len(name) >= 3) + (len(name) >= 8)


def is_harmless_slip(typed: str, name: str) -> bool:
    """Whether two keys that differ by one slip have the same letters, as after a swap.

    Any other slip may make the name of a real street, as Bergstrasse does of Burgstrasse.
    """
    once, other = ([letter for letter, _ in groupby(key)] for key in (typed, name))
    return len(name) >= 8 and (once == other or sorted(typed) == sorted(name))
