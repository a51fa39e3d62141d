from dataclasses import replace

import numpy as np
import pytest
import torch
from toy_chain import (
    FEATURES,
    NOISY,
    SHORT,
    SPOKEN,
    toy_hmm,
    toy_stream,
    toy_task,
    train_toy,
    train_toy_on_workers,
)

from meetrec.chain import augment, training
from meetrec.chain.batches import ChainBatches
from meetrec.chain.options import ChainAugmentation
from meetrec.chain.topology import pdf_classes
from meetrec.components.kinds import Plugin
from meetrec.neural import network as network_module
from meetrec.neural.options import Hardware

CPU = Hardware("cpu", "float32")


@pytest.fixture(scope="module")
def trained():
    return train_toy(None, False, CPU)


def phone_accuracy(scorer):
    stream, hmm = toy_stream(7), toy_hmm()
    phone_of_pdf = pdf_classes(hmm)["phones"]
    heard = phone_of_pdf[scorer.scores(stream.frames).argmax(1)]
    times = np.arange(len(heard)) * scorer.subsampling
    phones = stream.phones[np.searchsorted(stream.bounds, times, "right") - 1]
    return np.mean(heard == phone_of_pdf[hmm.tree.pdfs(phones[:, None] * [0, 1, 0, 0])])


def test_it_learns_to_recognise_phones_in_new_audio():
    scorer, history = training.train_chain(*toy_task(), replace(SHORT, epochs=8), CPU)
    assert history[0]["objective"] < history[-1]["objective"] < 0
    assert phone_accuracy(scorer) > 0.6  # about 0.71; by chance, a quarter


@pytest.mark.slow
def test_two_processes_resume_after_a_kill_and_match_one(trained, tmp_path, caplog):
    scorer, history = train_toy_on_workers(tmp_path, replace(CPU, processes=2), fatal=True)
    assert "resuming after update" in caplog.text
    for name, weights in trained[0].network.weights.items():
        np.testing.assert_allclose(scorer.network.weights[name], weights, atol=1e-3)
    for row, expected in zip(history, trained[1], strict=True):
        assert row == pytest.approx(expected, abs=1e-3)


def test_a_plugged_in_module_at_the_full_frame_rate():
    plugin = Plugin("torch.nn.Linear", {}, None)
    schedule = replace(SHORT, learning_rate=0.1)
    scorer, _ = training.train_chain(*toy_task("torch.nn.Linear", plugin), schedule, CPU)
    assert scorer.hop == 3 and phone_accuracy(scorer) > 0.65


@pytest.mark.slow
def test_an_update_stays_on_its_device_and_never_waits_for_it(monkeypatch):
    """Meta tensors have no values to read, and do not mix with the CPU's."""
    monkeypatch.setattr("meetrec.neural.trainer.choose_device", lambda *_: torch.device("meta"))
    monkeypatch.setattr(torch, "autocast", lambda *_: torch.enable_grad())
    trainer = training._Trainer(*toy_task(), replace(SHORT, chunk=4), CPU, 0)
    assert trainer.update(0)["objective"].is_meta


def test_long_utterances_are_scored_in_blocks_with_no_seams(trained, monkeypatch):
    scorer, frames = trained[0], toy_stream(7).frames[:200]
    whole = scorer.scores(frames)
    monkeypatch.setattr(network_module, "_BLOCK_FRAMES", 31)
    np.testing.assert_allclose(scorer.scores(frames), whole, atol=1e-4)
    assert [len(scorer.scores(frames[:n])) for n in (0, 1, 2, 4, 5, 200)] == [0, 0, 1, 1, 2, 67]


@pytest.mark.parametrize("options", [ChainAugmentation(), ChainAugmentation(speed=0.2, rooms=1)])
def test_the_phones_stay_with_their_audio(options):
    """Silence is the only toy phone with no tone. The tolerance is as small as can be."""
    scorer, examples, graph = toy_task()
    schedule = replace(SHORT, batch=12, tolerance=1, augment=options)
    frames, numerators, _ = ChainBatches(examples, scorer, graph, schedule).training(3)
    bands = frames[:, scorer.network.architecture.margin :: 3][:, : schedule.chunk]
    t = np.arange(schedule.chunk)[None, :, None]
    allowed = (numerators.start[:, None] <= t) & (t < numerators.end[:, None])
    silence = toy_hmm().tree.pdfs(np.array([[0, SPOKEN[0], 0, 0]]))
    speech = (allowed & (numerators.first[:, None] != silence)).any(2)
    only_speech = ~(allowed & (numerators.first[:, None] == silence)).any(2)
    peak = bands.max(2) - bands.min(2)
    assert np.mean(peak[only_speech] > np.percentile(peak[~speech], 75)) > 0.95


def test_with_no_augmentation_a_chunk_is_what_decoding_sees():
    scorer, examples, graph = toy_task()
    schedule = replace(SHORT, augment=ChainAugmentation())
    chunk = ChainBatches(examples, scorer, graph, schedule).training(0).frames[0]
    stored = scorer.normalizer(scorer.bands(np.vstack([toy_stream(n).frames for n in (0, 1)])))
    windows = np.lib.stride_tricks.sliding_window_view(stored, chunk.shape)
    assert np.abs(windows - chunk).mean(axis=(1, 2, 3)).min() < 0.01


@pytest.mark.parametrize("name", [n for n in vars(NOISY) if "snr" not in n and n != "dropout"])
def test_each_augmentation_changes_the_frames(name):
    scorer, examples, graph = toy_task()
    plain, changed = (
        ChainBatches(examples, scorer, graph, replace(SHORT, batch=12, augment=each))
        .training(0)
        .frames
        for each in (ChainAugmentation(), ChainAugmentation(**{name: 0.24}))
    )
    assert np.abs(changed - plain).max() > 0.01


def test_a_room_is_a_convolution_that_keeps_the_timing():
    random = np.random.default_rng(0)
    response, speech = random.normal(size=900), random.normal(size=7000).astype(np.float32)
    rooms = augment.Rooms([response], 5, FEATURES.sample_rate)
    heard = rooms.reverberate(speech, rooms.fft_size(len(speech) - rooms.taps), random)
    wanted = np.convolve(speech, response)[rooms.taps + 5 : len(speech) + 5]
    np.testing.assert_allclose(heard, wanted, atol=1e-3)


def test_noise_is_mixed_in_at_its_snr():
    speech = np.random.default_rng(0).normal(size=5000).astype(np.float32)
    added = (
        augment.mix(speech, augment.stationary_noise(5000, np.random.default_rng(1)), 12) - speech
    )
    assert 10 * np.log10((speech @ speech) / (added @ added)) == pytest.approx(12, abs=0.01)
