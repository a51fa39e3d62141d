"""Cutting a long recording and its transcript into short pieces that belong together.

The recording is recognised with a bigram of the transcript. Where several words in a row agree
with the transcript, it is safe to cut both.
"""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from meetrec.captions.flexible import AlignedWord
from meetrec.captions.graph import MAX_SKIP
from meetrec.features.transforms import apply_transforms
from meetrec.graph.expansion import decoding_graph
from meetrec.graph.vocabulary import Vocabulary
from meetrec.hmm.model import AcousticModel
from meetrec.lattice.lattice import NO_WORD, Weights
from meetrec.lm.corpus import Corpus
from meetrec.lm.kneser_ney import train_ngram
from meetrec.progress import progress
from meetrec.search.beam import BeamSearch, SearchOptions
from meetrec.segment.spans import cut_at_pauses

MAX_FRAMES, MAX_WORDS = 6000, 300  # of a piece
_RUN = 4  # words that must agree
_MAX_REPEATS = 500  # a more frequent run is too ambiguous to be an anchor
_SENTENCE_WORDS = 15
_SEARCH_FRAMES = 2000
_SEARCH = SearchOptions(beam=12, lattice_beam=0.5, max_active=1500)
_PIECE_FRAMES = 500  # a longer piece is cut at a pause; one four times as long, anywhere
_MARGIN_FRAMES = 10


class Cut(NamedTuple):
    frame: int
    position: int  # the number of words before it


def recognise(
    stored: np.ndarray, words: Sequence[str], model: AcousticModel, vocabulary: Vocabulary
) -> Iterator[AlignedWord]:
    """Decode with a biased LM: a bigram of the transcript."""
    known, hmm = [word for word in words if word in vocabulary.ids], model.hmm
    lines = (known[n : n + _SENTENCE_WORDS] for n in range(0, len(known), _SENTENCE_WORDS))
    lm = train_ngram(Corpus.from_sentences(lines), 2)
    graph = decoding_graph(vocabulary, lm, hmm)
    search, mixtures = BeamSearch(_SEARCH), model.unadapted or model.mixtures
    spans = cut_at_pauses(np.array([[0, len(stored)]]), stored[:, 0], _SEARCH_FRAMES)
    for first, last in progress(spans.tolist(), "finding the transcript in the audio"):
        frames = apply_transforms((*model.transforms, *model.late_transforms), stored[first:last])
        lattice = search.decode(graph, mixtures.scores(frames))
        for arc in lattice.best_path(Weights(1 / _SEARCH.acoustic_scale)):
            if (word := lattice.word[arc]) != NO_WORD:
                start, end = lattice.frame[[lattice.source[arc], lattice.target[arc]]].tolist()
                yield AlignedWord(vocabulary.words[word], first + start, first + end, None)


def _runs(words: Sequence[str]) -> Iterator[tuple[str, ...]]:
    return (tuple(words[n : n + _RUN]) for n in range(len(words) - _RUN + 1))


def find_anchors(recognised: Sequence[AlignedWord], words: Sequence[str]) -> list[AlignedWord]:
    """The recognised words in the longest common subsequence of runs, with their positions.

    It uses the Hunt-Szymanski algorithm, whose cost grows with the matches and not the lengths.
    """
    places = defaultdict(list)
    for position, run in enumerate(_runs(words)):
        places[run].append(position)
    ends: list[int] = []  # the least position at which a chain of each length ends
    chains: list[Any] = []  # those chains, as (index, position, the chain before)
    for index, run in enumerate(_runs([each.word for each in recognised])):
        for position in reversed(own if len(own := places[run]) <= _MAX_REPEATS else []):
            length = bisect_left(ends, position)
            if length == len(ends) or position < ends[length]:
                ends[length : length + 1] = [position]
                chains[length : length + 1] = [(index, position, length and chains[length - 1])]
    anchors, chain, limit = [], chains and chains[-1], (len(recognised), len(words))
    while chain:
        index, position, chain = chain
        for offset in reversed(range(min(_RUN, limit[0] - index, limit[1] - position))):
            anchors.append(recognised[index + offset]._replace(position=position + offset))
        limit = index, position
    return anchors[::-1]


def choose_cuts(anchors: Iterable[AlignedWord], frames: int, words: int) -> list[Cut]:
    """From (0, 0) to the end of both. A long stretch with no anchor is a piece of its own."""
    marks = [(each.start, each.end, each.position or 0) for each in anchors]
    cuts = [Cut(0, 0)]
    for (_, end, before), (start, _, after) in pairwise(
        [(0, 0, -1), *marks, (frames, frames, words)]
    ):
        elapsed = end - cuts[-1].frame
        if start - end > _PIECE_FRAMES or after - before > MAX_SKIP:
            margin = min(_MARGIN_FRAMES, (start - end) // 2)
            cuts += [Cut(end + margin, before + 1), Cut(start - margin, after)]
        elif after == before + 1 and elapsed > _PIECE_FRAMES * (1 if start > end else 4):
            cuts.append(Cut((start + end) // 2, after))
    cuts.append(Cut(frames, words))
    return [cuts[0], *(cut for pair in pairwise(cuts) for cut in _evenly(*pair))]


def _evenly(first: Cut, last: Cut) -> Iterator[Cut]:
    """The cuts after `first` and up to `last` that keep every piece within the limits."""
    frames, words = last.frame - first.frame, last.position - first.position
    count = math.ceil(max(frames / MAX_FRAMES, words / MAX_WORDS))
    for n in range(1, count + 1):
        yield Cut(first.frame + frames * n // count, first.position + words * n // count)
