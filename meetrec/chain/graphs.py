"""The denominator and numerator graphs of lattice-free MMI.

Both have one state for each phone in its left context. The frame that enters a state is scored by
its `first` pdf, and each further frame by its `rest` pdf, on a self-loop of probability 1. These
are Kaldi's forward and self-loop pdfs. So a phone can last a single frame, and a frame of the
forward pass is

    alpha[i] = x[first[i]] * sum_j(weight[j, i] * alpha[j]) + x[rest[i]] * alpha[i]

for likelihoods x. Chunks are cut anywhere, so a path may start in any state, and end in any.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from meetrec.hmm.hmm import Hmm
from meetrec.hmm.phones import PhoneSet


def biphones(phones: np.ndarray, phone_set: PhoneSet) -> np.ndarray:
    """A left-biphone code for each phone of a sequence. The left phone loses its word position."""
    before = np.append(phone_set.silence, phones[:-1])
    return phone_set.first_variants[before].astype(np.int64) * len(phone_set) + phones


def count_trigrams(phones: np.ndarray, frames: np.ndarray, phone_set: PhoneSet) -> np.ndarray:
    """Rows of (biphone, next biphone, count, frames of the latter). `frames` are durations."""
    codes = biphones(np.append(phone_set.silence, phones), phone_set)
    return add_trigrams(np.column_stack([codes[:-1], codes[1:], np.ones_like(frames), frames]))


def add_trigrams(*tables: np.ndarray) -> np.ndarray:
    """The sum of tables as `count_trigrams` gives them, sorted."""
    rows = np.concatenate(tables).astype(np.int64)
    keys, row = np.unique(rows[:, 0] << 32 | rows[:, 1], return_inverse=True)
    sums = [np.bincount(row, rows[:, column]).astype(np.int64) for column in (2, 3)]
    return np.column_stack([keys >> 32, keys & 0xFFFFFFFF, *sums])


@dataclass(frozen=True)
class Denominator:
    """Kaldi's den.fst: an unsmoothed phone trigram, so it has only the arcs that were seen."""

    biphones: np.ndarray  # [states] sorted codes
    first: np.ndarray  # [states] pdfs
    rest: np.ndarray
    initial: np.ndarray  # [states] float32: the share of the training frames in each
    source: np.ndarray  # [arcs], sorted by source and then by target
    target: np.ndarray
    weight: np.ndarray  # [arcs] float32 probabilities

    @classmethod
    def from_trigrams(cls, trigrams: np.ndarray, hmm: Hmm) -> "Denominator":
        codes, states = np.unique(trigrams[:, :2], return_inverse=True)
        source, target = states.reshape(-1, 2).T.astype(np.int32, order="C")
        weight = trigrams[:, 2] / np.bincount(source, trigrams[:, 2])[source]
        frames = 1 + np.bincount(target, trigrams[:, 3], len(codes))
        left, phone = np.divmod(codes, len(hmm.phones))
        first, rest = (
            hmm.tree.pdfs(np.column_stack([left, phone, 0 * phone, 0 * phone + pdf_class]))
            for pdf_class in (0, 1)
        )
        initial = (frames / frames.sum()).astype(np.float32)
        return cls(codes, first, rest, initial, source, target, weight.astype(np.float32))

    def path(self, phones: np.ndarray, phone_set: PhoneSet) -> tuple[np.ndarray, np.ndarray]:
        """The state of each phone of a sequence that was counted, and the weight of its arc."""
        codes = biphones(np.append(phone_set.silence, phones), phone_set)
        states = np.searchsorted(self.biphones, codes)
        arcs = np.searchsorted(self._arc_keys, states[:-1] << 32 | states[1:])
        return states[1:], self.weight[arcs]

    @cached_property
    def _arc_keys(self) -> np.ndarray:
        return self.source.astype(np.int64) << 32 | self.target

    @cached_property
    def arcs_out(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As a CSR matrix: each state's first arc, the arcs' other ends, and their weights."""
        return self._by(self.source, self.target)

    @cached_property
    def arcs_in(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self._by(self.target, self.source)

    def _by(self, own: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        order = np.argsort(own, kind="stable")
        bounds = np.searchsorted(own[order], np.arange(len(self.initial) + 1))
        return bounds.astype(np.uint32), other[order].astype(np.uint32), self.weight[order]


class Numerators(NamedTuple):
    """The phones of each chunk in their order, with the denominator's weights.

    All are [chunks, phones], as arrays or tensors. Padding has no frames at which it is allowed.
    """

    first: Any  # pdfs
    rest: Any
    log_initial: Any  # -inf for a phone that cannot have begun before the chunk
    log_weight: Any  # of the arc from the phone before
    start: Any  # the phone is allowed from this output frame
    end: Any  # and until just before this one


def numerator(
    graph: Denominator,
    states: np.ndarray,
    weights: np.ndarray,
    bounds: np.ndarray,
    times: np.ndarray,
    tolerance: float,
) -> Numerators:
    """One chunk's row, from a `Denominator.path` whose phone i lasts from `bounds[i]` to the next.

    `times` are those of the output frame before the chunk and of the chunk's own, in input frames.
    """
    low = max(np.searchsorted(bounds, times[0] - tolerance, "right") - 1, 0)
    high = min(np.searchsorted(bounds, times[-1] + tolerance, "right"), len(states))
    own = states[low:high]
    start = np.searchsorted(times, bounds[low:high] - tolerance) - 1
    end = np.searchsorted(times, bounds[low + 1 : high + 1] + tolerance) - 1
    log_initial = np.where(start < 0, np.log(graph.initial[own]), -np.inf).astype(np.float32)
    log_weight = np.log(weights[low:high])
    return Numerators(
        graph.first[own], graph.rest[own], log_initial, log_weight, start.clip(0), end
    )


def stack_numerators(rows: list[Numerators]) -> Numerators:
    shape = len(rows), max(len(row.first) for row in rows)
    integers = [np.zeros(shape, np.int64) for _ in range(4)]
    logs = [np.full(shape, -np.inf, np.float32) for _ in range(2)]
    stacked = Numerators(*integers[:2], *logs, *integers[2:])
    for number, row in enumerate(rows):
        for whole, own in zip(stacked, row, strict=True):
            whole[number, : len(own)] = own
    return stacked
