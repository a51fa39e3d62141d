"""A pass's best words for each utterance, and their CTM and STM files."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from meetrec.formats.ctm import CtmWord, write_ctm
from meetrec.formats.files import read_json, write_lines
from meetrec.formats.stm import StmSegment, write_stm
from meetrec.lattice.archive import LatticeArchive
from meetrec.lattice.lattice import NO_WORD, Lattice, Weights
from meetrec.lattice.posteriors import word_confidences
from meetrec.lexicon.normalize import SPECIAL_WORDS, normalize_for_scoring
from meetrec.lm.multiwords import JOINER, spoken_word
from meetrec.pipeline.data import Utterance

NIST_CHANNEL = "1"
CONTINUES = "\u203f"  # an undertie, before a unit that continues a word


class Word(NamedTuple):
    """A word of the lexicon, perhaps a noise. Times are within its utterance."""

    text: str
    start: float
    end: float
    confidence: float


Hypotheses = dict[str, list[Word]]  # by utterance id


def plain_words(recognised: Iterable[Word]) -> list[Word]:
    """Units are joined and multiwords split, so that a pass with any lexicon can use the words."""
    words: list[Word] = []
    for word in recognised:
        text = spoken_word(word.text.removeprefix(CONTINUES))
        if word.text.startswith(CONTINUES) and words and words[-1].text not in SPECIAL_WORDS:
            last = words.pop()
            confidence = min(last.confidence, word.confidence)
            words.append(Word(last.text + text, last.start, word.end, confidence))
        elif JOINER in text and all(parts := text.split(JOINER)):
            share = (word.end - word.start) / len(parts)
            times = [word.start + number * share for number in range(len(parts) + 1)]
            words += map(Word, parts, times, times[1:], [word.confidence] * len(parts))
        else:
            words.append(word if text == word.text else word._replace(text=text))
    return words


def _as_spoken(lattice: Lattice, words: Sequence[str]) -> Lattice:
    """Give a multiword's part the id of its plain word, so that their posteriors add."""
    ids, place = np.unique(lattice.word, return_inverse=True)
    first: dict[str, int] = {}
    shared = [first.setdefault(spoken_word(words[word]), word) for word in ids.tolist()]
    return replace(lattice, word=np.array(shared, lattice.word.dtype)[place])


def path_words(
    archive: LatticeArchive, lattice: Lattice, path: np.ndarray, weights: Weights | None = None
) -> list[Word]:
    """The words of the arcs in `path`. With no `weights`, each has a confidence of 1."""
    path = path[lattice.word[path] != NO_WORD]
    texts = [archive.words[word] for word in lattice.word[path].tolist()]
    starts = (lattice.frame[lattice.source[path]] * archive.frame_seconds).tolist()
    ends = (lattice.frame[lattice.target[path]] * archive.frame_seconds).tolist()
    confidence = [1] * len(path)
    if weights:
        confidence = word_confidences(_as_spoken(lattice, archive.words), weights, path).tolist()
    return plain_words(map(Word, texts, starts, ends, confidence))


def best_words(archive: LatticeArchive, weights: Weights, confidences: bool = True) -> Hypotheses:
    return {
        name: path_words(archive, each, each.best_path(weights), weights if confidences else None)
        for name, each in archive.lattices.items()
    }


_spoken = cache(normalize_for_scoring)


def timed_words(utterance: Utterance, words: Sequence[Word], channel: str) -> Iterator[CtmWord]:
    """The words to score, in the recording's time and without noises. Parts share a span."""
    for word in words:
        parts = _spoken(word.text)
        for number, part in enumerate(parts):
            duration = (word.end - word.start) / len(parts)
            start = utterance.start + word.start + number * duration
            yield CtmWord(utterance.recording, channel, start, duration, part, word.confidence)


def save_hypotheses(folder: Path, utterances: Sequence[Utterance], hypotheses: Hypotheses) -> None:
    write_lines(folder / "words.json", [json.dumps(hypotheses)])
    write_ctm_and_stm(folder, utterances, hypotheses, channels={})


def write_ctm_and_stm(
    folder: Path,
    utterances: Sequence[Utterance],
    hypotheses: Hypotheses,
    channels: Mapping[str, str],
) -> None:
    """`channels` gives the channel field by utterance id; the default is NIST_CHANNEL."""
    ctm, stm = [], []
    for each in utterances:
        channel = channels.get(each.id, NIST_CHANNEL)
        words = list(timed_words(each, hypotheses[each.id], channel))
        text = " ".join(word.word for word in words)
        stm.append(StmSegment(each.recording, channel, each.speaker, each.start, each.end, text))
        ctm += words
    write_ctm(folder / "hyp.ctm", ctm)
    write_stm(folder / "hyp.stm", stm)


def load_hypotheses(folder: Path) -> Hypotheses:
    stored = read_json(folder / "words.json")
    return {name: [Word(*word) for word in words] for name, words in stored.items()}
