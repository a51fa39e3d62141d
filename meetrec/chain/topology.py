"""A chain model's HMMs, and the phones of an alignment."""

from dataclasses import replace

import numpy as np

from meetrec.hmm.hmm import SELF_LOOP_SCALE, Hmm
from meetrec.hmm.phones import PhoneSet
from meetrec.hmm.topology import HmmState, Topology
from meetrec.hmm.tree import Tree
from meetrec.neural.inputs import target_classes

# The first state lasts one frame and may end the phone. The second takes any further frames.
_PHONE = (HmmState(0, (1, 2), (0.5, 0.5)), HmmState(1, (1, 2), (0.5, 0.5)))


def chain_hmm(phones: PhoneSet, tree: Tree) -> Hmm:
    """All transitions cost the same in a decoding graph, since LF-MMI trains none.

    A graph applies the self-loop scale only to states that loop, so state 0 is stored scaled.
    """
    hmm = Hmm.create(phones, Topology((_PHONE,), (-1, *[0] * (len(phones) - 1))), tree)
    scales = np.where(hmm.transitions.state == 0, SELF_LOOP_SCALE, 1)
    return replace(hmm, log_probs=(hmm.log_probs * scales).astype(np.float32))


def phone_segments(alignment: np.ndarray, hmm: Hmm) -> tuple[np.ndarray, np.ndarray]:
    """The phones of aligned utterances laid end to end, and their bounds. Silences are joined."""
    starts = np.flatnonzero(hmm.starts_phone[alignment])
    phones = hmm.transitions.phone[alignment[starts]]
    silent = phones == hmm.phones.silence
    kept = ~(silent & np.append(False, silent[:-1]))
    return phones[kept], np.append(starts[kept], len(alignment))


def biphone_contexts(alignment: np.ndarray, hmm: Hmm, subsampling: int) -> np.ndarray:
    """Each frame's row for a chain model's `Tree.pdfs`, from an alignment by any `hmm`."""
    phones, bounds = phone_segments(alignment, hmm)
    left = hmm.phones.first_variants[np.append(hmm.phones.silence, phones[:-1])]
    rows = np.column_stack([left, phones, 0 * phones, bounds[:-1]]).repeat(np.diff(bounds), axis=0)
    rows[:, 3] = np.arange(len(rows)) - rows[:, 3] >= subsampling
    return rows


def pdf_classes(hmm: Hmm) -> dict[str, np.ndarray]:
    """Each pdf's class in each kind of target, for a network's auxiliary heads."""
    by_transition = target_classes(hmm)
    transition = 1 + np.unique(by_transition["pdfs"][1:], return_index=True)[1]
    return {name: classes[transition] for name, classes in by_transition.items()}
