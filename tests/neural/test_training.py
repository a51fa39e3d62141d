from dataclasses import replace

import numpy as np
import pytest
import torch
from toy_networks import CLASSES, KINDS, SIZE, toy_examples, toy_network, toy_shard

from meetrec.errors import MeetrecError
from meetrec.neural.batches import Batches
from meetrec.neural.devices import choose_device
from meetrec.neural.layers import Head
from meetrec.neural.optimizer import Optimizer, orthogonalize
from meetrec.neural.options import Augmentation, Hardware, Schedule
from meetrec.neural.training import cross_entropy, train

CPU = Hardware("cpu", "float32")
QUICK = Schedule(epochs=3, batch=4, chunk=16, learning_rate=0.03)
NOISY = Augmentation(0.1, 0.5, 0.1, 0.1, 0.1, 0.1)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_learns_to_use_context(kind):
    history = train(toy_network(kind), toy_examples(), QUICK, CPU).history
    assert history[-1]["objective"] > history[0]["objective"]
    assert history[-1]["objective"] > -0.55  # out of reach from single frames


def test_priors_are_the_classes_shares_and_unseen_frames_are_classified():
    trained = train(toy_network("tdnnf"), toy_examples(), QUICK, Hardware())
    np.testing.assert_allclose(np.exp(trained.log_priors), [0.55, 0.15, 0.15, 0.15], atol=0.04)
    frames, labels = toy_shard(9)
    assert (trained.network(frames).argmax(1) == labels - 1).mean() > 0.88


def test_a_resumed_run_ends_with_the_same_weights():
    schedule, saved = replace(QUICK, batch=16, averaged=0.5, augment=NOISY), []
    arguments = toy_network("tdnnf"), toy_examples(), schedule, CPU
    whole = train(*arguments, save=saved.append)
    assert len(saved) == 3
    for checkpoint in saved[1:]:
        resumed = train(*arguments, resume=checkpoint)
        assert resumed.history == whole.history
        np.testing.assert_equal(resumed.network.weights, whole.network.weights)


def test_the_result_is_the_mean_of_the_last_weights(monkeypatch):
    seen, update = [], Optimizer.update

    def watched(self, step, rate):
        update(self, step, rate)
        seen.append(self._parameters["classifier.output.bias"].detach().numpy().copy())

    monkeypatch.setattr(Optimizer, "update", watched)
    schedule = replace(QUICK, epochs=2, batch=16, averaged=0.5)
    weights = train(toy_network("tandem"), toy_examples(), schedule, CPU).network.weights
    expected = np.mean(seen[len(seen) // 2 :], axis=0)
    np.testing.assert_allclose(weights["classifier.output.bias"], expected, atol=1e-6)


def test_divergence_is_an_error():
    frames, labels = toy_shard(0, runs=30)
    with pytest.raises(MeetrecError, match="diverged"):
        train(toy_network("tandem"), toy_examples([(frames * np.nan, labels)]), QUICK, CPU)


def test_the_loss_is_the_cross_entropy_with_soft_targets():
    logits = torch.linspace(-2, 3, 2 * 5 * CLASSES).sin().reshape(2, 5, CLASSES)
    classes, weights = torch.arange(30).reshape(2, 5, 3) % CLASSES, torch.tensor([0.6, 0.3, 0.1])
    soft = torch.zeros_like(logits).scatter_add(2, classes, weights.expand(2, 5, 3))
    expected = torch.nn.functional.cross_entropy(logits.mT, soft.mT, reduction="sum")
    torch.testing.assert_close(cross_entropy(Head(logits, "pdfs"), classes, weights), expected)


@pytest.mark.parametrize("shape", [(8, 30), (30, 8)])
def test_orthogonalised_updates_keep_the_singular_vectors(shape):
    matrix = torch.from_numpy(np.random.default_rng(0).standard_normal(shape, np.float32))
    left, _, right = torch.linalg.svd(matrix, full_matrices=False)
    values = left.T @ orthogonalize(100 * matrix[None])[0] @ right.T
    torch.testing.assert_close(values, values.diag().diag(), atol=1e-4, rtol=0)
    assert 0.65 < values.diag().min() <= values.diag().max() < 1.25


def counting_batches(**changes):
    """Each frame holds its own label, which counts on through the shards."""
    labels = [np.arange(1, 2001), np.arange(2001, 3001)]
    shards = [(np.tile(own[:, None], SIZE).astype(np.float32), own) for own in labels]
    doubling = 2 * np.eye(SIZE, SIZE + 1)[None]
    return Batches(toy_examples(shards, doubling), toy_network("tdnnf"), replace(QUICK, **changes))


def test_labels_follow_their_frames_at_any_tempo():
    batch = counting_batches(augment=Augmentation(tempo=0.3)).training(0)
    np.testing.assert_array_equal(batch.frames[:, 3:-3:3, 0], batch.labels[..., 0])
    np.testing.assert_array_equal(batch.frames[:, 4:-2:3, 0], batch.labels[..., 2])
    assert len(set(batch.labels[:, -1, 0] - batch.labels[:, 0, 0])) > 1


def test_epochs_cover_the_training_frames_and_never_the_held_out_ones():
    batches = counting_batches()
    seen = {n for step in range(12 * batches.per_epoch) for n in batches.training(step).labels.flat}
    held_out = {n for batch in batches.plain(True) for n in batch.labels[..., ::2].flat} - {0}
    last = {*range(1981, 2001), *range(2991, 3001)}
    assert held_out and held_out <= last
    assert seen == set(range(1, 3001)) - last


def test_speaker_perturbation_goes_part_of_the_way_to_another_voice():
    batch = counting_batches(augment=Augmentation(speaker=0.5), batch=50).training(0)
    shares = batch.frames[:, 3:-3:3, 0] / batch.labels[..., 0] - 1
    assert np.ptp(shares, axis=1).max() < 1e-5
    assert -0.5 <= shares.min() < -0.3 and 0.3 < shares.max() <= 0.5


@pytest.mark.parametrize("name", ["time_masks", "feature_masks"])
def test_masks_cover_their_share(name):
    batch = counting_batches(augment=Augmentation(**{name: 0.2}), batch=200).training(0)
    assert (batch.frames == 0).mean() == pytest.approx(0.2, abs=0.04)


def test_cuda_is_chosen_only_where_there_is_one(monkeypatch):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 0)
    assert choose_device(Hardware("auto")).type == "cpu"
    with pytest.raises(MeetrecError, match="finds 0 GPUs"):
        choose_device(Hardware("cuda"))
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    assert choose_device(Hardware("auto", processes=2), rank=1) == torch.device("cuda:1")
    assert choose_device(Hardware("cpu")).type == "cpu"
