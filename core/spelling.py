"""When two spellings of a column name or a level are the same word."""

import re
import unicodedata
from collections.abc import Collection

# What R, pandas, SAS, databases and Excel write for no value.
MISSING_MARKS = ("NA", "N/A", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", "None", "\\N", ".", "-")
# Invisible characters that come along with text pasted from web pages and joined files.
INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060"
_WITHOUT_INVISIBLE = str.maketrans("", "", INVISIBLE)
# Not 1.000, which may be a thousand, nor 1e3, which may be a code.
_FLOAT = re.compile(r"-?\d{1,9}[.,](0|00|0{4,20})|-?\d([.,]\d{1,20})?e\+0\d", re.ASCII)
_GARBLED = re.compile(r"[ÂÃ][\xa1-\xbf]|[\xa1-\xff]{4}")


class WrongValue(Exception):
    """Raised with the words that follow "a value that": what is wrong, and what to do."""


def tidy(text: str) -> str:
    """The text in one normal form, with no stray spaces."""
    return " ".join(unicodedata.normalize("NFC", text.translate(_WITHOUT_INVISIBLE)).split())


def fold(text: str) -> str:
    """What is left of a name when letter case, spacing and normal form do not count."""
    return tidy(unicodedata.normalize("NFD", text).casefold())


def bare(text: str) -> str:
    """Folded, and without accents."""
    letters = unicodedata.normalize("NFD", fold(text))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def spellings(value: str) -> tuple[str, ...]:
    """A folded value, and for a code that passed through floating point also the plain code."""
    text = fold(value)
    if _FLOAT.fullmatch(text) and (number := float(text.replace(",", "."))).is_integer():
        return text, str(int(number))
    return (text,)


def sorted_levels(levels: Collection[str]) -> list[str]:
    """By their value if all are whole numbers, and otherwise by their letters."""
    if all(level.isdecimal() for level in levels):
        return sorted(levels, key=lambda level: (len(level), level))
    return sorted(levels)


def looks_garbled(text: str) -> bool:
    """Whether text that was read as cp1252 seems to have been in another encoding."""
    return bool(_GARBLED.search(text))


def repeated(names: tuple[str, ...]) -> str | None:
    """The first name that is another spelling of an earlier one."""
    seen = set()
    for name in names:
        if fold(name) in seen:
            return name
        seen.add(fold(name))
    return None
