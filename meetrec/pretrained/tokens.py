"""Grouping Whisper's tokens into words.

A token is a few bytes of UTF-8, so it may end within a character. Where a script has no spaces,
each token that ends a character counts as a word, which is usually one to three characters.
"""

import unicodedata
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from meetrec.formats.scripts import UNSPACED_CHARACTER, is_unspaced
from meetrec.pretrained.languages import ENGLISH
from meetrec.pretrained.words import is_spoken

_INCOMPLETE = "\ufffd"  # as a part of a character is decoded
_LONGEST_RUN = 12  # tokens that all end within a character; then the bytes are taken as invalid
_OPENING = (
    "\xab\xbf\xa1\u201c\u201e(\u300c\u300e\u300a\u3010\uff08"  # quotes, brackets, Spanish marks
)
_CLOSING = "?!:;%\xbb"  # French sets a space before these, but they are no words
_LEADING_VOWELS = "\u0e40\u0e41\u0e42\u0e43\u0e44\u0ec0\u0ec1\u0ec2\u0ec3\u0ec4"  # of Thai and Lao
_STACKERS = "\u17d2\u1039"  # Khmer and Burmese put the next consonant below


class TokenWord(NamedTuple):
    text: str
    first: int  # its first token
    spoken: list[int]  # its tokens that are not punctuation


class _Unit(NamedTuple):
    """The fewest tokens that make whole characters."""

    text: str
    tokens: range


def _units(tokens: Sequence[int], decode: Callable[[Sequence[int]], str]) -> Iterator[_Unit]:
    first = 0
    for after in range(1, len(tokens) + 1):
        text = decode(tokens[first:after])
        is_last = after in (len(tokens), first + _LONGEST_RUN)
        if is_last or not text.endswith(_INCOMPLETE) or decode([tokens[after]]).startswith(" "):
            yield _Unit(text.replace(_INCOMPLETE, ""), range(first, after))
            first = after


def _starts_word(before: str, text: str, language: str) -> bool:
    """Whether `text` starts a word, where `before` is the word so far."""
    if language == ENGLISH:
        return text.startswith(" ")
    if not before.strip(f" {_OPENING}") or before[-1] in _LEADING_VOWELS + _STACKERS:
        return False
    first = text.strip()[:1]
    if not first or first in _CLOSING or unicodedata.category(first).startswith("M"):
        return False
    if text.startswith(" ") or before.endswith(" "):
        return True
    may_start = is_unspaced(language) and (is_spoken(first) or first in _OPENING)
    return may_start and bool(UNSPACED_CHARACTER.search(before[-1] + first))


def token_words(
    tokens: Sequence[int], decode: Callable[[Sequence[int]], str], language: str
) -> list[TokenWord]:
    """In a script without spaces, a word starts with a space if Whisper wrote one, as in Thai."""
    groups: list[list[_Unit]] = []
    for unit in _units(tokens, decode):
        if not groups or _starts_word("".join(u.text for u in groups[-1]), unit.text, language):
            groups.append([])
        groups[-1].append(unit)
    words, before = list[TokenWord](), ""
    for group in groups:
        written, first = "".join(unit.text for unit in group), group[0].tokens.start
        if not (text := "".join(written.split())):
            continue
        spaced = before and " " in before[-1] + written[0]
        if spaced and is_unspaced(language) and UNSPACED_CHARACTER.search(text[0] + before[-1]):
            text = f" {text}"
        spoken = [n for unit in group if any(map(is_spoken, unit.text)) for n in unit.tokens]
        words.append(TokenWord(text, first, spoken or [first]))
        before = written
    return words
