"""Fine-tuning a Whisper with random weights, and the plans of the real one."""

import shutil
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import torch
from safetensors.numpy import load_file

from meetrec.errors import MeetrecError
from meetrec.formats.audio import read_audio, write_audio
from meetrec.formats.files import read_json, write_json
from meetrec.neural import whisper_training
from meetrec.neural.options import Hardware
from meetrec.pipeline.config import hydra_overrides, load_config
from meetrec.pipeline.data import Utterance, write_set
from meetrec.pipeline.executor import LocalExecutor
from meetrec.pipeline.plan.experiment import plan_experiment
from meetrec.pipeline.records import save_record
from meetrec.pipeline.step import Context, ancestry
from meetrec.pipeline.steps.finetuning import finetune_whisper, interpolate_whisper
from meetrec.pipeline.steps.whisper import read_piece
from meetrec.pipeline.steps.whisper_labels import load_windows, turns_by_voice
from meetrec.pretrained.hub import model_files
from meetrec.pretrained.training_windows import Segment, TrainingWindow
from meetrec.pretrained.whisper import Whisper, WhisperOptions
from meetrec.pretrained.whisper_conversion import convert, converted_folder
from meetrec.pretrained.whisper_targets import NO_LOSS, Targets, WhisperFinetuneOptions

pytestmark = pytest.mark.slow

TINY = "openai/whisper-tiny"
ONE = Hardware("cpu", "float32")
QUICK = WhisperFinetuneOptions(epochs=2, batch=3, learning_rate=1e-3, time_masks=0.1)
TEXTS = "Yes, Maud.", "No.", "Is it $25?", "Well, go on."


@pytest.fixture(scope="module", autouse=True)
def one_thread():
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    yield
    torch.set_num_threads(threads)


@pytest.fixture(scope="module")
def untrained(tmp_path_factory):
    """whisper-tiny's tokeniser, on one narrow layer."""
    from transformers import WhisperConfig, WhisperForConditionalGeneration

    folder, source = tmp_path_factory.mktemp("whisper"), model_files(TINY)
    shape = {"layers": 1, "attention_heads": 1, "ffn_dim": 16}
    sizes = {f"{half}_{name}": n for half in ("encoder", "decoder") for name, n in shape.items()}
    torch.manual_seed(0)
    config = WhisperConfig.from_pretrained(source, d_model=32, init_std=0.2, **sizes)
    model = WhisperForConditionalGeneration(config)
    embeddings = model.model.decoder.embed_tokens.weight.data  # of one length: any token can win
    embeddings.copy_(3 * torch.nn.functional.normalize(torch.randn_like(embeddings)))
    model.save_pretrained(folder)
    for file in source.iterdir():
        if not (folder / file.name).exists():
            shutil.copyfile(file, folder / file.name)
    generation = read_json(source / "generation_config.json") | {"alignment_heads": [[0, 0]]}
    write_json(folder / "generation_config.json", generation)
    return folder


@pytest.fixture(scope="module")
def targets(untrained):
    return Targets(untrained)


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """A set of tones, and the labels of its windows. The last has too much text."""
    folder = tmp_path_factory.mktemp("data")
    tones = [0.1 * np.sin(np.arange(16000) * step) for step in (0.1, 0.3, 0.9, 2.0)]
    write_audio(audio := folder / "tones.wav", np.concatenate(tones), 16000)
    halves = [Utterance(n, "r", n, n, t, t + 2, str(audio), 0, t) for n, t in (("u", 0), ("v", 2))]
    write_set(folder / "set", halves)
    rows = [
        ([("u", n % 4, n % 4 + 1)], [(0, 1, [(word, True) for word in text.split()])], None)
        for n, text in enumerate([*TEXTS, "so " * 450])
    ]
    write_json(folder / "windows.json", rows)
    return folder


@pytest.fixture(scope="module")
def windows(data):
    return load_windows(data, data / "set")[:-1]


@pytest.fixture
def train(untrained, windows, targets, tmp_path):
    def run(name, options, **more):
        given = untrained, tmp_path / name, windows, read_piece, targets, options, ONE
        run.history = whisper_training.finetune(*given, **more)
        return load_file(tmp_path / name / "model.safetensors")

    return run


def test_targets_are_in_whispers_formats(untrained, targets):
    from transformers import AutoTokenizer

    decode = partial(AutoTokenizer.from_pretrained(untrained).decode, decode_with_timestamps=True)
    segment = Segment(0.5, 2.0, [("Yes,", True), ("Maud.", False)])
    window = TrainingWindow(["whole"], [segment], (["overfilled"], 29.0))
    start = "<|startoftranscript|><|en|><|transcribe|>"

    plain, timed = (targets.target(window, timestamps) for timestamps in (False, True))
    assert (plain.pieces, timed.pieces) == (["whole"], ["overfilled"])
    assert decode(plain.tokens) == f"{start}<|notimestamps|> Yes, Maud."
    assert decode(timed.tokens) == f"{start}<|0.50|> Yes, Maud.<|2.00|><|29.00|>"
    assert decode([each for each in plain.labels if each != NO_LOSS]) == " Yes,<|endoftext|>"
    assert all(a in (b, NO_LOSS) for a, b in zip(timed.labels, timed.tokens[1:], strict=False))
    assert len(targets.target(window, True, [11] * 999).tokens) == 448

    random = np.random.default_rng(0)
    drawn = {decode(targets.draw(window, [segment], QUICK, random).tokens) for _ in range(40)}
    prompts = {("<|notimestamps|>" in each, each.partition(start)[0][:20]) for each in drawn}
    prompted = {(False, "<|startofprev|> Yes,"), (True, "<|startofprev|> Yeah")}
    assert prompts == {(False, ""), (True, ""), *prompted}


def test_two_processes_resume_the_training_of_one(
    train, untrained, data, windows, tmp_path, caplog
):
    saved, options = [], replace(QUICK, overlaps=0.5)
    alone = train("one", options, save=saved.append, voices=turns_by_voice(windows, data / "set"))
    save_record(tmp_path / "checkpoint.npz", "network checkpoint", saved[0])
    (out := tmp_path / "two").mkdir()
    with closing(LocalExecutor(1)) as executor:
        context, two = Context("whisper", out, out, tmp_path, executor), replace(ONE, processes=2)
        finetune_whisper.function(context, data / "set", data, untrained, options, two)
    assert "resuming after update 2" in caplog.text and "left out 1 windows" in caplog.text
    together = load_file(out / "model.safetensors")
    for name, weights in alone.items():
        np.testing.assert_allclose(together[name], weights, atol=2e-5)
    objectives = [row["objective"] for row in read_json(out / "history.json")]
    assert objectives == pytest.approx([row["objective"] for row in train.history], abs=1e-4)


@pytest.mark.parametrize(("method", "decoder_rate"), [("full", 0), ("lora", 0), ("lora", 1)])
def test_only_the_chosen_weights_change(train, untrained, method, decoder_rate):
    options = replace(QUICK, epochs=1, method=method, decoder_rate=decoder_rate, lora_rank=2)
    before, after = load_file(untrained / "model.safetensors"), train("model", options)
    assert before.keys() == after.keys()
    changes = {name: after[name] - before[name] for name in before}
    changed = [name for name, change in changes.items() if change.any()]
    assert any(".decoder." in name for name in changed) == bool(decoder_rate)
    assert not any("embed" in name for name in changed)
    assert any("conv1" in name for name in changed) == (method == "full")
    rank = np.linalg.matrix_rank(changes["model.encoder.layers.0.fc1.weight"], tol=1e-6)
    assert rank == (2 if method == "lora" else 16)


def test_the_original_weights_are_averaged_in_by_their_share(train, untrained, tmp_path):
    before, after = load_file(untrained / "model.safetensors"), train("model", QUICK)
    (out := tmp_path / "mean").mkdir()
    with closing(LocalExecutor(1)) as executor:
        context = Context("mean", out, out, tmp_path, executor)
        interpolate_whisper.function(context, tmp_path / "model", untrained, 0.3)
    mean = load_file(out / "model.safetensors")
    assert mean.keys() == before.keys() and any((after[n] != before[n]).any() for n in mean)
    for name, weights in mean.items():
        np.testing.assert_allclose(weights, 0.3 * before[name] + 0.7 * after[name], atol=1e-6)
    assert {each.name for each in out.iterdir()} == {
        each.name for each in (tmp_path / "model").iterdir()
    }


def test_a_gpus_padded_batch_has_the_gradient_of_its_windows(
    untrained, windows, targets, monkeypatch
):
    options, gradients = replace(QUICK, time_masks=0), []
    for together, large in ((1, 1e9), (8, 0)):  # the second also recomputes its activations
        monkeypatch.setattr(whisper_training, "_LARGE_MODEL", large)
        trainer = whisper_training._Trainer(
            untrained, windows, read_piece, targets, options, ONE, 0
        )
        trainer.micro_batch = together
        parts, _ = trainer.build(0)
        assert len(parts) == (3 if together == 1 else 1)
        sum(map(trainer.loss, parts)).backward()
        gradients.append({name: each.grad for name, each in trainer.parameters.items()})
    torch.testing.assert_close(*gradients, atol=1e-3, rtol=1e-3)


def test_what_it_learnt_is_decoded_by_meetrec_and_by_transformers(
    untrained, windows, targets, data, tmp_path, monkeypatch
):
    from transformers import pipeline

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    options = WhisperFinetuneOptions(epochs=40, batch=1, learning_rate=0.03, decoder_rate=1)
    options = replace(options, prompts=0, timestamps=1)
    whisper_training.finetune(untrained, tmp_path, windows[1:2], read_piece, targets, options, ONE)
    samples = read_audio(data / "tones.wav")[16000:32000]
    theirs = pipeline("automatic-speech-recognition", str(tmp_path), device="cpu")
    settings = {"language": "en", "num_beams": 1, "max_new_tokens": 8}
    chunks = theirs(samples, return_timestamps=True, generate_kwargs=settings)["chunks"]
    assert chunks == [{"timestamp": (0.0, 1.0), "text": " No."}]
    convert(tmp_path)
    (heard,) = Whisper(converted_folder(tmp_path))([samples], WhisperOptions(1, verbatim=False))
    assert "No." in [word.text for word in heard.words]
    assert read_json(tmp_path / "generation_config.json")["alignment_heads"] == [[0, 0]]


def plan_of(*overrides):
    return plan_experiment(load_config(hydra_overrides(["recipe=demo", *overrides])))


def jobs_of(plan, step):
    return [job for job in ancestry(plan.targets) if job.step.name == step]


def test_a_far_field_model_takes_its_labels_from_the_headsets_and_needs_no_hmm():
    plan = plan_of("am=whisper_finetune", "condition=all")
    assert plan.models.keys() == {"whisper_finetune", "whisper_finetune_far"}
    close, far = (job.arguments for job in jobs_of(plan, "label_transcribed"))
    assert close["hearing"].name == far["hearing"].name
    assert close["segments"].name != far["segments"].name
    assert not jobs_of(plan, "train_ml")
    # Only the far-field model is trained on overlaps, and so decodes each speaker alone.
    modes = {job.arguments["per_speaker"] for job in jobs_of(plan, "attribute_words")}
    assert modes == {None, True}


def test_another_original_share_needs_no_new_training():
    key = "models.whisper_finetune.on_data.far.original_share"
    plans = [plan_of("am=whisper_finetune", "condition=sdm", f"{key}={n}") for n in (0, 0.2, 0.5)]
    assert len({jobs_of(plan, "finetune_whisper")[0].name for plan in plans}) == 1
    models = [plan.models["whisper_finetune_far"] for plan in plans]
    assert [job.arguments.get("original_share") for job in models] == [None, 0.2, 0.5]


def test_amis_own_system_takes_it_and_says_what_it_leaves_out(tmp_path, caplog):
    overrides = "recipe=ami", f"corpus.root={tmp_path}", "condition=sdm", "am=whisper_finetune"
    overrides += (f"models.whisper_finetune.pretrained={TINY}",)
    plan = plan_experiment(load_config(hydra_overrides(list(overrides))))
    (model,) = jobs_of(plan, "finetune_whisper")
    assert model.arguments["options"].batch == 32 and not jobs_of(plan, "rescore_lattices")
    assert "nothing to rescore" in caplog.text and "does without supervision" in caplog.text


def test_a_dry_run_has_a_rate_for_every_step(cli, tmp_path):
    arguments = ["run", "recipe=demo", "condition=sdm", f"exp_dir={tmp_path}", "dry_run=true"]
    arguments += ["system=self_training", "passes.first.pretrained=whisper_finetune"]
    status, output, _ = cli(*arguments)
    assert status == 0 and "?" not in output
    assert all(name in output for name in ("label_transcribed", "label_recognized"))


def test_self_training_learns_each_set_from_its_own_words():
    plan = plan_of("system=self_training", "condition=sdm", "sets=[eval]")
    (model,) = jobs_of(plan, "finetune_whisper")
    first, final = plan.passes
    assert plan.models == {"final_eval_sdm_ref": model}
    assert model.arguments["segments"].name == final.test.segments.name
    labels = model.arguments["labels"].arguments
    assert [job.name for job in labels["supervision"]] == [first.words.name]
    assert labels["hearing"].name in {job.name for job in ancestry([first.words])}


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("models.whisper_finetune.pretrained=facebook/wav2vec2-base-960h", "not a Whisper model"),
        ("models.whisper_finetune.pretrained=whisper_finetune", "starts from itself"),
        ("models.whisper_finetune.processes=4", "a window for each of the processes"),
        ("models.whisper_finetune.finetune.timestamps=2", "timestamps must be a number from 0"),
        ("models.whisper_finetune.original_share=30", "original_share must be a number from 0"),
        ("passes.b={model:sat} models.sat.from=whisper_finetune", "it has no HMM"),
        ("passes.b={pretrained:sat}", "neither Whisper nor a CTC model"),
        ("passes.b={self_train:whisper_finetune,supervision:[]}", "at least one pass"),
    ],
)
def test_mistakes_show_before_any_work(override, message):
    with pytest.raises(MeetrecError, match=message):
        plan_of("am=whisper_finetune", "condition=ihm", *override.split())


def test_the_folder_of_an_hmm_is_refused_by_its_key(tmp_path):
    (tmp_path / "model.npz").touch()
    override = f"models.whisper_finetune.pretrained={tmp_path}"
    with pytest.raises(MeetrecError, match=r"whisper_finetune.*neither Whisper nor a CTC model"):
        plan_of("am=whisper_finetune", "condition=ihm", override)


def test_its_folder_as_an_hmm_is_sent_to_the_right_key(untrained):
    with pytest.raises(MeetrecError, match="goes in a pass's `pretrained`"):
        plan_of(f"am={untrained}", "condition=ihm")
