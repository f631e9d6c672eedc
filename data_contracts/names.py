"""When two spellings of a column name or a level are the same word."""

import re
import unicodedata

# Invisible characters that come along with text pasted from web pages and joined files.
INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060"
_WITHOUT_INVISIBLE = str.maketrans("", "", INVISIBLE)
_WHOLE_NUMBER = re.compile(r"(-?[0-9]+)[.,]00?")


def tidy(text: str) -> str:
    """The text in one normal form, with no stray spaces."""
    return " ".join(unicodedata.normalize("NFC", text.translate(_WITHOUT_INVISIBLE)).split())


def fold(text: str) -> str:
    """What is left of a name when letter case, spacing and normal form do not count."""
    return tidy(unicodedata.normalize("NFD", text).casefold())


def spellings(value: str) -> tuple[str, ...]:
    """A folded value, and for a code that passed through floating point also the plain code."""
    text = fold(value)
    whole = _WHOLE_NUMBER.fullmatch(text)
    return (text, whole[1]) if whole else (text,)


def repeated(names: tuple[str, ...]) -> str | None:
    """The first name that is another spelling of an earlier one."""
    seen = set()
    for name in names:
        if fold(name) in seen:
            return name
        seen.add(fold(name))
    return None
