"""Forward-backward on the CPU. The denominator takes sixteen chunks at once, one per SIMD lane."""

import numpy as np

from meetrec.chain.graphs import Denominator, Numerators
from meetrec.chain.lanes import LANES, empty_lanes, load, spread, store
from meetrec.jit import kernel

_Arcs = tuple[np.ndarray, np.ndarray, np.ndarray]
_States = tuple[np.ndarray, np.ndarray, np.ndarray]  # first pdfs, rest pdfs, initial


def denominator_posteriors(graph: Denominator, likelihoods: np.ndarray, leak: float) -> np.ndarray:
    """Turn [chunks, frames, pdfs] likelihoods into posteriors, in place; give each log total."""
    chunks, frames, pdfs = likelihoods.shape
    size, states = len(graph.initial), (graph.first, graph.rest, graph.initial)
    emitted, alpha = empty_lanes(frames, pdfs), empty_lanes(frames + 1, size)
    totals, work, occupied = empty_lanes(frames + 1), empty_lanes(2, size), empty_lanes(pdfs)
    log_totals = np.empty(chunks)
    for first in range(0, chunks, LANES):
        own = likelihoods[first : first + LANES]
        _interleave(own, emitted)
        _forward(states, graph.arcs_in, leak, emitted, alpha, totals, work[0])
        log_totals[first : first + LANES] = np.log(totals[:, : len(own)], dtype=float).sum(axis=0)
        _backward(states, graph.arcs_out, leak, emitted, alpha, totals, work, occupied, own)
    return log_totals


@kernel
def _interleave(chunks: np.ndarray, lanes: np.ndarray) -> None:
    """Spare lanes repeat a chunk."""
    for t in range(chunks.shape[1]):
        for lane in range(LANES):
            row, table = chunks[lane % len(chunks), t], lanes[t]
            for pdf in range(len(row)):
                table[pdf, lane] = row[pdf]


@kernel
def _forward(
    states: _States,
    arcs: _Arcs,
    leak: float,
    emitted: np.ndarray,
    alpha: np.ndarray,
    totals: np.ndarray,
    leaked: np.ndarray,
) -> None:
    """`alpha[t]` sums to `totals[t]`. Each frame first normalises it and adds the leaky HMM."""
    (first, rest, initial), (bounds, sources, weights) = states, arcs
    for state in range(len(initial)):
        store(alpha[0], state, spread(initial[state]))
    store(totals, 0, spread(1))
    for t in range(len(emitted)):
        before, after, likelihood = alpha[t], alpha[t + 1], emitted[t]
        scale, total = spread(1) / load(totals, t), spread(0)
        for state in range(len(initial)):
            store(leaked, state, load(before, state) * scale + spread(leak * initial[state]))
        for state in range(len(initial)):
            entering = spread(0)
            for arc in range(bounds[state], bounds[state + 1]):
                entering = entering + spread(weights[arc]) * load(leaked, sources[arc])
            staying = load(leaked, state) * load(likelihood, rest[state])
            value = entering * load(likelihood, first[state]) + staying
            store(after, state, value)
            total = total + value
        store(totals, t + 1, total)


@kernel
def _backward(
    states: _States,
    arcs: _Arcs,
    leak: float,
    emitted: np.ndarray,
    alpha: np.ndarray,
    totals: np.ndarray,
    work: np.ndarray,
    occupied: np.ndarray,
    posteriors: np.ndarray,
) -> None:
    """Beta is the derivative of the log total by alpha: `beta` * `scale` + `offset`."""
    (first, rest, initial), (bounds, targets, weights) = states, arcs
    beta, entered = work[0], work[1]
    beta[:] = 1
    scale, offset = spread(1) / load(totals, len(emitted)), spread(0)
    for t in range(len(emitted) - 1, -1, -1):
        before, after, likelihood = alpha[t], alpha[t + 1], emitted[t]
        earlier_scale, leaking = spread(1) / load(totals, t), spread(0)
        occupied[:] = 0
        for state in range(len(initial)):
            value = load(beta, state) * scale + offset
            staying = value * load(likelihood, rest[state])
            stayed = staying * (load(before, state) * earlier_scale + spread(leak * initial[state]))
            store(occupied, rest[state], load(occupied, rest[state]) + stayed)
            came = value * load(after, state) - stayed
            store(occupied, first[state], load(occupied, first[state]) + came)
            store(entered, state, value * load(likelihood, first[state]))
            store(beta, state, staying)
        for state in range(len(initial)):
            value = load(beta, state)
            for arc in range(bounds[state], bounds[state + 1]):
                value = value + spread(weights[arc]) * load(entered, targets[arc])
            store(beta, state, value)
            leaking = leaking + value * spread(leak * initial[state])
        scale, offset = earlier_scale, leaking * earlier_scale
        for lane in range(len(posteriors)):
            row = posteriors[lane, t]
            for pdf in range(len(row)):
                row[pdf] = occupied[pdf, lane]


def numerator_posteriors(graphs: Numerators, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each chunk's log total, and posteriors shaped as `scores`: [chunks, frames, 2, phones].

    The third axis has a phone's first pdf and its rest pdf. With no path, they are -inf and 0.
    """
    posteriors = np.zeros_like(scores)
    rows = zip(*graphs[2:], scores, posteriors, strict=True)
    return np.array([_numerator(*row) for row in rows]), posteriors


@kernel
def _numerator(
    log_initial: np.ndarray,
    log_weight: np.ndarray,
    start: np.ndarray,
    end: np.ndarray,
    scores: np.ndarray,
    posteriors: np.ndarray,
) -> float:
    frames, phones = len(scores), len(start)
    alpha = np.full((frames + 1, phones + 1), -np.inf)  # column -1 is before the first phone
    for phone in range(phones):
        alpha[0, phone] = log_initial[phone]
        for t in range(start[phone], end[phone]):
            entering = alpha[t, phone - 1] + log_weight[phone] + scores[t, 0, phone]
            alpha[t + 1, phone] = np.logaddexp(entering, alpha[t, phone] + scores[t, 1, phone])
    total = -np.inf
    for phone in range(phones):
        total = np.logaddexp(total, alpha[frames, phone])
    if not np.isfinite(total):
        return total
    beta = np.full_like(alpha, -np.inf)
    for phone in range(phones - 1, -1, -1):
        beta[frames, phone] = -total
        for t in range(end[phone] - 1, start[phone] - 1, -1):
            entering = beta[t + 1, phone] + log_weight[phone] + scores[t, 0, phone]
            staying = beta[t + 1, phone] + scores[t, 1, phone]
            posteriors[t, 0, phone] = np.exp(alpha[t, phone - 1] + entering)
            posteriors[t, 1, phone] = np.exp(alpha[t, phone] + staying)
            beta[t, phone - 1] = entering
            beta[t, phone] = np.logaddexp(beta[t, phone], staying)
    return total
