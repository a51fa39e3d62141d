"""Forced alignment: Viterbi search that scores only the mixtures it reaches."""

from dataclasses import dataclass

import numpy as np

from meetrec.formats.fst import Fst
from meetrec.hmm.hmm import Hmm
from meetrec.hmm.mixtures import Mixtures, expand_in_blocks, exponentiate
from meetrec.hmm.small_product import COLUMNS, multiply
from meetrec.jit import vector_kernel

ACOUSTIC_SCALE = 0.1
_BLOCK_FRAMES = COLUMNS  # a mixture that is needed once is scored for all of its block
_MAX_TOKENS = 1 << 27  # 1 GB of back-pointers


@dataclass(frozen=True)
class AlignOptions:
    beam: float = 10.0
    retry_beams: tuple[float, ...] = (40.0, 160.0)


def align(
    graph: Fst,
    frames: np.ndarray,
    hmm: Hmm,
    mixtures: Mixtures,
    options: AlignOptions,
    pdfs: np.ndarray | None = None,
) -> np.ndarray | None:
    """The arc of an utterance graph that each frame takes, or None if no path reaches the end.

    `pdfs` gives each transition id another mixture than the HMM does.
    """
    if not len(frames):
        return None
    if frames.shape[1] != mixtures.dimension:
        raise ValueError(f"{frames.shape[1]} features for a model of {mixtures.dimension}")
    blocks = expand_in_blocks(frames, _BLOCK_FRAMES)
    for beam in (options.beam, *options.retry_beams):
        path = _viterbi(
            graph.start,
            graph.final,
            graph.first_arc,
            graph.arcs,
            hmm.transitions.pdf if pdfs is None else pdfs,
            mixtures.natural,
            mixtures.offsets,
            blocks,
            len(frames),
            float(beam),
        )
        if len(path):
            return graph.arcs[path]
    return None


def align_equally(phones: np.ndarray, count: int, hmm: Hmm) -> np.ndarray | None:
    """Kaldi's align-equal: share `count` frames evenly among the HMM states of monophones."""
    hmm_states = [
        (phone, index, state.pdf_class, state.targets.index(index + 1), state.targets.index(index))
        for phone in phones
        for index, state in enumerate(hmm.topology.states(phone))
    ]
    if count < len(hmm_states):
        return None
    phone, index, pdf_class, forward, loop = np.array(hmm_states).T
    first = hmm.first_transition(np.column_stack([phone, phone, phone, pdf_class]), index)
    bounds = np.arange(len(hmm_states) + 1) * count // len(hmm_states)
    alignment = np.repeat(first + loop, np.diff(bounds))
    alignment[bounds[:-1]] = first + forward
    return alignment.astype(np.int32)


@vector_kernel
def _viterbi(
    start: int,
    final: np.ndarray,
    first_arc: np.ndarray,
    arcs: np.ndarray,
    pdf_of: np.ndarray,
    natural: np.ndarray,
    offsets: np.ndarray,
    blocks: np.ndarray,
    count: int,
    beam: float,
) -> np.ndarray:
    states = len(final)
    peak = np.empty((len(offsets) - 1, _BLOCK_FRAMES), np.float32)
    total = np.empty_like(peak)
    buffer = np.empty((np.diff(offsets).max(), _BLOCK_FRAMES), np.float32)
    scored_block = np.full(len(peak), -1)
    # Active tokens, those of the next frame, and the (arc, previous) record behind each.
    state, cost, record = np.empty(states, np.int64), np.empty(states), np.empty(states, np.int64)
    new_state, new_cost = np.empty(states, np.int64), np.empty(states)
    new_record = np.empty((states, 2), np.int32)
    slot = np.zeros(states, np.int64)
    records = np.empty((16 * count + states, 2), np.int32)
    state[0], cost[0], record[0], active, recorded = start, 0.0, -1, 1, 0
    for t in range(count):
        block, column = divmod(t, _BLOCK_FRAMES)
        reached, best = 0, np.inf
        for token in range(active):
            for outer in range(first_arc[state[token]], first_arc[state[token] + 1]):
                low, high, so_far = outer, outer + 1, cost[token]
                if arcs[outer].input == 0:
                    junction = arcs[outer].target
                    low, high = first_arc[junction], first_arc[junction + 1]
                    so_far += arcs[outer].cost
                for arc in range(low, high):
                    pdf, target = pdf_of[arcs[arc].input], arcs[arc].target
                    if scored_block[pdf] != block:
                        scored_block[pdf] = block
                        scores = buffer[: offsets[pdf + 1] - offsets[pdf]]
                        multiply(natural[offsets[pdf] : offsets[pdf + 1]], blocks[block], scores)
                        exponentiate(scores, peak[pdf], total[pdf])
                    if total[pdf, column] != 1:  # take the logarithm once, and only when needed
                        peak[pdf, column] += np.log(total[pdf, column])
                        total[pdf, column] = 1
                    value = so_far + arcs[arc].cost - ACOUSTIC_SCALE * peak[pdf, column]
                    place = slot[target]
                    if place >= reached or new_state[place] != target:
                        place = slot[target] = reached
                        new_state[place], new_cost[place] = target, np.inf
                        reached += 1
                    if value < new_cost[place]:
                        new_cost[place], best = value, min(best, value)
                        new_record[place, 0], new_record[place, 1] = arc, record[token]
        if recorded + reached > len(records):
            if len(records) >= _MAX_TOKENS:
                return np.empty(0, np.int64)
            records = np.concatenate((records, np.empty_like(records)))
        active = 0
        for place in range(reached):
            if new_cost[place] < best + beam:
                state[active], cost[active] = new_state[place], new_cost[place]
                records[recorded, 0] = new_record[place, 0]
                records[recorded, 1] = new_record[place, 1]
                record[active] = recorded
                active, recorded = active + 1, recorded + 1

    best, last = np.inf, -1
    for token in range(active):
        for arc in range(first_arc[state[token]], first_arc[state[token] + 1]):
            value = cost[token] + arcs[arc].cost + final[arcs[arc].target]
            if arcs[arc].input == 0 and value < best:
                best, last = value, record[token]
    path = np.empty(count if last >= 0 else 0, np.int64)
    for t in range(len(path) - 1, -1, -1):
        path[t], last = records[last, 0], records[last, 1]
    return path
