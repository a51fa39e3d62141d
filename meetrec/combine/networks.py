"""Confusion networks (sausages): their combination (CNC), and the consensus hypothesis."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from meetrec.jit import kernel
from meetrec.lattice.lattice import Lattice
from meetrec.lexicon.normalize import UNKNOWN_WORD

NOTHING = ""  # epsilon: the candidate for no word in a slot
_COST_PER_SECOND = 0.1  # between two slots, up to one second: enough to settle ties


class Candidate(NamedTuple):
    posterior: float
    start: float = 0.0  # seconds, averaged over the paths that hold the word
    end: float = 0.0


Slot = dict[str, Candidate]
Network = list[Slot]
Column = list[Slot]  # the aligned slots of several networks

_EMPTY: Slot = {NOTHING: Candidate(1.0)}


def winner(slot: Slot) -> str:
    """The reject word stands for many different words, so it can win only against NOTHING."""

    def posterior(word: str) -> float:
        return slot[word].posterior if word in slot else 0.0

    best = max((word for word in slot if word != UNKNOWN_WORD), key=posterior, default=NOTHING)
    return max(best, UNKNOWN_WORD, key=posterior) if best == NOTHING else best


def pooled(column: Column, shares: Sequence[float]) -> Slot:
    """`shares` sum to one."""
    sums: dict[str, tuple[float, float, float]] = {}
    for slot, share in zip(column, shares, strict=True):
        for word, (posterior, start, end) in slot.items():
            mass, old = share * posterior, sums.get(word, (0.0, 0.0, 0.0))
            sums[word] = old[0] + mass, old[1] + mass * start, old[2] + mass * end
    return {word: Candidate(p, start / p, end / p) for word, (p, start, end) in sums.items() if p}


def _presence(network: Network) -> tuple[np.ndarray, np.ndarray]:
    """How likely each slot is to hold a word, and when."""
    sums = np.zeros((len(network), 2))
    for number, slot in enumerate(network):
        words = [each for word, each in slot.items() if word != NOTHING]
        sums[number] = sum(p for p, _, _ in words), sum(p * (s + e) / 2 for p, s, e in words)
    return sums[:, 0], sums[:, 1] / np.maximum(sums[:, 0], 1e-30)


@kernel
def _cheapest_pairs(pairing: np.ndarray, skip_row: np.ndarray, skip_col: np.ndarray) -> np.ndarray:
    """Rows of (row, column) in order, with -1 beside one that is skipped."""
    rows, cols = pairing.shape
    moves, cost = np.zeros((rows + 1, cols + 1), np.int8), np.zeros(cols + 1)
    cost[1:], moves[0], moves[1:, 0] = np.cumsum(skip_col), 2, 1
    for row in range(rows):
        above = cost.copy()
        cost[0] += skip_row[row]
        for col in range(cols):
            best, move = above[col] + pairing[row, col], 0
            if above[col + 1] + skip_row[row] < best:
                best, move = above[col + 1] + skip_row[row], 1
            if cost[col] + skip_col[col] < best:
                best, move = cost[col] + skip_col[col], 2
            cost[col + 1], moves[row + 1, col + 1] = best, move
    pairs, first = np.empty((rows + cols, 2), np.int64), rows + cols
    while rows or cols:
        move, first = int(moves[rows, cols]), first - 1
        rows, cols = rows - (move != 2), cols - (move != 1)
        pairs[first, 0], pairs[first, 1] = -1 if move == 2 else rows, -1 if move == 1 else cols
    return pairs[first:]


def _paired(ours: Network, theirs: Network) -> list[list[int]]:
    """A pair of slots costs the probability that a draw from each gives different words."""
    (our_mass, our_time), (their_mass, their_time) = _presence(ours), _presence(theirs)
    cost = 1 - np.outer(1 - our_mass, 1 - their_mass)
    apart = np.minimum(abs(our_time[:, None] - their_time), 1)
    cost += _COST_PER_SECOND * apart * np.minimum.outer(our_mass, their_mass)
    places = defaultdict(list)
    for col, slot in enumerate(theirs):
        for word in slot.keys() - {NOTHING, UNKNOWN_WORD}:
            places[word].append((col, slot[word].posterior))
    for row, slot in enumerate(ours):
        for word, candidate in slot.items():
            for col, posterior in places.get(word, ()):
                cost[row, col] -= candidate.posterior * posterior
    return _cheapest_pairs(cost, our_mass, their_mass).tolist()


def align_networks(networks: Sequence[Network]) -> list[Column]:
    """Each network in turn is aligned with the mean of those before it."""
    columns = [[slot] for slot in networks[0]]
    for count, network in enumerate(networks[1:], 1):
        so_far = [pooled(column, [1 / count] * count) for column in columns]
        columns = [
            [*([_EMPTY] * count if row < 0 else columns[row]), _EMPTY if col < 0 else network[col]]
            for row, col in _paired(so_far, network)
        ]
    return columns


def consensus(network: Network) -> list[tuple[int, str, Candidate]]:
    """The slots that a word wins, with that word. Mean times can cross, so they are clamped."""
    found, latest = [], 0.0
    for number, slot in enumerate(network):
        if (word := winner(slot)) != NOTHING:
            posterior, start, end = slot[word]
            latest = max(latest, start)
            found.append((number, word, Candidate(min(posterior, 1.0), latest, max(end, latest))))
    return found


def as_lattice(network: Network, numbers: dict[str, int], frame_seconds: float) -> Lattice:
    """A chain of slots, costing -ln posterior. Only those that a word wins take any time.

    `numbers` gives NOTHING the number 0, and grows by the words that it lacks.
    """
    spans = {number: candidate for number, _, candidate in consensus(network)}
    frames, slots = [0], []
    for number, slot in enumerate(network):
        end = frames[-1]
        if span := spans.get(number):
            if (start := round(span.start / frame_seconds)) > frames[-1]:
                frames.append(start)
                slots.append(_EMPTY)
            end = max(round(span.end / frame_seconds), frames[-1] + 1)
        frames.append(end)
        slots.append(slot)
    source = np.repeat(np.arange(len(slots), dtype=np.int32), [len(slot) for slot in slots])
    words = [numbers.setdefault(word, len(numbers)) for slot in slots for word in slot]
    posteriors = np.array([each.posterior for slot in slots for each in slot.values()])
    cost = -np.log(np.maximum(posteriors, 1e-30)).astype(np.float32)
    frame, word, no_states = (np.array(each, np.int32) for each in (frames, words, []))
    return Lattice(frame, source, source + 1, word, cost, np.zeros_like(cost), no_states)
