import numpy as np
import pytest
from toy_model import toy

from meetrec.hmm.kaldi_objects import kaldi_transition_model, kaldi_tree


@pytest.mark.parametrize("context", ["none", "cross_word"])
def test_tree_and_transition_ids_are_kaldis(context):
    hmm = toy(context).hmm
    kaldi = kaldi_transition_model(hmm.tree, hmm.topology)
    ids = range(1, kaldi.num_transition_ids + 1)
    assert hmm.transitions.pdf[1:].tolist() == [kaldi.transition_id_to_pdf(i) for i in ids]
    assert hmm.transitions.phone[1:].tolist() == [kaldi.transition_id_to_phone(i) for i in ids]
    assert hmm.is_self_loop[1:].tolist() == [kaldi.is_self_loop(i) for i in ids]

    rng, tree = np.random.default_rng(0), kaldi_tree(hmm.tree)
    contexts = np.column_stack([rng.integers(1, len(hmm.phones), (200, 3)), np.arange(200) % 3])
    windows = contexts[:, 1:2] if context == "none" else contexts[:, :3]
    expected = [
        tree.compute(w.tolist(), c)[1] for w, c in zip(windows, contexts[:, 3], strict=True)
    ]
    assert hmm.tree.pdfs(contexts).tolist() == expected


def test_alignments_convert_between_trees_and_gaps_stay_gaps():
    mono, tri, rng = toy("none").hmm, toy().hmm, np.random.default_rng(0)
    parts = [toy().speak("SAT A TEA", rng)[1], np.zeros(9, int), toy().speak("STAY AT", rng)[1]]
    alignment, offsets = np.concatenate(parts), np.cumsum([0, *map(len, parts)])
    without_context = mono.convert(alignment, offsets, tri)
    assert not np.array_equal(without_context, alignment)
    assert tri.convert(without_context, offsets, mono).tolist() == alignment.tolist()


def test_transitions_follow_their_counts():
    hmm = toy().hmm
    counts = np.zeros(len(hmm.log_probs))
    counts[-2:] = 90, 10
    updated = hmm.with_counts(counts)
    np.testing.assert_allclose(np.exp(updated.log_probs[-2:]), [0.9, 0.1], rtol=1e-5)
    np.testing.assert_array_equal(updated.log_probs[:-2], hmm.log_probs[:-2])
