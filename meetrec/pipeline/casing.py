"""Truecasing: give a transcript the case, punctuation and numerals that Whisper would write.

The transcript is aligned with Whisper's own hypothesis of the same audio. Every word stays the
transcript's, and only its written form comes from the hypothesis.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from meetrec.levenshtein import DELETE, INSERT, PAIR, edit_moves
from meetrec.lexicon.normalize import normalize
from meetrec.pretrained.words import WrittenWord, ends_sentence

_PUNCTUATED = re.compile(r"(\W*)(.*?)([^\w'%]*)", re.DOTALL)
_CAPITAL = re.compile(r"[B-Z]|I'\w+")  # a spelt letter, or the pronoun
_FEWEST_FOR_A_SENTENCE = 3  # words that Whisper missed at an utterance's end, to get a full stop


class CasedWord(NamedTuple):
    text: str
    spoken: slice  # of the transcript's words: "$25" stands for three
    match: WrittenWord | None  # Whisper's word, if it recognised this one


def _split(text: str) -> tuple[str, str]:
    """The word itself, and the punctuation after it."""
    found = _PUNCTUATED.fullmatch(text)
    assert found
    return found[2], found[3]


def _marks(word: WrittenWord) -> str:
    """The punctuation that another word in its place would have. A title's full stop is not."""
    marks = re.sub(r"[^.,?!;:]", "", _split(word.text)[1])
    return marks if ends_sentence(word.text) else marks.lstrip(".")


def usual_forms(hypotheses: Iterable[Sequence[WrittenWord]]) -> dict[str, str]:
    """How each word is most often written in the middle of a sentence."""
    counts = defaultdict[str, Counter[str]](Counter)
    for words in hypotheses:
        for before, word in pairwise(words):
            if not ends_sentence(before.text):
                form = _split(word.text)[0]
                counts[form.upper()][form] += 1
    return {word: forms.most_common(1)[0][0] for word, forms in counts.items()}


def _sources(transcript: Sequence[str], hypothesis: Sequence[WrittenWord]) -> list[list[int]]:
    """For each word of the transcript: the aligned hypothesis word or -1, and insertions after it.

    Hypothesis words are numbered as written, so the three words of "$25" have the same source.
    """
    parts = [(n, part) for n, word in enumerate(hypothesis) for part in normalize(word.text)]
    ids: dict[str, int] = {}
    said, found = (
        np.array([ids.setdefault(word, len(ids)) for word in words], np.int64)
        for words in (transcript, [part for _, part in parts])
    )
    sources, numbers = list[list[int]](), (number for number, _ in parts)
    for move in edit_moves(said, found).tolist():
        number = -1 if move == DELETE else next(numbers)
        if move in (PAIR, DELETE):
            sources.append([number])
        elif move == INSERT and sources:
            sources[-1].append(number)
    return sources


def restore_case(
    transcript: Sequence[str], hypothesis: Sequence[WrittenWord], usual: Mapping[str, str]
) -> list[CasedWord]:
    """`transcript` is one utterance, as `normalize` spells it and without noises."""
    sources, words, first = _sources(transcript, hypothesis), list[CasedWord](), 0
    while first < len(transcript):
        number, spoken = sources[first][0], transcript[first]
        source = hypothesis[number] if number >= 0 else None
        parts = normalize(source.text) if source else []
        began_sentence = number == 0 or (number > 0 and ends_sentence(hypothesis[number - 1].text))
        span = slice(first, first + len(parts))
        if source and parts == list(transcript[span]) and sources[span.stop - 1][0] == number:
            text, match = source.text, source
            if began_sentence and words and not ends_sentence(words[-1].text):
                form = _split(text)[0]
                text = text.replace(form, usual.get(form.upper(), form), 1)
        else:
            span, match = slice(first, first + 1), None
            is_name = source and source.text[0].isupper() and not began_sentence
            form = spoken.capitalize() if is_name or _CAPITAL.fullmatch(spoken) else spoken.lower()
            text = usual.get(spoken, form)
        # Take the punctuation of the last aligned word, unless that also covers the next word.
        last = sources[span.stop - 1][-1]
        goes_on = span.stop < len(sources) and sources[span.stop][0] == last
        if last >= 0 and not goes_on and not (match and _marks(match)):
            text += _marks(hypothesis[last])
        if ends_sentence(words[-1].text) if words else not match:
            text = text[0].upper() + text[1:]
        words.append(CasedWord(text, span, match))
        first = span.stop
    missed = [own == [-1] for own in sources[-_FEWEST_FOR_A_SENTENCE:]]
    if words and all(missed):
        words[-1] = words[-1]._replace(text=words[-1].text + ".")
    return words
