"""The words of a transcript file, and their pronunciations."""

import html
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from meetrec.errors import MeetrecError
from meetrec.formats.stm import first_alternatives, read_stm
from meetrec.formats.text import read_lines
from meetrec.hmm.phones import PhoneSet
from meetrec.lexicon.build import build_lexicon
from meetrec.lexicon.lexicon import Lexicon, cmu_lexicon, in_case_of, sayable
from meetrec.lexicon.normalize import SPECIAL_WORDS, normalize

MAX_WORDS = 500_000  # two days of speech
_CUE_TIMES = re.compile(r"[\d:.,]+\s*-->\s*[\d:.,]+")
_STYLE = re.compile(r"<[^<>]{1,200}>|\{\\[^{}]{1,200}\}")


def _cue_texts(lines: list[tuple[int, str]]) -> Iterator[str]:
    """Of SRT or WebVTT: the lines from a cue's times to the next blank line."""
    previous = None  # the number of the cue's latest line
    for index, (number, line) in enumerate(lines):
        following = lines[index + 1][1] if index + 1 < len(lines) else ""
        if _CUE_TIMES.match(line):
            previous = number
        elif previous == number - 1 and not (line.isdecimal() and _CUE_TIMES.match(following)):
            previous = number
            yield html.unescape(_STYLE.sub("", line))


def _stm_texts(path: Path) -> list[str]:
    segments = sorted((s for s in read_stm(path) if not s.ignored), key=lambda s: s.start)
    if len(names := sorted({s.recording for s in segments})) > 1:
        raise MeetrecError(f"{path}: holds several recordings, such as {names[0]} and {names[1]}")
    return [first_alternatives(segment.text) for segment in segments]


def read_transcript(path: Path) -> list[str]:
    """Plain text, SRT, WebVTT or STM, as spoken words. Any times in it only give the order."""
    texts: Iterable[str]
    if ".stm" in path.name.lower()[-8:]:
        texts = _stm_texts(path)
    else:
        lines = list(read_lines(path))
        has_cues = any(_CUE_TIMES.match(line) for _, line in lines)
        texts = _cue_texts(lines) if has_cues else (line for _, line in lines)
    words: list[str] = []
    for text in texts:
        words += normalize(text)
        if len(words) > MAX_WORDS:
            raise MeetrecError(f"{path}: a transcript may have at most {MAX_WORDS:,} words")
    if not words:
        raise MeetrecError(f"{path}: there are no words")
    return words


def pronounce(words: Iterable[str], lexicon: Lexicon, phones: PhoneSet) -> Lexicon:
    """From `lexicon`, else from CMUdict, else from their parts. Noises are always there."""
    wanted, names = {*words, *SPECIAL_WORDS}, set(phones.bases)
    if wanted - lexicon.keys() - SPECIAL_WORDS.keys():
        lexicon = sayable(in_case_of(cmu_lexicon(), names), names) | in_case_of(lexicon, names)
    return build_lexicon(wanted, lexicon)[0]
