"""What a pass recognised in each utterance, and that as NIST's files."""

import json
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from meetrec.formats.ctm import CtmWord, write_ctm
from meetrec.formats.files import read_json, write_lines
from meetrec.formats.stm import StmSegment, write_stm
from meetrec.lattice.archive import LatticeArchive
from meetrec.lattice.lattice import NO_WORD, Weights
from meetrec.lattice.posteriors import word_confidences
from meetrec.lexicon.normalize import normalize_for_scoring
from meetrec.pipeline.data import Utterance

NIST_CHANNEL = "1"


class Word(NamedTuple):
    """A word of the lexicon, perhaps a noise or a multiword. Times are within its utterance."""

    text: str
    start: float
    end: float
    confidence: float


Hypotheses = dict[str, list[Word]]  # by utterance id


def best_words(archive: LatticeArchive, weights: Weights, confidences: bool = True) -> Hypotheses:
    hypotheses = {}
    for name, lattice in archive.lattices.items():
        path = lattice.best_path(weights)
        path = path[lattice.word[path] != NO_WORD]
        texts = [archive.words[word] for word in lattice.word[path].tolist()]
        starts = (lattice.frame[lattice.source[path]] * archive.frame_seconds).tolist()
        ends = (lattice.frame[lattice.target[path]] * archive.frame_seconds).tolist()
        sure = word_confidences(lattice, weights, path).tolist() if confidences else [1] * len(path)
        hypotheses[name] = list(map(Word, texts, starts, ends, sure))
    return hypotheses


_spoken = cache(normalize_for_scoring)


def timed_words(utterance: Utterance, words: Sequence[Word], channel: str) -> Iterator[CtmWord]:
    """The words to score, in the recording's time: noises go, and multiwords share their span."""
    for word in words:
        parts = _spoken(word.text)
        for number, part in enumerate(parts):
            duration = (word.end - word.start) / len(parts)
            start = utterance.start + word.start + number * duration
            yield CtmWord(utterance.recording, channel, start, duration, part, word.confidence)


def save_hypotheses(folder: Path, utterances: Sequence[Utterance], hypotheses: Hypotheses) -> None:
    write_lines(folder / "words.json", [json.dumps(hypotheses)])
    ctm, stm = [], []
    for each in utterances:
        words = list(timed_words(each, hypotheses[each.id], NIST_CHANNEL))
        text = " ".join(word.word for word in words)
        stm.append(
            StmSegment(each.recording, NIST_CHANNEL, each.speaker, each.start, each.end, text)
        )
        ctm += words
    write_ctm(folder / "hyp.ctm", ctm)
    write_stm(folder / "hyp.stm", stm)


def load_hypotheses(folder: Path) -> Hypotheses:
    stored = read_json(folder / "words.json")
    return {name: [Word(*word) for word in words] for name, words in stored.items()}
