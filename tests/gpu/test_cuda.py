"""Every path that uses a GPU, set against the CPU."""

from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from folder_words import assert_repeats
from toy_networks import KINDS, StoredToys, toy_examples, toy_network, toy_shard

import meetrec
from meetrec.features.transforms import Affine
from meetrec.formats.audio import read_audio
from meetrec.lm.neural import NeuralScorer
from meetrec.neural.batches import Examples
from meetrec.neural.ctc_training import Example, finetune
from meetrec.neural.network import Network
from meetrec.neural.options import Architecture, Augmentation, Hardware, Schedule
from meetrec.neural.placing import on_device
from meetrec.neural.training import train
from meetrec.pipeline.executor import LocalExecutor
from meetrec.pipeline.step import Context
from meetrec.pipeline.steps.networks import fit
from meetrec.placement import CPU, Placement
from meetrec.pretrained.ctc import Alphabet, CtcScorer, greedy_words
from meetrec.pretrained.encoder import Encoder
from meetrec.pretrained.finetuning import FinetuneOptions, new_alphabet, transcript_units
from meetrec.pretrained.hub import model_files
from meetrec.pretrained.whisper import Whisper, WhisperOptions
from meetrec.pretrained.whisper_conversion import convert, converted_folder
from meetrec.scoring.wer import score_utterances

WHISPER, WAV2VEC2 = "openai/whisper-tiny", "facebook/wav2vec2-base-960h"
UTTERANCES = 16
PLACEMENTS = {
    "cpu": CPU,
    "cuda in float32": Placement.on_gpu(precision="float32"),
    "cuda": Placement.on_gpu(),
}
HARDWARE = {
    "cpu": Hardware("cpu", "float32"),
    "cuda in float32": Hardware("cuda", "float32"),
    "cuda": Hardware("cuda"),
}
NOISY = Augmentation(tempo=0.1, mixing=0.1, time_masks=0.03, dropout=0.05)
TOY = Schedule(epochs=3, batch=16, chunk=16, augment=NOISY)


@pytest.fixture(scope="module")
def files(shared_data):
    found = (shared_data / "librispeech/dev").rglob("2035-147960-00*")
    return sorted(found)[:UTTERANCES]


@pytest.fixture(scope="module")
def speech(files):
    return [read_audio(file) for file in files]


def seconds(speech):
    return sum(map(len, speech)) / 16000


def word_difference(expected, found):
    """In percent."""
    named = ({str(n): text.upper() for n, text in enumerate(each)} for each in (expected, found))
    return score_utterances(*named).total.wer


def objectives(history):
    return [row["objective"] for row in history]


@pytest.mark.parametrize("kind", KINDS)
def test_a_network_trains_resumes_and_scores(kind):
    arguments, saved = (toy_network(kind), toy_examples(), TOY), []
    cpu, exact, reduced = (train(*arguments, each, save=saved.append) for each in HARDWARE.values())
    assert objectives(exact.history) == pytest.approx(objectives(cpu.history), abs=5e-3)
    assert objectives(reduced.history) == pytest.approx(objectives(cpu.history), abs=0.05)
    moved = train(*arguments, HARDWARE["cuda in float32"], resume=saved[0])  # the CPU's checkpoint
    assert objectives(moved.history) == pytest.approx(objectives(cpu.history), abs=5e-3)
    frames, placed = toy_shard(9)[0], on_device(cpu.network, PLACEMENTS["cuda"].torch_device())
    np.testing.assert_allclose(placed(frames), cpu.network(frames), atol=1e-3)


def test_two_gpus_train_as_one(gpus, tmp_path):
    if gpus < 2:
        pytest.skip("there is only one GPU")
    network, two = toy_network("tdnnf"), replace(HARDWARE["cuda in float32"], processes=2)
    with closing(LocalExecutor(1)) as executor:
        context = Context("toy", tmp_path, tmp_path, tmp_path, executor)
        together = fit(context, network, StoredToys(tmp_path), TOY, two)
    alone = train(network, toy_examples(), TOY, HARDWARE["cpu"])
    assert objectives(together.history) == pytest.approx(objectives(alone.history), abs=5e-3)


def test_a_tdnnf_of_full_size(timed):
    random, frames, pdfs = np.random.default_rng(0), 400_000, 2000
    labels = random.integers(1, pdfs + 1, frames // 10).repeat(10)
    features = random.normal(size=(pdfs + 1, 40))[labels] + random.normal(size=(frames, 40))
    shard, classes = (features.astype(np.float32), labels), np.arange(-1, pdfs).clip(0)
    examples = Examples((frames,), lambda _: shard, {"pdfs": classes, "phones": classes % 40})
    shape = Architecture("tdnnf", hidden=320, inner=80, bottleneck=128, reach=2)
    network = Network(shape, (), Affine.identity(40), {"pdfs": pdfs, "phones": 40}, {})
    work = partial(train, network, examples, Schedule(epochs=2, batch=48, augment=NOISY))
    cpu, *on_gpu = (timed(n, frames / 50, partial(work, each)) for n, each in HARDWARE.items())
    for trained in on_gpu:
        assert objectives(trained.history) == pytest.approx(objectives(cpu.history), abs=0.1)
    for name in ("cpu", "cuda"):
        placed = on_device(cpu.network, PLACEMENTS[name].torch_device())
        timed(f"scoring on {name}", 400, partial(placed, shard[0][:40_000]))


def test_ctc_scores(speech, timed):
    folder, found = model_files(WAV2VEC2), []
    for name, placement in PLACEMENTS.items():
        (scorer := CtcScorer(folder, placement)).batch(speech[:1])
        found.append(timed(name, seconds(speech), partial(scorer.batch, speech)))
    cpu, exact, _ = (np.exp(np.concatenate(each)) for each in found)
    assert abs(exact - cpu).mean() < 1e-4  # convolutions may still round, to TF32
    alphabet = Alphabet.load(folder)
    texts = [[" ".join(w[0] for w in greedy_words(s, alphabet)) for s in each] for each in found]
    assert word_difference(texts[0], texts[1]) < 1 and word_difference(texts[0], texts[2]) < 2


def test_an_encoders_layers(speech, timed):
    found = []
    for name, placement in PLACEMENTS.items():
        (encoder := Encoder(model_files(WAV2VEC2), (5, 6), placement)).batch(speech[:1])
        found.append(np.concatenate(timed(name, seconds(speech), partial(encoder.batch, speech))))
    cpu, exact, reduced = found
    assert (exact - cpu).std() < 0.01 * cpu.std() and (reduced - cpu).std() < 0.1 * cpu.std()


def test_whisper(speech, timed):
    convert(files := model_files(WHISPER))
    found = []
    for name, placement in PLACEMENTS.items():
        engine = Whisper(converted_folder(files), placement)
        found.append(timed(name, seconds(speech), partial(engine, speech, WhisperOptions())))
    cpu, *on_gpu = ([" ".join(w.text for w in each.words) for each in own] for own in found)
    assert max(word_difference(cpu, each) for each in on_gpu) < 8
    cpu_ends, *ends = ([each.words[-1].end for each in own] for own in found)
    assert np.median(abs(np.array(ends) - cpu_ends)) < 0.05


def test_finetuning(speech, timed, tmp_path):
    """Dropout and masks are drawn otherwise for a batch, so the losses are only alike."""
    folder, options = model_files(WAV2VEC2), FinetuneOptions(epochs=2, learning_rate=1e-5)
    texts = [each.text for each in meetrec.Recognizer(WAV2VEC2).one_speaker(speech, 16000)]
    old = Alphabet.load(folder)
    new = new_alphabet({"A": 1}, options, old)
    examples = [
        Example(lambda rate, own=samples: own, transcript_units(text, new), seconds([samples]))
        for samples, text in zip(speech, texts, strict=True)
    ]
    histories = []
    for name, hardware in HARDWARE.items():
        work = partial(finetune, folder, tmp_path / name, (new, old), examples, options, hardware)
        histories.append(objectives(timed(name, 2 * seconds(speech), work)))
        heard = meetrec.Recognizer(tmp_path / name).one_speaker(speech, 16000)
        assert word_difference(texts, [each.text for each in heard]) < 5
    assert np.ptp(histories, axis=0).max() < 0.1


def test_a_neural_lm():
    sentences = [["SO", "WE", "CAN", "START"], ["SO", "WE", "CAN", "STAR"], ["OKAY"]]
    cpu, cuda = (NeuralScorer("distilbert/distilgpt2", each)(sentences) for each in ("cpu", "cuda"))
    np.testing.assert_allclose(cuda, cpu, atol=0.01)


@pytest.mark.parametrize("model", [WHISPER, WAV2VEC2])
def test_the_decode_command(model, files, speech, cli, timed, tmp_path):
    texts = []
    for device in ("cpu", "cuda"):
        command = "decode", "--model", model, "--device", device, "--out", tmp_path / device
        assert timed(device, seconds(speech), partial(cli, *command, *files))[0] == 0
        lines = (tmp_path / device / "text").read_text().splitlines()
        texts.append([line.partition(" ")[2] for line in lines])
    assert word_difference(*texts) < 8


def test_a_recipe_trains_and_decodes_a_hybrid_model(an4_run, shared_data, tmp_path):
    small = "models.tdnnf.network={architecture: {layers: 2}, schedule: {epochs: 3, batch: 12}}"
    system = "system=two_pass", "sets=[dev]", "am=tdnnf", small
    assert an4_run(*system, "device=cuda", f"store={tmp_path}")["dev", "final"]["wer"] < 15
    assert_repeats(an4_run.folder, "tdnnf", "final", shared_data, tolerance=0.02)  # on the CPU
