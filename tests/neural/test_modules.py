from dataclasses import replace

import numpy as np
import pytest
import torch
from toy_networks import KINDS, SIZE, toy_network

from meetrec.errors import MeetrecError
from meetrec.neural import network as network_module
from meetrec.neural.modules import build_module
from meetrec.neural.network import HybridScorer
from meetrec.neural.tdnnf import towards_semi_orthogonal
from meetrec.pipeline.records import load_record, save_record

FRAMES = np.random.default_rng(0).standard_normal((90, SIZE)).astype(np.float32)


def random_network(kind):
    network = toy_network(kind)
    weights = {k: v.numpy() for k, v in build_module(network).state_dict().items()}
    return replace(network, weights=weights)


def padded():
    return torch.from_numpy(np.pad(FRAMES, ((3, 3), (0, 0)), "edge")[None])


def test_tdnnf_matches_a_plain_reference():
    network = random_network("tdnnf")
    weights = network.weights

    def affine(name, values):
        return values @ weights[f"{name}.weight"].T + weights.get(f"{name}.bias", 0)

    def activate(values):
        values = np.maximum(values, 0)
        return (values - values.mean(1)[:, None]) / np.sqrt(values.var(1)[:, None] + 1e-5)

    rows = np.clip(np.arange(90)[:, None] + np.arange(-3, 4), 0, 89)
    values = activate(affine("first", FRAMES[rows].reshape(90, -1)))
    for layer in ("layers.0", "layers.1"):
        before = np.pad(values, ((3, 0), (0, 0)))[:-3]
        inner = np.hstack([before, values]) @ weights[f"{layer}.narrow"].T
        after = np.pad(inner, ((0, 3), (0, 0)))[3:]
        values = 0.75 * values + activate(affine(f"{layer}.widen", np.hstack([inner, after])))
    posteriors = np.exp(affine("output", affine("last", values)))
    posteriors /= posteriors.sum(1)[:, None]
    priors = np.array([0.1, 0.2, 0.3, 0.4])
    scores = HybridScorer(network, np.log(priors), scale=2).scores(FRAMES)
    np.testing.assert_allclose(scores, 2 * np.log(posteriors / priors), atol=1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_inference_gives_what_training_scored_at_the_lower_rate(kind):
    network = random_network(kind)
    module, outputs = build_module(network), torch.from_numpy(network(FRAMES))
    if kind in ("bottleneck", "lcrcbn", "sbn"):
        last = module.whole.net if kind == "bottleneck" else module.merger
        outputs = last.classifier(outputs).log_softmax(-1)
    trained = module(padded())[0].logits[0].log_softmax(-1)
    torch.testing.assert_close(outputs[:: network.architecture.stride], trained)


@pytest.mark.parametrize(("kind", "reach"), [("tdnnf", 9), ("hats", 3), ("sbn", 13)])
def test_context_is_as_wide_as_stated(kind, reach):
    network, changed = random_network(kind), FRAMES.copy()
    changed[45] += 1
    moved = np.flatnonzero(np.abs(network(changed) - network(FRAMES)).max(1) > 1e-6)
    assert (moved[0], moved[-1]) == (45 - reach, 45 + reach)


def test_split_contexts_see_only_their_own_side():
    module, frames = build_module(random_network("lcrcbn")), padded().requires_grad_()
    for head, expected in zip(
        module(frames)[1:], ([10, 11, 12, 13], [13, 14, 15, 16]), strict=True
    ):
        (gradient,) = torch.autograd.grad(head.logits[0, 2].sum(), frames)
        assert gradient[0].any(1).nonzero().flatten().tolist() == expected


def test_a_band_of_hats_sees_only_itself():
    module, frames = build_module(random_network("hats")), padded().requires_grad_()
    (gradient,) = torch.autograd.grad(module(frames)[1].logits[0, :, 4].sum(), frames)
    assert gradient[0].any(0).nonzero().flatten().tolist() == [4]


@pytest.mark.parametrize("kind", ["hats", "lcrcbn", "sbn"])
def test_a_merger_does_not_train_the_first_stage(kind):
    module = build_module(random_network(kind))
    module(padded())[0].logits.sum().backward()
    for name, parameter in module.named_parameters():
        assert (parameter.grad is not None) == name.startswith("merger")


@pytest.mark.parametrize("kind", ["tdnnf", "sbn"])
def test_long_utterances_are_scored_in_blocks_with_no_seams(kind, monkeypatch):
    network = random_network(kind)
    whole = network(FRAMES)
    monkeypatch.setattr(network_module, "_BLOCK_FRAMES", 17)
    np.testing.assert_allclose(network(FRAMES), whole, atol=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_stored_networks_score_any_length(kind, tmp_path):
    network = random_network(kind)
    save_record(tmp_path / "n.npz", "network", network)
    loaded = load_record(tmp_path / "n.npz", "network")
    for length in (0, 1, 2, 90):
        outputs = loaded(FRAMES[:length])
        assert len(outputs) == length
        np.testing.assert_array_equal(outputs, network(FRAMES[:length]))


def test_weights_of_another_shape_are_refused():
    with pytest.raises(MeetrecError, match="do not fit"):
        replace(random_network("sbn"), weights=random_network("hats").weights)(FRAMES)


def test_the_constraint_makes_rows_orthogonal_and_equally_long():
    matrix = torch.from_numpy(FRAMES.T[:, :12] * 7)
    assert torch.linalg.cond(matrix) > 2
    for _ in range(30):
        matrix = towards_semi_orthogonal(matrix)
    assert torch.linalg.cond(matrix) < 1.001
