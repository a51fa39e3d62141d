"""The LF-MMI objective, against sums over every path."""

import numpy as np
import pytest
import torch
from toy_chain import PHONES, SPOKEN, toy_graphs, toy_hmm

from meetrec.chain import k2_graphs
from meetrec.chain.graphs import Denominator, count_trigrams, numerator
from meetrec.chain.objective import LfMmi

ENGINES = ["kernel", "torch"]
LEAK = 0.1


def random_scores(chunks, frames, spread=2.0):
    shape = chunks, frames, toy_hmm().tree.num_pdfs
    return spread * torch.randn(shape, generator=torch.Generator().manual_seed(1))


def log_total(paths, scores):
    """`paths` are pairs of a weight and a pdf for each frame."""
    weights, pdfs = zip(*paths, strict=True)
    own = scores.double()[torch.arange(len(scores)), torch.tensor(pdfs)].sum(1)
    return (own + torch.tensor(weights, dtype=torch.float64).log()).logsumexp(0)


def denominator_paths(graph, frames):
    """Before each frame a path may jump to any state. Paths alike in state and pdfs are added."""
    paths = {(state, ()): float(chance) for state, chance in enumerate(graph.initial)}
    for _ in range(frames):
        longer = {}
        for (state, pdfs), weight in paths.items():
            for origin, jump in [(state, 1), *enumerate(LEAK * graph.initial)]:
                arcs = np.flatnonzero(graph.source == origin)
                ways = [
                    (graph.target[a], graph.first[graph.target[a]], graph.weight[a]) for a in arcs
                ]
                for target, pdf, chance in [(origin, graph.rest[origin], 1), *ways]:
                    key = target, (*pdfs, int(pdf))
                    longer[key] = longer.get(key, 0) + weight * float(jump * chance)
        paths = longer
    return [(weight, pdfs) for (_, pdfs), weight in paths.items()]


def numerator_paths(graphs, chunk, frames):
    first, rest, log_initial, log_weight, start, end = (each[chunk].tolist() for each in graphs)
    paths = [(phone, np.exp(log), ()) for phone, log in enumerate(log_initial)]
    for t in range(frames):
        stay = [(n, weight, (*pdfs, rest[n])) for n, weight, pdfs in paths]
        go_on = [
            (n + 1, weight * np.exp(log_weight[n + 1]), (*pdfs, first[n + 1]))
            for n, weight, pdfs in paths
            if n + 1 < len(first)
        ]
        paths = [path for path in stay + go_on if start[path[0]] <= t < end[path[0]]]
    return [(weight, pdfs) for _, weight, pdfs in paths if weight]


def with_gradient(function, scores):
    scores = scores.clone().requires_grad_()
    values = function(scores)
    (values * torch.arange(1, len(values) + 1)).sum().backward()
    return values.detach().float(), scores.grad


def evaluate(engine, graph, numerators, scores):
    return with_gradient(lambda own: LfMmi(graph, LEAK, engine)(own, numerators).log_prob, scores)


@pytest.mark.parametrize("engine", ENGINES)
def test_loss_and_gradient_equal_brute_force(engine):
    (graph, numerators), scores = toy_graphs(3, 3, count=14), random_scores(3, 3)
    every = denominator_paths(graph, 3)

    def brute_force(scores):
        right = [log_total(numerator_paths(numerators, n, 3), own) for n, own in enumerate(scores)]
        return torch.stack(right) - torch.stack([log_total(every, own) for own in scores])

    found, wanted = evaluate(engine, graph, numerators, scores), with_gradient(brute_force, scores)
    torch.testing.assert_close(found, wanted, atol=1e-5, rtol=1e-5)


@pytest.mark.parametrize("spread", [1, 30])
def test_the_engines_agree_on_long_chunks_and_sharp_scores(spread):
    (graph, numerators), scores = toy_graphs(19, 70), random_scores(19, 70, spread)
    by_kernel, by_torch = (evaluate(each, graph, numerators, scores) for each in ENGINES)
    torch.testing.assert_close(by_kernel, by_torch, atol=3e-4, rtol=1e-5)
    log_prob, gradient = by_kernel
    assert (log_prob < 0).all()
    assert gradient.sum(2).abs().max() < 1e-3  # both posteriors sum to 1


@pytest.mark.parametrize("engine", ENGINES)
def test_a_chunk_with_no_path_counts_for_nothing(engine):
    (graph, numerators), scores = toy_graphs(2, 8), random_scores(2, 8)
    whole = evaluate(engine, graph, numerators, scores)
    numerators.end[0] = np.minimum(numerators.end[0], 5)
    log_prob, gradient = evaluate(engine, graph, numerators, scores)
    assert log_prob[0] == 0 and not gradient[0].any()
    torch.testing.assert_close((log_prob[1], gradient[1]), (whole[0][1], whole[1][1]))


def test_a_phone_is_allowed_within_the_tolerance_of_its_alignment():
    phones, bounds = SPOKEN[[1, 2, 3, 0]], np.array([0, 9, 12, 30, 60])
    graph = Denominator.from_trigrams(count_trigrams(phones, np.diff(bounds), PHONES), toy_hmm())
    times = np.arange(1, 24, 3)  # the chunk's own are 4, 7, ..., 22
    found = numerator(graph, *graph.path(phones, PHONES), bounds, times, tolerance=2)
    allowed = [times[1:][a:b].tolist() for a, b in zip(found.start, found.end, strict=True)]
    assert allowed == [[4, 7, 10], [7, 10, 13], [10, 13, 16, 19, 22]]
    assert np.isfinite(found.log_initial).tolist() == [True, False, False]


def test_the_phone_lm_gives_relative_frequencies():
    phones = SPOKEN[[1, 2, 3, 1, 2, 3, 1, 2, 0]]
    graph = Denominator.from_trigrams(count_trigrams(phones, 0 * phones + 3, PHONES), toy_hmm())
    _, weights = graph.path(phones, PHONES)
    np.testing.assert_allclose(weights, [1, 1, 2 / 3, 1, 1, 2 / 3, 1, 1, 1 / 3], rtol=1e-6)


def acceptor_total(text, scores):
    """The forward pass over k2's text form."""
    *arcs, (final,) = (line.split() for line in text.splitlines())
    table = torch.tensor([[float(field) for field in arc] for arc in arcs], dtype=torch.float64)
    (source, target, label), weight = table.T[:3].long(), table[:, 3].exp()
    assert (source.diff() >= 0).all() and ((label == -1) == (target == int(final))).all()
    alpha = (torch.arange(int(final) + 1) == 0).double()
    for frame in scores.double().exp():
        alpha = (0 * alpha).index_add(
            0, target, alpha[source] * weight * frame[label] * (label >= 0)
        )
    return alpha[source[label == -1]].sum().log()


def test_the_graphs_for_k2_give_the_same_loss_and_gradient():
    (graph, numerators), scores = toy_graphs(3, 12), random_scores(3, 12)
    every = k2_graphs.denominator_text(graph, LEAK)

    def by_text(scores):
        right = [k2_graphs.numerator_text(numerators, n, 12) for n in range(3)]
        pairs = zip(right, scores, strict=True)
        return torch.stack(
            [acceptor_total(a, own) - acceptor_total(every, own) for a, own in pairs]
        )

    wanted = evaluate("kernel", graph, numerators, scores)
    torch.testing.assert_close(with_gradient(by_text, scores), wanted, atol=1e-4, rtol=1e-5)


def test_the_tree_asks_only_about_the_base_phone_on_the_left():
    tree, phones = toy_hmm().tree, np.arange(len(PHONES))
    rows = np.array(np.meshgrid(phones, phones[1:], phones, [0, 1])).reshape(4, -1).T
    plain = rows * [0, 1, 0, 1] + PHONES.first_variants[rows[:, :1]] * [1, 0, 0, 0]
    np.testing.assert_array_equal(tree.pdfs(rows), tree.pdfs(plain))
    assert (tree.pdfs(rows) != tree.pdfs(rows * [0, 1, 1, 1])).any()
    assert len(set(tree.pdfs(rows[rows[:, 1] == PHONES.silence]))) == 1


def test_every_transition_costs_the_same_in_a_decoding_graph():
    assert np.ptp(toy_hmm().costs[1:]) < 1e-6
