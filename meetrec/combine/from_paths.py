"""From the paths of a lattice or an N-best list to a confusion network.

This is minimum Bayes risk (MBR) decoding, as in Kaldi's lattice-mbr-decode. All paths are aligned
with one pivot sentence at once, by an edit distance that is averaged wherever they meet. The best
words of the slots are the next pivot sentence, until it no longer changes.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from meetrec.combine.networks import NOTHING, Candidate, Network
from meetrec.errors import MeetrecError
from meetrec.jit import kernel
from meetrec.lattice.lattice import NO_WORD, Lattice
from meetrec.lattice.posteriors import forward_backward

MIN_POSTERIOR = 1e-3  # a rarer word counts as no word
MAX_CELLS = 200_000_000  # nodes times slots, at 8 bytes each
_ROUNDS = 10
_TAKES_SLOT, _NO_SLOT, _SLOT_PASSED = 0, 1, 2
_NO_SLOT_COST = 1.001  # so that an inserted word takes an empty slot if there is one
_SUBSTITUTION_COST = 1.002  # so that of equal alignments, the one with more matches wins


@dataclass(frozen=True)
class WordGraph:
    """Paths from node 0 to `last`. The arcs into a node come before those out of it."""

    source: np.ndarray
    target: np.ndarray
    word: np.ndarray  # an index into `texts`, where NO_WORD is NOTHING
    share: np.ndarray  # of the probability of reaching the arc's target
    times: np.ndarray  # [arcs, 2] seconds
    last: int
    texts: list[str]


def lattice_graph(
    lattice: Lattice, cost: np.ndarray, parts: Callable[[int], Sequence[str]], frame_seconds: float
) -> WordGraph:
    """`parts` spells a word of the lattice as one or more words, which share its time evenly."""
    forward = forward_backward(lattice, cost)[0]
    with np.errstate(invalid="ignore"):  # a node that no path reaches
        share = np.nan_to_num(np.exp(forward[lattice.target] - forward[lattice.source] - cost))
    used, kind = np.unique(lattice.word, return_inverse=True)
    spelt = [[NOTHING] if word == NO_WORD else parts(word) for word in used.tolist()]
    numbers = {NOTHING: NO_WORD}
    flat = np.array(
        [numbers.setdefault(text, len(numbers)) for each in spelt for text in each], int
    )
    sizes = np.array([len(each) for each in spelt], int)

    counts = sizes[kind]
    arc = np.repeat(np.arange(len(kind)), counts)
    place = np.arange(len(arc)) - (np.cumsum(counts) - counts)[arc]
    inner, last = place + 1 < counts[arc], len(lattice.frame) - 1
    target = np.where(inner, last + np.cumsum(inner), lattice.target[arc])
    source = np.where(place > 0, np.roll(target, 1), lattice.source[arc])
    length = (lattice.durations / counts)[arc]
    start = lattice.frame[lattice.source[arc]] + place * length
    times = frame_seconds * np.column_stack([start, start + length])
    word = flat[(np.cumsum(sizes) - sizes)[kind[arc]] + place]
    share = np.where(inner, 1.0, share[arc])
    return WordGraph(source, target, word, share, times, last, list(numbers))


def sentence_graph(
    sentences: Sequence[Sequence[tuple[str, float, float]]], cost: np.ndarray
) -> WordGraph:
    """An N-best list, whose words are (text, start, end). Its last node is 1."""
    numbers = {NOTHING: NO_WORD}
    rows: list[tuple[int, int, int, float, float, float]] = []
    for words, posterior in zip(sentences, softmax(-cost) if len(cost) else (), strict=True):
        node = 0
        for text, start, end in words:
            word = numbers.setdefault(text, len(numbers))
            rows.append((node, node := len(rows) + 2, word, 1.0, start, end))
        rows.append((node, 1, NO_WORD, posterior, 0.0, 0.0))
    table = np.array(rows, float).reshape(-1, 6)
    source, target, words_of_arcs = table[:, :3].T.astype(int, order="C")
    share, times = table[:, 3].copy(), table[:, 4:].copy()
    return WordGraph(source, target, words_of_arcs, share, times, 1, list(numbers))


@kernel
def _extend(before: np.ndarray, word: int, pivots: np.ndarray, after: np.ndarray,
            moves: np.ndarray) -> None:  # fmt: skip
    """One row of an edit distance: `after[n]` is that to the first n pivots, after `word`."""
    after[0], moves[0] = before[0] + _NO_SLOT_COST, _NO_SLOT
    for slot, pivot in enumerate(pivots):
        mismatch = 1.0 if pivot == NO_WORD else _SUBSTITUTION_COST * (word != pivot)
        best, move = before[slot] + mismatch, _TAKES_SLOT
        if before[slot + 1] + _NO_SLOT_COST < best:
            best, move = before[slot + 1] + _NO_SLOT_COST, _NO_SLOT
        if after[slot] + (pivot != NO_WORD) < best:
            best, move = after[slot] + (pivot != NO_WORD), _SLOT_PASSED
        after[slot + 1], moves[slot + 1] = best, move


@kernel
def _gather(source: np.ndarray, target: np.ndarray, word: np.ndarray, share: np.ndarray,
            times: np.ndarray, last: int, pivots: np.ndarray, nodes: int,
            sums: np.ndarray) -> None:  # fmt: skip
    """Add to `sums`, [slots, words, 3], each word's posterior, and that times its start and end."""
    width = len(pivots) + 1
    distance, mass = np.zeros((nodes, width), np.float32), np.zeros((nodes, width), np.float32)
    row, moves = np.empty(width), np.empty(width, np.int8)
    for slot, pivot in enumerate(pivots):
        distance[0, slot + 1] = distance[0, slot] + (pivot != NO_WORD)
    for arc in range(len(word)):
        before, after = distance[source[arc]], distance[target[arc]]
        if word[arc] != NO_WORD:
            _extend(before, word[arc], pivots, row, moves)
        for taken in range(width):
            after[taken] += share[arc] * (before[taken] if word[arc] == NO_WORD else row[taken])
    mass[last, -1] = 1
    for arc in range(len(word) - 1, -1, -1):
        before, after, here = mass[source[arc]], mass[target[arc]], 0.0
        if word[arc] == NO_WORD:
            moves[:] = _NO_SLOT
        else:
            _extend(distance[source[arc]], word[arc], pivots, row, moves)
        for taken in range(width - 1, -1, -1):
            here += share[arc] * after[taken]
            if here and moves[taken] != _SLOT_PASSED:
                before[taken - (moves[taken] == _TAKES_SLOT)] += here
                if moves[taken] == _TAKES_SLOT:
                    sums[taken - 1, word[arc], 0] += here
                    sums[taken - 1, word[arc], 1] += here * times[arc, 0]
                    sums[taken - 1, word[arc], 2] += here * times[arc, 1]
                here = 0.0


def _slot_sums(graph: WordGraph, sentence: list[int]) -> np.ndarray:
    pivots = np.full(2 * len(sentence) + 1, NO_WORD)  # with an empty slot around every word
    pivots[1::2] = sentence
    nodes = max(int(graph.target.max()), graph.last) + 1
    if nodes * len(pivots) > MAX_CELLS:
        raise MeetrecError(f"a segment of {len(sentence):,} words is too long to combine; split it")
    sums = np.zeros((len(pivots), len(graph.texts), 3))
    arcs = graph.source, graph.target, graph.word, graph.share, graph.times
    _gather(*arcs, graph.last, pivots, nodes, sums)
    sums[sums[:, :, 0] < MIN_POSTERIOR] = 0
    sums[:, NO_WORD, 0] = 1 - sums[:, :, 0].sum(axis=1)
    return sums


def confusion_network(graph: WordGraph, best: Sequence[str]) -> Network:
    """`best` is the likeliest path's words, from which the search starts."""
    if not len(graph.word):
        return []
    numbers = {text: number for number, text in enumerate(graph.texts)}
    sentence = [numbers[text] for text in best]
    for _ in range(_ROUNDS):
        sums, before = _slot_sums(graph, sentence), sentence
        sentence = [word for word in sums[:, :, 0].argmax(axis=1).tolist() if word != NO_WORD]
        if sentence == before:
            break
    sums = sums[sums[:, 1:, 0].any(axis=1)]
    network: Network = [{} for _ in sums]
    slots, words = np.nonzero(sums[:, :, 0] >= MIN_POSTERIOR / 10)
    for slot, word, (p, start, end) in zip(slots, words, sums[slots, words].tolist(), strict=True):
        network[slot][graph.texts[word]] = Candidate(p, start / p, end / p)
    return network
