"""A step's identity is all that changes its result, and nothing else."""

import json
import os
import runpy
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest
import soundfile
import toy_steps
from small_lab import trained

import meetrec
from meetrec.pipeline.config import hydra_overrides, load_config
from meetrec.pipeline.identity.description import pinned
from meetrec.pipeline.plan.experiment import plan_experiment
from meetrec.pipeline.step import ancestry
from meetrec.search.beam import SearchOptions

pytestmark = pytest.mark.slow

PINNING = runpy.run_path(str(Path(__file__).parents[2] / "local/pin_defaults.py"))


def change_a_word(stm):
    first, *rest = stm.read_text().splitlines()
    stm.write_text("\n".join([first.rpartition(" ")[0] + " BUDGET", *rest]))


def turn_down(audio):
    samples, rate = soundfile.read(audio)
    soundfile.write(audio, samples / 2, rate)


def test_a_step_depends_only_on_the_part_of_the_corpus_that_it_reads(lab, tmp_path):
    arrays = {file: file.read_bytes() for file in lab.corpus.rglob("*.Array1-*")}
    for file in arrays:
        file.unlink()
    assert trained(lab.run()) == ["model mono", "model tri"]

    (lab.corpus / "NOTES.txt").write_text("copied from the old server")
    assert list(lab.dry_run()) == list(lab.run()) == ["corpus stm"]

    for file, content in arrays.items():  # downloaded later
        file.write_bytes(content)
    assert not any(label.startswith(("model", "pass", "features")) for label in lab.run())

    change_a_word(lab.corpus / "eval/eval1/eval1.stm")
    foreseen, ran = lab.dry_run(), lab.run()
    assert foreseen.keys() == ran.keys() and "score of final on eval ihm ref" in ran
    assert not trained(ran) and "pass final on dev ihm ref" not in ran

    # The old place goes, so new work has to find the audio in the new one.
    old, lab.corpus = lab.corpus, tmp_path / "elsewhere"
    shutil.copytree(old, lab.corpus, copy_function=shutil.copyfile)
    shutil.rmtree(old)
    assert not any(label.startswith(("model", "pass", "features")) for label in lab.run())
    assert "features of train close" in lab.run("features=plp", "until=mono")

    turn_down(next(lab.corpus.glob("train/*/audio/*.Headset-0.wav")))
    assert trained(lab.run("until=mono")) == ["model mono"]


def test_audio_outside_the_root_is_watched(lab, tmp_path):
    assert lab.cli("prepare", "stm", lab.corpus, "--out", tmp_path / "manifests")[0] == 0
    for subset in ("train", "dev", "eval"):
        data = tmp_path / "manifests" / subset / "ihm"
        assert lab.cli("export", "data", data, "--out", tmp_path / "kaldi" / subset)[0] == 0
    kaldi = "corpus=kaldi", f"corpus.root={tmp_path / 'kaldi'}", "until=mono"
    assert trained(lab.run(*kaldi)) and not lab.run(*kaldi)
    turn_down(audio := next(lab.corpus.glob("train/*/audio/*.Headset-0.wav")))
    ran = lab.run(*kaldi)
    assert trained(ran) and ran["corpus kaldi"] == f"{audio} has changed"


def test_a_users_file_counts_by_its_content_and_a_record_says_what_was_used(lab, tmp_path):
    lab.run("sets=[dev]")
    lexicon = shutil.copyfile(lab.exp / "models/tri/lexicon.txt", tmp_path / "a.txt")
    lab.run(f"lexicon.path={lexicon}", "until=mono")
    copy = shutil.copyfile(lexicon, tmp_path / "b.txt")
    os.utime(copy, (1, 1))
    assert not lab.run(f"lexicon.path={copy}", "until=mono")
    copy.write_text(copy.read_text() + "ZORP Z AO R P\n")
    assert f"{copy}" in lab.dry_run(f"lexicon.path={copy}", "until=mono")["lexicon in cmu phones"]

    record = json.loads((lab.exp / "lattices/dev/ihm/ref/final/step.json").read_text())
    assert record["meetrec"] == meetrec.__version__
    assert record["arguments"]["options"] == {} and record["resolved"]["options"]["beam"] == 13


def test_where_a_step_runs_is_no_part_of_it(tmp_path):
    def names(*overrides):
        given = ["recipe=demo", "system=ablation", "ablation=[neural,neural_domain]", *overrides]
        return {
            job.name
            for job in ancestry(plan_experiment(load_config(hydra_overrides(given))).targets)
        }

    placed = [f"models.tdnnf.{each}" for each in ("threads=3", "processes=4", "nodes=2")]
    assert names() == names("device=cpu") == names("device=cuda", *placed)
    assert names() != names("models.tdnnf.precision=float32")


def test_a_changed_default_changes_the_hash():
    @dataclass(frozen=True)
    class Later(SearchOptions):
        beam: float = 15.0

    def name(options):
        return toy_steps.copy_text("label", source=None, suffix=options).name

    assert name(Later()) == name(SearchOptions(beam=15)) != name(SearchOptions())
    assert name(Later(beam=13)) == name(SearchOptions())


def test_every_option_is_pinned():
    kinds = PINNING["option_classes"]()
    assert SearchOptions in kinds and pinned(SearchOptions)["beam"] == 13
    assert len({kind.__name__ for kind in kinds}) == len(kinds), "pins go by the name of the class"
    new = {kind.__name__: own for kind in kinds if (own := PINNING["unpinned"](kind))}
    assert not new, "if these defaults give the old results, run local/pin_defaults.py"
