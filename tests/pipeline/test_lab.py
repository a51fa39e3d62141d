"""Reasons, force and until, damage, status and cleaning, on a whole small experiment."""

import json
import re
import shutil
import subprocess
import sys

import pytest
from small_lab import trained
from toy_steps import eventually

from meetrec.formats.ctm import read_ctm
from meetrec.formats.stm import read_stm
from meetrec.pipeline.runs import recorded_runs
from meetrec.pipeline.saved_passes import saved_passes
from meetrec.scoring.kaldi_ami import kaldi_ami_glm
from meetrec.scoring.wer import score_timed


def folder_of(lab, label):
    records = lab.store.glob("[!.]*/step.json")
    (found,) = {f.parent.resolve() for f in records if json.loads(f.read_text())["label"] == label}
    return found


def wers(lab):
    return [row["wer"] for row in json.loads((lab.exp / "results.json").read_text())]


def links_are_whole(folder):
    return all(each.exists() for each in folder.rglob("*") if "store" not in each.parts[-4:])


def test_a_run_and_a_dry_run_say_why(lab):
    assert set(lab.run("sets=[dev]").values()) == {"new"}
    changed = "sets=[dev]", "models.tri.iterations=3", "search.lattice_beam=5"
    foreseen = lab.dry_run(*changed)
    assert foreseen == lab.run(*changed)
    assert foreseen["model tri"] == "iterations is 3, not 2"
    assert "its input model tri differs" in foreseen["pass final on dev ihm ref"]
    assert (
        lab.dry_run("sets=[dev]", "search.beam=12")["pass final on dev ihm ref"]
        == "beam is 12, not 13"
    )


def test_force_redoes_what_follows_and_until_stops(lab):
    assert list(lab.run("until=mono"))[-1] == "model mono" and not (lab.exp / "hyp").exists()
    assert not any("final" in label for label in lab.run("until=first"))
    assert [each.name for each in lab.exp.glob("lattices/eval/ihm/ref/*")] == ["first"]
    lab.run()
    before, model = wers(lab), (lab.exp / "models/tri").resolve()

    foreseen, ran = lab.dry_run("force=final"), lab.run("force=final")
    assert foreseen.keys() == ran.keys()
    assert [label for label in ran if "final on" not in label] == ["folder of tri"]
    assert ran["adaptation of final on dev ihm ref"] == "it is forced"
    ran = lab.run("force=tri")
    assert trained(ran) == ["model tri"] and "pass first on eval ihm ref" in ran
    assert wers(lab) == before and model.exists() and not lab.run()

    status, _, error = lab.cli(*lab.command("force=fnal"))
    assert status == 1 and "did you mean final?" in error
    status, _, error = lab.cli(*lab.command("force=[mono,final]", "until=mono"))
    assert status == 1 and "does not reach final" in error


def test_until_runs_no_later_pass_for_the_sake_of_a_models_folder(lab):
    ran = lab.run("am=mono", "until=models.mono")
    assert list(ran)[-1] == "model mono"
    assert not any("final" in label for label in lab.run("am=mono", "until=first"))
    assert [each.name for each in saved_passes(lab.exp / "models/mono")] == ["first"]


def test_a_model_given_by_its_link_keeps_a_readable_name(lab):
    lab.run("am=mono", "until=first")
    lab.run(f"am={lab.exp}/models/mono", "until=first")
    assert sorted(each.name for each in lab.exp.glob("models/*")) == ["given_mono", "mono"]


def test_deleted_and_damaged_results(lab):
    lab.run()
    before = wers(lab)
    for label in ("features of train close", "model mono", "features of dev ihm ref"):
        shutil.rmtree(folder_of(lab, label))
    assert not lab.run() and wers(lab) == before

    features = folder_of(lab, "features of eval ihm ref") / "shard-0000.npy"
    features.write_bytes(features.read_bytes()[:1000])
    (ctm := (lab.exp / "hyp/eval/ihm/ref/first.ctm").resolve()).unlink()
    ran = lab.run("search.beam=12")
    assert ran["features of eval ihm ref"].startswith(f"{features} has 1,000 bytes, not")
    assert ran["confidences of first on eval ihm ref"] == f"{ctm} is missing"
    assert ran["features of dev ihm ref"] == "its result was deleted"
    assert not trained(ran) and links_are_whole(lab.exp)


def test_cleaning_keeps_what_any_run_on_the_store_needs(lab, tmp_path):
    other = [f"exp_dir={tmp_path / 'other'}", f"store={lab.store}", "models.tri.iterations=3"]
    unfinished = "models.mono.iterations=5", "until=mono"
    for overrides in (["search.beam=12"], other, unfinished, []):
        lab.run(*overrides)
    assert re.search(r"\b0 folders  needed by no run", lab.cli("clean", lab.exp)[1])

    shutil.rmtree(recorded_runs(lab.exp)[0].folder)
    (tmp_path / "other").rename(tmp_path / "moved")
    (mine := lab.store / "my notes").mkdir()
    folders = set(lab.store.iterdir())
    output = lab.cli("clean", lab.exp)[1]
    assert "other is gone" in output and set(lab.store.iterdir()) == folders
    assert lab.cli("clean", lab.exp, "--delete")[0] == 0
    gone = {each.name.partition("-")[0] for each in folders - set(lab.store.iterdir())}
    tuned = {"tune_weights", "tune_calibration", "calibrate_words"}
    assert gone == {"decode", *tuned, "best_paths", "score_pass", "package_model"}
    assert mine.exists()
    assert links_are_whole(tmp_path / "moved") and not lab.run(*unfinished)

    lab.cli("clean", lab.exp, "--delete", "--intermediates", "--forget-missing")
    assert not list(lab.store.glob("extract_features-*")) and not links_are_whole(
        tmp_path / "moved"
    )
    assert links_are_whole(lab.exp) and not lab.run()
    assert not trained(lab.run("search.beam=11"))


@pytest.mark.parametrize("command", ["status", "clean"])
def test_another_folder_is_refused(cli, tmp_path, command):
    status, _, error = cli(command, tmp_path)
    assert status == 1 and "not an experiment folder" in error


def test_status_and_cleaning_from_another_shell(lab, tmp_path):
    command = lab.command("models.tri.iterations=100000", "executor.workers=1")
    with (tmp_path / "output").open("w") as output:
        run = subprocess.Popen([sys.executable, "-m", "meetrec", *command], stderr=output)
    try:
        eventually(lambda: " of 100,000" in lab.cli("status", lab.exp)[1], 300)
        text = lab.cli("status", lab.exp)[1]
        assert "running  model tri: " in text and "Time left: about" in text
        assert "waiting  " in text and "model mono" in lab.cli("status", lab.exp, "--all")[1]
        assert "Freed 0.0 MB" in lab.cli("clean", lab.exp, "--delete", "--intermediates")[1]
        assert run.poll() is None
    finally:
        run.kill()
        run.wait()
    text = lab.cli("status", lab.exp)[1]
    assert "Killed after" in text and "stopped  model tri" in text and "Time left" not in text
    lab.cli("clean", lab.exp, "--delete", "--intermediates")
    assert list(lab.store.glob(".train_ml-*.scratch/checkpoint.json"))
    (log,) = lab.exp.glob("logs/*.log")
    assert "model mono (" in log.read_text() and b"\r" not in (tmp_path / "output").read_bytes()


def test_kaldis_style_scores_again_and_all_distant_speakers_at_once(lab):
    distant = "condition=sdm", "sets=[dev]", "system=single"
    lab.run(*distant)
    ran = lab.run(*distant, "scoring.style=kaldi")
    after_the_search = {"weights", "words", "calibration", "confidences", "score", "folder"}
    assert {label.split()[0] for label in ran} == after_the_search
    hyp = lab.exp / "hyp/dev/sdm"
    files = read_stm(hyp / "ref.stm"), read_ctm(hyp / "ref/final.ctm")
    assert wers(lab) == [score_timed(*files, kaldi_ami_glm(), None, 4).total.wer]
