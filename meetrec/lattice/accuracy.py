"""The accuracy of each lattice arc against a reference alignment, and its expectation (MPE)."""

import functools

import numpy as np

from meetrec.hmm.hmm import Hmm
from meetrec.hmm.phones import PhoneSet
from meetrec.jit import kernel
from meetrec.lattice.lattice import Lattice
from meetrec.lattice.posteriors import forward_backward

_NON_SPEECH = 0


@functools.lru_cache(maxsize=4)
def _base_phones(phones: PhoneSet) -> np.ndarray:
    """One number for all the word positions of a phone."""
    numbers = np.unique(phones.bases, return_inverse=True)[1] + 1
    return np.where(phones.is_non_speech, _NON_SPEECH, numbers).astype(np.int32)


def frame_errors(lattice: Lattice, reference: np.ndarray, hmm: Hmm) -> np.ndarray:
    """For each arc, the frames in which it has a speech phone that differs from the reference."""
    phone = _base_phones(hmm.phones)[hmm.transitions.phone]
    starts = lattice.frame[lattice.source]
    return _frame_errors(lattice.alignment, starts, lattice.durations, phone, phone[reference])


def phone_accuracies(lattice: Lattice, reference: np.ndarray, hmm: Hmm) -> np.ndarray:
    """For each arc, Povey's approximation of correct phones less inserted ones.

    A phone that covers the share e of a reference phone scores 2e - 1 if they are the same, and
    e - 1 if not; the best such reference phone counts. Silence and noise score 0.
    """
    phone = _base_phones(hmm.phones)[hmm.transitions.phone]
    opens = hmm.starts_phone[reference]
    opens[:1] = True
    bounds = np.append(np.flatnonzero(opens), len(reference))
    arcs = lattice.alignment, lattice.frame[lattice.source], lattice.durations
    ref_phones = np.cumsum(opens) - 1, bounds, phone[reference[opens]]
    return _phone_accuracies(*arcs, phone, hmm.starts_phone, *ref_phones)


def expected_gains(
    lattice: Lattice, cost: np.ndarray, gain: np.ndarray
) -> tuple[float, np.ndarray]:
    """The mean total `gain` of a path, and its derivative by each arc's log score."""
    source, target, nodes = lattice.source, lattice.target, len(lattice.frame)
    forward, backward = forward_backward(lattice, cost)
    arriving = np.exp(forward[target] - forward[source] - cost)
    leaving = np.exp(backward[source] - backward[target] - cost)
    before = _propagate(source, target, arriving, gain, nodes)
    after = _propagate(
        target[::-1].copy(), source[::-1].copy(), leaving[::-1].copy(), gain[::-1].copy(), nodes
    )
    posterior = np.exp(backward[0] - forward[source] - cost - backward[target])
    return after[0], posterior * (before[source] + gain + after[target] - after[0])


@kernel
def _propagate(
    source: np.ndarray, target: np.ndarray, share: np.ndarray, gain: np.ndarray, nodes: int
) -> np.ndarray:
    mean = np.zeros(nodes)
    for arc in range(len(source)):
        mean[target[arc]] += share[arc] * (mean[source[arc]] + gain[arc])
    return mean


@kernel
def _frame_errors(
    alignment: np.ndarray,
    starts: np.ndarray,
    durations: np.ndarray,
    phone_of: np.ndarray,
    ref_phones: np.ndarray,
) -> np.ndarray:
    errors, item = np.empty(len(starts)), 0
    for arc in range(len(starts)):
        wrong = 0
        for t in range(starts[arc], starts[arc] + durations[arc]):
            phone = phone_of[alignment[item]]
            wrong += (phone != ref_phones[t]) & (phone != _NON_SPEECH)
            item += 1
        errors[arc] = wrong
    return errors


@kernel
def _phone_accuracies(
    alignment: np.ndarray,
    starts: np.ndarray,
    durations: np.ndarray,
    phone_of: np.ndarray,
    starts_phone: np.ndarray,
    ref_at: np.ndarray,
    ref_bounds: np.ndarray,
    ref_phones: np.ndarray,
) -> np.ndarray:
    accuracies, item = np.zeros(len(starts)), 0
    for arc in range(len(starts)):
        t, end = starts[arc], starts[arc] + durations[arc]
        while t < end:
            first, phone = t, phone_of[alignment[item]]
            t, item = t + 1, item + 1
            while t < end and not starts_phone[alignment[item]]:
                t, item = t + 1, item + 1
            if phone != _NON_SPEECH:
                best = 0.0
                for other in range(ref_at[first], ref_at[t - 1] + 1):
                    low, high = ref_bounds[other], ref_bounds[other + 1]
                    share = (min(t, high) - max(first, low)) / (high - low)
                    best = max(best, share * (1 + (phone == ref_phones[other])))
                accuracies[arc] += best - 1
    return accuracies
