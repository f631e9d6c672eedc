"""When two spellings of a column name or a level are the same word."""

import unicodedata

# Invisible characters that come along with text pasted from web pages and joined files.
INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060"
_WITHOUT_INVISIBLE = str.maketrans("", "", INVISIBLE)


def tidy(text: str) -> str:
    """The text in one normal form, with no stray spaces."""
    return " ".join(unicodedata.normalize("NFC", text.translate(_WITHOUT_INVISIBLE)).split())


def fold(text: str) -> str:
    """What is left of a name when letter case, spacing and normal form do not count."""
    return tidy(unicodedata.normalize("NFD", text).casefold())
