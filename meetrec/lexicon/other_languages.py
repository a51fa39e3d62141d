"""Text normalisation for scoring in any language. `normalize` handles only English."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress

from meetrec.formats.scripts import UNSPACED_CHARACTER
from meetrec.lexicon.normalize import normalize

_WHOLE_NUMBER = re.compile(r"(?<!\w)(?<!\d[.,:])(?:0|[1-9][0-9]{0,11})(?![.,:]\d|\w)", re.ASCII)
_JOINERS = dict.fromkeys(map(ord, "\xad\u200c\u200d"))  # invisible, and within words
_APOSTROPHES = str.maketrans("\u2019\u02bc", "''")


def _spelt(number: str, language: str) -> str:
    from num2words import num2words

    if language == "am" and int(number) >= 1000:
        return number  # num2words fails on most of these, and never returns from some millions
    with suppress(NotImplementedError, OverflowError, KeyError, TypeError):
        return num2words(int(number), lang=language)
    return number  # num2words lacks the language, or numbers of this size in it


def _words(text: str) -> Iterator[str]:
    word, base = "", ""  # `base` is the word's latest character that is no combining mark
    for before, character, after in zip(f" {text}", f"{text} ", f"{text[1:]}  ", strict=False):
        if word and unicodedata.category(character).startswith("M"):
            word += character
            continue
        in_number = character in ".,:" and before.isdigit() and after.isdigit()
        is_inner = in_number or (character == "'" and bool(word) and after.isalpha())
        is_kept = character.isalnum() or is_inner
        if word and (not is_kept or UNSPACED_CHARACTER.search(base + character)):
            yield word
            word = ""
        if is_kept:
            word, base = word + character, character


def scoring_words(text: str, language: str | None) -> list[str]:
    """In upper case and without punctuation. A script without spaces is scored by character.

    >>> scoring_words("Zwölf Äpfel, 3 Birnen.", "de"), scoring_words("我们用Zoom。", "zh")
    (['ZWÖLF', 'ÄPFEL', 'DREI', 'BIRNEN'], ['我', '们', '用', 'ZOOM'])
    """
    if (language := re.split("[-_]", language or "en")[0].lower()) == "en":
        return normalize(text)
    text = text.translate(_JOINERS).translate(_APOSTROPHES)
    text = _WHOLE_NUMBER.sub(lambda number: _spelt(number[0], language), text)
    if language in ("tr", "az"):  # where the dotted and the dotless i are two letters
        text = text.replace("i", "\u0130")
    return list(_words(unicodedata.normalize("NFC", text.upper())))
