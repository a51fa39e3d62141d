import numpy as np
import pytest
from scipy.special import logsumexp, softmax
from toy_lattices import all_paths, lattice_of, random_denominator, spoken, toy_hmm

from meetrec.lattice.accuracy import frame_errors, phone_accuracies
from meetrec.lattice.lattice import Weights
from meetrec.lattice.reference import join_reference, single_path, with_unigram_costs
from meetrec.lattice.states import visited_states
from meetrec.train.criteria import Criterion, differentiate


def test_phone_accuracy_and_frame_errors_of_worked_examples():
    reference = spoken(1, 12)  # A for 6 frames, then B
    arcs = [(0, 1, 4), (0, 2, 1), (0, 2, 2), (0, 2, 3), (0, 2, 0), (1, 2, 1)]
    lattice = lattice_of([0, 3, 12], arcs)
    # C over half of A; A B; B A; C A; a pause; and A over frames 3 to 7, then B over 7 to 12.
    expected = [-1 / 2, 2, 0, 0, 0, (2 * 3 / 6 - 1) + (2 * 5 / 6 - 1)]
    assert phone_accuracies(lattice, reference, toy_hmm()) == pytest.approx(expected)
    assert frame_errors(lattice, reference, toy_hmm()).tolist() == [3, 0, 12, 12, 0, 1]


def test_each_visited_state_is_listed_once():
    lattice, hmm = random_denominator(np.random.default_rng(0)).lattice, toy_hmm()
    states = visited_states(lattice, hmm)
    spans = zip(lattice.frame[lattice.source], lattice.frame[lattice.target], strict=True)
    assert states.frame[states.index].tolist() == [t for span in spans for t in range(*span)]
    assert (states.pdf[states.index] == hmm.transitions.pdf[lattice.alignment]).all()
    assert len(set(zip(states.frame, states.pdf, strict=True))) == len(states.pdf)


def objective_by_listing(denominator, table, how):
    lattice, reference, hmm = denominator.lattice, denominator.reference, toy_hmm()
    errors = frame_errors(lattice, reference, hmm)

    def log_score(path):
        pdfs = hmm.transitions.pdf[lattice.alignment_of(np.array(path))]
        acoustic = how.acoustic_scale * table[np.arange(len(pdfs)), pdfs].sum()
        return acoustic - lattice.graph_cost[path].sum(dtype=float) + how.boost * errors[path].sum()

    paths = all_paths(lattice)
    scores = [log_score(path) for path in paths]
    if how.criterion == "mmi":
        return log_score(denominator.path) - logsumexp(scores)
    accuracies = phone_accuracies(lattice, reference, hmm)
    return softmax(scores) @ [accuracies[path].sum() for path in paths]


@pytest.mark.parametrize("how", [Criterion("mmi"), Criterion("mmi", 0.1), Criterion("mpe")])
def test_objective_and_occupancy_match_a_list_of_all_paths(how):
    rng, hmm = np.random.default_rng(1), toy_hmm()
    denominator = random_denominator(rng)
    states = visited_states(denominator.lattice, hmm)
    table = 3 * rng.normal(size=(len(denominator.reference), hmm.tree.num_pdfs))
    objective, signed = differentiate(
        denominator, states, table[states.frame, states.pdf], hmm, how
    )
    assert objective.total == pytest.approx(objective_by_listing(denominator, table, how))
    assert np.bincount(states.frame, signed) == pytest.approx(0, abs=1e-9)
    for _ in range(3):
        nudge = 1e-4 * rng.normal(size=table.shape)
        up, down = (objective_by_listing(denominator, table + s * nudge, how) for s in (1, -1))
        predicted = how.acoustic_scale * signed @ nudge[states.frame, states.pdf]
        assert predicted == pytest.approx((up - down) / 2, rel=1e-4)


def joined(words, lengths):
    hmm, costs = toy_hmm(), np.arange(5.0)
    lattice = lattice_of([0, 8, 16, 24], [(0, 1, 1), (0, 1, 2), (1, 2, 0), (1, 2, 3), (2, 3, 1)])
    alignment = np.concatenate([spoken(*unit) for unit in zip(words, lengths, strict=True)])
    scores = np.zeros((24, hmm.tree.num_pdfs), np.float32)
    said = single_path(alignment, np.array([word for word in words if word]), scores, hmm)
    result = join_reference(
        *(with_unigram_costs(x, costs, hmm) for x in (lattice, said)), Weights()
    )
    whole = result.lattice
    assert (result.reference == alignment).all()
    assert result.path.tolist() in all_paths(whole)
    assert (whole.source < whole.target).all() and (np.diff(whole.source) >= 0).all()
    expected = sum(words) + hmm.costs[alignment].sum()
    assert whole.graph_cost[result.path].sum() == pytest.approx(expected)
    return sorted(tuple(whole.word[path]) for path in all_paths(whole))


def test_a_reference_that_the_search_found_is_not_counted_twice():
    assert joined([2, 0, 1], [8, 8, 8]) == [(1, 0, 1), (1, 3, 1), (2, 0, 1), (2, 3, 1)]


def test_missing_reference_words_join_the_lattice_on_both_sides():
    paths = joined([2, 4, 4, 1], [8, 3, 5, 8])
    assert paths == [(1, 0, 1), (1, 3, 1), (1, 4, 4, 1), (2, 0, 1), (2, 3, 1), (2, 4, 4, 1)]
