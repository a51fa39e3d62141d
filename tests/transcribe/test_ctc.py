"""CTC models: their search, their fine-tuning, and their layers as features."""

import os
import re
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
import torch
from safetensors.numpy import load_file

from meetrec.errors import MeetrecError
from meetrec.formats.files import read_json
from meetrec.graph.ctc import compile_ctc_graph
from meetrec.lattice.archive import LatticeArchive
from meetrec.lattice.lattice import Weights
from meetrec.lm.corpus import Corpus
from meetrec.lm.kneser_ney import train_ngram
from meetrec.neural import ctc_training
from meetrec.neural.ctc_training import Example, bucketed, finetune
from meetrec.neural.options import Hardware
from meetrec.pipeline.config import hydra_overrides, load_config
from meetrec.pipeline.data import Utterance, write_set
from meetrec.pipeline.executor import LocalExecutor
from meetrec.pipeline.hypotheses import best_words
from meetrec.pipeline.plan.experiment import plan_experiment
from meetrec.pipeline.step import Context
from meetrec.pipeline.steps.finetuning import finetune_ctc
from meetrec.pipeline.store import ancestry
from meetrec.placement import Placement
from meetrec.pretrained.ctc import (
    Alphabet,
    CtcScorer,
    frame_count,
    greedy_words,
    in_blocks,
    standardized,
)
from meetrec.pretrained.encoder import Encoder
from meetrec.pretrained.finetuning import (
    FinetuneOptions,
    new_alphabet,
    output_layer_mapping,
    transcript_units,
)
from meetrec.pretrained.padding import BATCH_SAMPLES, pads_exactly
from meetrec.search.beam import BeamSearch, SearchOptions

pytestmark = pytest.mark.usefixtures("one_thread")
LETTERS = Alphabet(("<PAD>", "|", *"ACEHKST"), 0)
SAID = {"an409-fcaw-b": "GO", "an416-fjlp-b": "NO", "cen3-fcaw-b": "ONE THREE SEVEN"}
QUICK = FinetuneOptions(epochs=3, batch=3, learning_rate=0.003, frozen_layers=1, time_masks=0.2)
ONE = Hardware("cpu", "float32")


def scores_of(frames):
    """A unit for each frame, with `_` for the blank."""
    best = [LETTERS.units.index("<PAD>" if unit == "_" else unit) for unit in frames]
    return np.log(0.91 * np.eye(9) + 0.01, dtype=np.float32)[best]


def test_the_ngram_mends_a_spelling_and_keeps_the_times():
    scores = scores_of("__TH_EE|__KA_T|_SE_E|_")
    assert [word[0] for word in greedy_words(scores, LETTERS)] == ["THE", "KAT", "SEE"]
    lm = train_ngram(Corpus.from_sentences(["THE CAT SEE", "THE HAT", "SEE THE CAT"]), 2)
    spellings = {word: LETTERS.spell(word) for word in ("THE", "CAT", "HAT", "SEE")}
    graph, words = compile_ctc_graph(spellings, lm, 0, 1)
    lattice = BeamSearch(SearchOptions(acoustic_scale=1, beam=20)).decode(graph, scores)
    found = best_words(LatticeArchive({"a": lattice}, words, 0.02), Weights(1))["a"]
    assert [word.text for word in found] == ["THE", "CAT", "SEE"]
    assert [word.start for word in found] == pytest.approx([0.04, 0.2, 0.32], abs=0.021)
    assert 0.5 < found[1].confidence < found[0].confidence  # HAT is in the lattice


def test_long_audio_is_scored_in_blocks_with_no_frame_lost_or_moved():
    samples = np.random.default_rng(0).normal(size=45 * 16000 + 77).astype(np.float32)
    firsts = in_blocks(lambda blocks: [each[::320, None] for each in blocks], [samples])[0][:, 0]
    assert len(firsts) == frame_count(len(samples))
    np.testing.assert_allclose(firsts, samples[::320][: len(firsts)], atol=0.02)


def test_an_encoder_gives_the_layers_of_the_whole_model(untrained_ctc, an4_speech):
    samples = an4_speech("an409-fcaw-b")
    whole = Encoder(untrained_ctc, (3,))._model
    states = whole(torch.from_numpy(standardized(samples))[None], output_hidden_states=True)
    first = states.hidden_states[1][0].detach()
    np.testing.assert_allclose(Encoder(untrained_ctc, (1,))(samples), first, atol=1e-6)
    with pytest.raises(MeetrecError, match="3 layers, and no layer 4"):
        Encoder(untrained_ctc, (4,))


def test_new_units_start_from_their_letters_and_spell_the_text():
    options = FinetuneOptions(units="sentencepiece", pieces=20)
    new = new_alphabet({"THE": 50, "CAT": 3, "HAT": 2, "<unk>": 9}, options, LETTERS)
    units = transcript_units("THE <unk> HAT", new)
    assert new.units[units[0]] == "▁THE" and transcript_units("DOG", new) is None
    spoken = greedy_words(np.log(np.eye(len(new.units)) + 1e-9)[units], new)
    assert [word[0] for word in spoken] == ["THE", "HAT"]
    shares = output_layer_mapping(new, LETTERS)[units[0]]
    assert {LETTERS.units[n] for n in np.flatnonzero(shares)} == set("THE")
    assert shares.sum() == pytest.approx(1)


@pytest.fixture
def train(untrained_ctc, an4_speech, tmp_path):
    """train(name, options) fine-tunes on SAID in this process, and gives the scores of "GO"."""
    old, audio = Alphabet.load(untrained_ctc), {name: an4_speech(name) for name in SAID}
    new = new_alphabet({"GO": 1}, QUICK, old)
    examples = [
        Example(
            lambda rate, name=name: audio[name],
            transcript_units(text, new),
            len(audio[name]) / 16e3,
        )
        for name, text in SAID.items()
    ]

    def run(name, options, count=None, **more):
        out = tmp_path / name
        run.history = finetune(
            untrained_ctc, out, (new, old), examples[:count], options, ONE, **more
        )
        return CtcScorer(out).scores(audio["an409-fcaw-b"])

    return run


def test_finetuning_learns_the_units_and_spares_frozen_layers(train, untrained_ctc, tmp_path):
    scores = train("model", replace(QUICK, epochs=30, batch=1, output_rate=0.02), count=1)
    likeliest = np.argsort(np.exp(scores).sum(0))[-4:]
    assert {Alphabet.load(tmp_path / "model").units[n] for n in likeliest} == {"<PAD>", *"GO|"}
    old, new = (
        load_file(each / "model.safetensors") for each in (untrained_ctc, tmp_path / "model")
    )
    changed = [name for name in old if (old[name] != new[name]).any()]
    assert {name.split(".")[3] for name in changed if ".encoder." in name} == {"1", "2"}


def test_resumed_finetuning_ends_as_if_it_had_not_stopped(train):
    saved = []
    whole = train("whole", QUICK, save=saved.append)
    np.testing.assert_array_equal(train("resumed", QUICK, resume=saved[0]), whole)


@pytest.mark.parametrize("units", ["characters", "sentencepiece"])
def test_a_finetuned_folder_loads_in_transformers_and_follows_the_umask(
    untrained_ctc, an4_speech, tmp_path, units
):
    from transformers import pipeline

    samples, old = an4_speech("an409-fcaw-b"), Alphabet.load(untrained_ctc)
    options = replace(QUICK, units=units, pieces=12, epochs=1, batch=1, output_rate=0)
    new = new_alphabet({"GO": 9, "NO": 5, "ONE": 1}, options, old)
    examples = [Example(lambda rate: samples, transcript_units("GO", new))]
    before = os.umask(0o027)
    try:
        finetune(untrained_ctc, tmp_path, (new, old), examples, options, ONE)
    finally:
        os.umask(before)
    assert {file.stat().st_mode & 0o777 for file in tmp_path.iterdir()} == {0o640}
    assert Alphabet.load(tmp_path).units == new.units
    theirs = pipeline("automatic-speech-recognition", str(tmp_path), device="cpu")
    ours = "".join(word[0] for word in greedy_words(CtcScorer(tmp_path).scores(samples), new))
    assert theirs(samples)["text"].replace(" ", "") == ours != ""
    assert theirs.tokenizer.decode(transcript_units("GO ONE NO", new)) == "GO ONE NO"


def test_batches_hold_like_lengths_and_an_epoch_holds_every_utterance():
    seconds = np.random.default_rng(0).uniform(1, 20, 1003)
    first, second = (bucketed(seconds, 8, np.random.default_rng(epoch)) for epoch in (0, 1))
    assert first.shape == (126, 8) and set(first.flat) == set(range(1003))
    assert 8 * seconds[first].max(1).sum() < 1.04 * seconds.sum()  # 1.7 with random batches
    assert len({*map(frozenset, first)} & {*map(frozenset, second)}) < 5
    assert abs(np.corrcoef(np.arange(50), seconds[first[:50]].mean(1))[0, 1]) < 0.5


def test_a_padded_batch_gives_each_utterance_its_own_result(untrained_ctc):
    noise = np.random.default_rng(0).normal(size=21 * 16000).astype(np.float32)
    utterances = [noise[:5000], noise, noise[:100], noise[7000:30000]]
    for kind, more in ((CtcScorer, ()), (Encoder, ((1, 2),))):
        batched = kind(untrained_ctc, *more, Placement(batched=True))
        sizes = []
        batched._model.register_forward_hook(lambda *call, n=sizes: n.append(len(call[2][0])))
        alone = kind(untrained_ctc, *more).batch(utterances)
        for own, expected in zip(batched.batch(utterances), alone, strict=True):
            np.testing.assert_allclose(own, expected, atol=2e-5)
        assert sizes == [5]  # the long one is two blocks
        reduced = kind(untrained_ctc, *more, Placement(reduced=True, batched=True))
        (rounded, *_) = reduced.batch(utterances[::3])
        assert rounded.dtype == np.float32 and 0 < abs(rounded - alone[0]).max() < 0.1


def test_a_model_that_padding_would_change_is_not_batched(untrained_ctc):
    from transformers import Data2VecAudioConfig, Data2VecAudioModel

    shape = read_json(untrained_ctc / "config.json")
    shape = {name: shape[name] for name in shape if re.match("conv_|num_|.*_size", name)}
    assert not pads_exactly(Data2VecAudioModel(Data2VecAudioConfig(**shape)).eval())


def test_a_padded_batch_has_the_gradient_of_its_utterances(untrained_ctc, an4_speech):
    alphabet, options = Alphabet.load(untrained_ctc), replace(QUICK, time_masks=0, frozen_layers=0)
    examples = [
        Example(lambda rate, name=name: an4_speech(name), transcript_units(text, alphabet))
        for name, text in SAID.items()
    ]
    gradients = []
    for most, count in ((0, 3), (BATCH_SAMPLES, 1)):
        module = ctc_training._prepared(untrained_ctc, alphabet, alphabet, options)
        trainer = ctc_training._Trainer(module, examples, options, ONE, 0)
        trainer.max_samples, _ = most, module.eval()  # with no dropout
        parts, _ = trainer.build(0)
        assert len(parts) == count
        sum(map(trainer.loss, parts)).backward()
        gradients.append({name: each.grad for name, each in trainer.parameters.items()})
    torch.testing.assert_close(*gradients, atol=1e-3, rtol=1e-3)


def test_two_processes_match_one_and_say_what_is_left_out(
    train, untrained_ctc, an4_speech, shared_data, tmp_path, caplog
):
    utterances = []
    for number, (name, text) in enumerate([*SAID.items(), ("an409-fcaw-b", "GO " * 40)]):
        file, seconds = next((shared_data / "an4").rglob(f"{name}.*")), len(an4_speech(name)) / 16e3
        utterances.append(Utterance(str(number), "r", "s", "s", 0, seconds, str(file), 0, 0, text))
    write_set(tmp_path / "set", utterances)
    (out := tmp_path / "two").mkdir()
    with closing(LocalExecutor(1)) as executor:
        context, two = (
            Context("ctc", out, out, tmp_path, executor),
            replace(ONE, processes=2, loaders=1),
        )
        finetune_ctc.function(context, tmp_path / "set", untrained_ctc, QUICK, two)
    assert "left out 1 of 4" in caplog.text
    assert (out / "left_out.txt").read_text() == "3 is too short for its units\n"
    together = CtcScorer(out).scores(an4_speech("an409-fcaw-b"))
    np.testing.assert_allclose(together, train("one", QUICK), atol=1e-3)
    objectives = [row["objective"] for row in read_json(out / "history.json")]
    assert objectives == pytest.approx([row["objective"] for row in train.history], abs=1e-3)
    assert len(list(out.glob("tensorboard/ctc/events.*"))) == 1


def steps_of(*overrides):
    plan = plan_experiment(load_config(hydra_overrides(["recipe=demo", *overrides])))
    return [job.step.name for job in ancestry(plan.targets)]


@pytest.mark.slow
def test_a_finetuned_model_needs_no_hmm_and_cannot_be_a_parent():
    steps = steps_of("am=ctc_finetune", "system=two_pass")
    assert "finetune_ctc" in steps and "search_units" in steps and "train_ml" not in steps
    with pytest.raises(MeetrecError, match="cannot start from ctc_finetune"):
        steps_of("models.sat.from=ctc_finetune")


@pytest.mark.slow
def test_models_of_all_training_sets_share_one_klt():
    assert steps_of("features=ssl", "condition=all").count("train_encoder_klt") == 1
