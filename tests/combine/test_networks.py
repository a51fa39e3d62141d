import kaldialign
import numpy as np
import pytest
from scipy.optimize import check_grad
from scipy.special import expit, softmax
from toy_lattices import all_paths, random_denominator

from meetrec.combine import from_paths
from meetrec.combine.confidence import FEATURES, cross_entropy, train_estimator, word_features
from meetrec.combine.from_paths import confusion_network, lattice_graph, sentence_graph
from meetrec.combine.networks import (
    NOTHING,
    Candidate,
    align_networks,
    as_lattice,
    consensus,
    pooled,
)
from meetrec.errors import MeetrecError
from meetrec.lattice.archive import LatticeArchive
from meetrec.lattice.lattice import Lattice, Weights
from meetrec.lattice.one_best import one_best_archive
from meetrec.pipeline.confusion import consensus_words, load_networks, networks_of, save_networks
from meetrec.pipeline.data import Shard
from meetrec.pipeline.hypotheses import best_words
from meetrec.pipeline.lattices import LATTICES


def of_list(*sentences):
    """Each is (text, probability), the likeliest first. A word takes a second."""
    timed = [[(w, n, n + 1) for n, w in enumerate(text.split())] for text, _ in sentences]
    cost = -np.log([probability for _, probability in sentences])
    return confusion_network(sentence_graph(timed, cost), sentences[0][0].split())


def said(network):
    return " ".join(word for _, word, _ in consensus(network))


def posteriors(network):
    return [{word: round(each.posterior, 3) for word, each in slot.items()} for slot in network]


def combined(networks, shares):
    return [pooled(column, shares) for column in align_networks(networks)]


def test_consensus_can_be_a_sentence_that_no_path_holds():
    network = of_list(("a x", 0.4), ("b y", 0.3), ("c y", 0.3))
    assert posteriors(network) == [{"a": 0.4, "b": 0.3, "c": 0.3}, {"x": 0.4, "y": 0.6}]
    assert said(network) == "a y"
    assert said(of_list(("a c", 0.4), ("a b c", 0.3), ("x b c", 0.3))) == "a b c"
    assert said(of_list(("a b", 0.4), ("a", 0.3), ("x a", 0.3))) == "a"


@pytest.mark.parametrize("seed", range(20))
def test_a_lattices_network_against_its_listed_paths(seed):
    lattice = random_denominator(np.random.default_rng(seed)).lattice
    cost, spelling = 3 * lattice.costs(Weights()), [[], ["a"], ["b"], ["c"], ["a", "d"]]
    paths = all_paths(lattice)
    sentences = [[w for arc in path for w in spelling[lattice.word[arc]]] for path in paths]
    chances = softmax([-cost[path].sum() for path in paths])
    best = sentences[chances.argmax()]
    network = confusion_network(lattice_graph(lattice, cost, spelling.__getitem__, 0.01), best)

    def risk(words):
        return chances @ [kaldialign.edit_distance(s, words)["total"] for s in sentences]

    assert risk(said(network).split()) <= risk(best) + 0.05  # it lowers a bound on the risk
    for slot in network:
        assert sum(each.posterior for each in slot.values()) == pytest.approx(1, abs=1e-3)
    expected = chances @ [[sentence.count(word) for word in "abcd"] for sentence in sentences]
    held = [sum(slot[word].posterior for slot in network if word in slot) for word in "abcd"]
    assert (held <= expected + 1e-4).all()
    assert sum(held) > 0.6 * expected.sum()  # of two words inserted in a row, one has no slot


def test_a_lattice_that_is_a_network_gives_that_network():
    chances = [{"a": 0.5, "b": 0.3, "c": 0.2}, {"d": 1.0}, {"e": 0.1, NOTHING: 0.9}, {"f": 1.0}]
    network = [{w: Candidate(p, n, n + 1) for w, p in s.items()} for n, s in enumerate(chances)]
    numbers = {NOTHING: 0}
    lattice = as_lattice(network, numbers, 0.01)
    graph = lattice_graph(lattice, lattice.costs(Weights()), lambda n: [list(numbers)[n]], 0.01)
    found = confusion_network(graph, ["b", "d", "e", "f"])
    assert posteriors(found) == chances
    assert found[-1]["f"] == pytest.approx((1, 3, 4))


def test_combination_weighs_posteriors_and_aligns_around_a_missing_word():
    ours, theirs = of_list(("a b c", 0.6), ("a x c", 0.4)), of_list(("x c d", 0.9), ("b c", 0.1))
    assert posteriors(combined([ours, theirs], [0.75, 0.25])) == [
        {"a": 0.75, NOTHING: 0.25},
        {"b": 0.475, "x": 0.525},
        {"c": 1.0},
        {NOTHING: 0.775, "d": 0.225},
    ]
    assert said(combined([ours, theirs], [0.25, 0.75])) == "x c d"
    assert posteriors(combined([ours] * 3, [0.2, 0.3, 0.5])) == posteriors(ours)
    assert said(combined([[], ours, ours], [0.1, 0.45, 0.45])) == "a b c"


def test_two_tiers_equal_one_with_the_weights_multiplied():
    a, b, c = (
        of_list((f"one {x} three", 0.7), ("one two three", 0.3)) for x in ("to", "too", "to")
    )
    tiers = combined([combined([a, b], [0.5, 0.5]), c], [0.6, 0.4])
    assert posteriors(tiers) == posteriors(combined([a, b, c], [0.3, 0.3, 0.4]))


def test_doubt_that_is_held_as_the_reject_word_deletes_nothing():
    ours, theirs = of_list(("a", 0.6), ("<unk>", 0.4)), of_list(("b", 0.55), ("<unk>", 0.45))
    assert said(combined([ours, theirs], [0.5, 0.5])) == "a"
    assert said(of_list(("<unk>", 0.9), ("", 0.1))) == "<unk>"


def chain(*words, cost=0.0):
    steps = np.arange(len(words) + 1, dtype=np.int32)
    costs = np.full(len(words), cost, np.float32)
    word = np.array(words, np.int32)
    return Lattice(20 * steps, steps[:-1], steps[1:], word, costs, costs, steps[:0])


@pytest.mark.parametrize("length", [None, 5])
@pytest.mark.parametrize("words", [("A_LOT", "OF"), ("A", "\u203fLOT")])
def test_single_paths_empty_lattices_multiwords_and_units(tmp_path, words, length):
    lattices = {"words": chain(0, 1, 2, cost=2), "pause": chain(0), "none": chain()}
    archive, shard = LatticeArchive(lattices, ("<eps>", *words), 0.01), Shard(tmp_path, 0)
    archive.save(shard.file(LATTICES))
    found = networks_of(shard, tmp_path, Weights(), [1.0], length)
    networks = {name: each for name, (each,) in found.items()}

    (tmp_path / "set.json").write_text('{"shards": 1}')
    save_networks(shard, tmp_path, networks)
    assert load_networks(tmp_path) == networks
    expected = best_words(archive, Weights())
    stored = best_words(LatticeArchive.load(shard.file(LATTICES)), Weights(1))
    for hypotheses in (consensus_words(networks), stored):
        for name, own in expected.items():
            assert [word.text for word in hypotheses[name]] == [word.text for word in own]
            np.testing.assert_allclose(
                [w[1:] for w in hypotheses[name]], [w[1:] for w in own], 1e-5
            )


def test_single_paths_with_confidences_combine_by_them(tmp_path):
    networks, shard = [], Shard(tmp_path, 0)
    for words in ([("A", 0.3), ("B", 0.9)], [("X", 0.4), ("Y", 0.2)]):
        timed = [(text, n, n + 1, sure) for n, (text, sure) in enumerate(words)]
        one_best_archive({"u": timed}).save(shard.file(LATTICES))
        networks += networks_of(shard, tmp_path, Weights(), [1.0], None)["u"]
    assert said(combined(networks, [0.5, 0.5])) == "X B"


def test_an_endless_segment_is_refused(monkeypatch):
    monkeypatch.setattr(from_paths, "MAX_CELLS", 50)
    with pytest.raises(MeetrecError, match="too long to combine"):
        of_list(("a b c d e f", 1.0))


def test_the_features_of_a_word():
    network = [
        {"a": Candidate(0.5), "b": Candidate(0.3), NOTHING: Candidate(0.2)},
        {"x": Candidate(0.1), NOTHING: Candidate(0.9)},
        {"cc": Candidate(0.8), NOTHING: Candidate(0.2)},
    ]
    features = word_features(network, lambda words: np.array([len(word) for word in words]))
    half, most, length = np.log(0.5), np.log(0.8), np.log10(2)
    expected = [
        [-1, 0.25, length, 1, half, 0, most, 0, 1],
        [-2, 0.75, length, 0, most, half, 0, 1, 0],
    ]
    np.testing.assert_allclose(features, expected)


def test_the_estimator_learns_a_known_probability():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(6000, FEATURES))
    truth = expit(2 * features[:, 4] - 2 * abs(features[:, 0]) + 2)  # no linear model fits it
    right = rng.random(len(truth)) < truth
    estimate = train_estimator(features[:5000], right[:5000])
    assert abs(estimate(features[5000:]) - truth[5000:]).mean() < 0.05

    data = np.column_stack([features[:20], np.ones(20)]), right[:20], 0.5
    loss, gradient = (lambda w, n=n: cross_entropy(w, *data)[n] for n in (0, 1))
    assert check_grad(loss, gradient, rng.normal(size=len(estimate.weights))) < 1e-4
