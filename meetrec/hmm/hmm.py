"""Phones, topology, tree and transitions: Kaldi's transition model, with its tree.

An alignment is a transition id for each frame, numbered and ordered as in Kaldi: the first
frame in a state carries the transition that will leave it, and the others its self-loop.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meetrec.hmm.phones import PhoneSet
from meetrec.hmm.topology import Topology
from meetrec.hmm.tree import Tree

SELF_LOOP_SCALE = 0.1
INSIDE, STARTS_PAUSE, STARTS_WORD = range(3)
_MIN_COUNT = 5
_PROBABILITY_FLOOR = 0.01


@dataclass(frozen=True)
class TransitionTable:
    """What each transition id stands for. Id 0 is epsilon."""

    tied_state: np.ndarray  # a row of Hmm.tied_states
    phone: np.ndarray
    state: np.ndarray
    target: np.ndarray
    pdf_class: np.ndarray
    pdf: np.ndarray
    prior: np.ndarray  # the topology's probability


def _tabulate(topology: Topology, tied_states: np.ndarray) -> TransitionTable:
    rows: list[tuple[float, ...]] = [(0, 0, -1, -2, 0, 0, 1.0)]
    for number, (phone, index, pdf) in enumerate(tied_states.tolist()):
        state = topology.states(phone)[index]
        for target, prior in zip(state.targets, state.probabilities, strict=True):
            rows.append((number, phone, index, target, state.pdf_class, pdf, prior))
    table = np.array(rows).T
    tied_state, phone, states, target, pdf_class, pdf = table[:-1].astype(np.int32, order="C")
    return TransitionTable(tied_state, phone, states, target, pdf_class, pdf, table[-1])


@dataclass(frozen=True)
class Hmm:
    phones: PhoneSet
    topology: Topology
    tree: Tree
    tied_states: np.ndarray  # sorted rows of (phone, HMM state, pdf): Kaldi's transition states
    log_probs: np.ndarray  # [transition ids] float32

    @classmethod
    def create(cls, phones: PhoneSet, topology: Topology, tree: Tree) -> "Hmm":
        """With the topology's own probabilities."""
        from meetrec.hmm.kaldi_objects import kaldi_transition_model

        tuples = kaldi_transition_model(tree, topology).tuples
        tied_states = np.array([entry.__getstate__()[:3] for entry in tuples], np.int32)
        log_probs = np.log(_tabulate(topology, tied_states).prior).astype(np.float32)
        return cls(phones, topology, tree, tied_states, log_probs)

    @cached_property
    def transitions(self) -> TransitionTable:
        return _tabulate(self.topology, self.tied_states)

    @cached_property
    def is_self_loop(self) -> np.ndarray:
        return self.transitions.state == self.transitions.target

    @cached_property
    def starts_phone(self) -> np.ndarray:
        return (self.transitions.state == 0) & ~self.is_self_loop

    @cached_property
    def boundary(self) -> np.ndarray:
        """INSIDE, STARTS_PAUSE or STARTS_WORD, for each transition id."""
        pause = self.phones.positions == ""
        by_phone = np.select([pause, self.phones.begins_word], [STARTS_PAUSE, STARTS_WORD], INSIDE)
        return (by_phone[self.transitions.phone] * self.starts_phone).astype(np.int8)

    @cached_property
    def is_non_speech(self) -> np.ndarray:
        return self.phones.is_non_speech[self.transitions.phone]

    @cached_property
    def phone_of_pdf(self) -> np.ndarray:
        """A phone that uses each pdf. Where several do, it is the last."""
        phone = np.zeros(self.tree.num_pdfs, int)
        phone[self.tied_states[:, 2]] = self.tied_states[:, 0]
        return phone

    @cached_property
    def leaving_log_probs(self) -> np.ndarray:
        """For each tied state, the log probability of not looping."""
        looping = np.zeros(len(self.tied_states))
        loops = self.is_self_loop
        looping[self.transitions.tied_state[loops]] = np.exp(self.log_probs[loops])
        return np.log1p(-looping)

    @cached_property
    def costs(self) -> np.ndarray:
        """Each transition's cost in a graph, with Kaldi's self-loop scale applied."""
        leaving = self.leaving_log_probs[self.transitions.tied_state]
        forward = self.log_probs - leaving + SELF_LOOP_SCALE * leaving
        scaled = np.where(self.is_self_loop, SELF_LOOP_SCALE * self.log_probs, forward)
        return -scaled.astype(np.float32)

    @cached_property
    def _state_codes(self) -> np.ndarray:
        return self._code(*self.tied_states.T)

    def _code(self, phone: np.ndarray, state: np.ndarray, pdf: np.ndarray) -> np.ndarray:
        return (phone.astype(np.int64) << 40) | (state.astype(np.int64) << 32) | pdf

    @cached_property
    def _first_ids(self) -> np.ndarray:
        return 1 + np.searchsorted(self.transitions.tied_state[1:], range(len(self.tied_states)))

    def first_transition(self, contexts: np.ndarray, states: np.ndarray) -> np.ndarray:
        """The lowest transition id of each HMM state, given its row for `Tree.pdfs`."""
        codes = self._code(contexts[:, 1], states, self.tree.pdfs(contexts))
        return self._first_ids[np.searchsorted(self._state_codes, codes)]

    def contexts(self, alignment: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """Each frame's row for `Tree.pdfs`; `offsets` bound the utterances. Id 0 gives phone 0."""
        starts = self.starts_phone[alignment]
        starts[offsets[offsets < len(starts)]] = True
        frames = np.flatnonzero(starts)
        phones = self.transitions.phone[alignment[frames]]
        opens = np.isin(frames, offsets)
        left = np.where(opens, 0, np.roll(phones, 1))
        right = np.where(np.roll(opens, -1), 0, np.roll(phones, -1))
        triphones = np.column_stack([left, phones, right])[np.cumsum(starts) - 1]
        return np.column_stack([triphones, self.transitions.pdf_class[alignment]])

    def convert(self, alignment: np.ndarray, offsets: np.ndarray, old: "Hmm") -> np.ndarray:
        """An alignment made with `old`, which differs only in its tree, in this one's ids."""
        aligned = alignment > 0
        ids, contexts = alignment[aligned], old.contexts(alignment, offsets)[aligned]
        arc = ids - old._first_ids[old.transitions.tied_state[ids]]
        converted = np.zeros_like(alignment)
        converted[aligned] = self.first_transition(contexts, old.transitions.state[ids]) + arc
        return converted

    def with_counts(self, counts: np.ndarray) -> "Hmm":
        """Re-estimate the transitions; states that were hardly seen keep theirs."""
        state = self.transitions.tied_state[1:]
        totals = np.bincount(state, counts[1:])[state]
        probabilities = np.maximum(counts[1:] / np.maximum(totals, 1), _PROBABILITY_FLOOR)
        probabilities /= np.bincount(state, probabilities)[state]
        log_probs = self.log_probs.copy()
        log_probs[1:] = np.where(totals >= _MIN_COUNT, np.log(probabilities), log_probs[1:])
        updated = replace(self, log_probs=log_probs)
        vars(updated)["transitions"] = self.transitions  # unchanged, and slow to tabulate
        return updated
