"""Wide beams within lattices, calibrated confidences, and a combination's fallback."""

import json
import shutil

import pytest
from folder_words import an4_file

import meetrec
from meetrec.errors import MeetrecError
from meetrec.formats.ctm import read_ctm
from meetrec.pipeline.config import hydra_overrides, load_config
from meetrec.pipeline.plan.experiment import plan_experiment
from meetrec.pipeline.step import ancestry
from meetrec.pipeline.word_calibration import DEFAULT_CALIBRATION

pytestmark = pytest.mark.slow


def planned(*overrides):
    config = load_config(hydra_overrides(["recipe=demo", "condition=ihm", *overrides]))
    return {each.name: each for each in plan_experiment(config).passes}


@pytest.mark.parametrize(
    ("overrides", "beams", "rescoring_beam"),
    [
        (["passes.final.lattices=null"], (13, 6), None),
        ([], (18, 10), 10),
        (["search.beam=20"], (20, 10), 10),
        (["passes.final.search={lattice_beam:12}"], (18, 12), 12),
        (["passes.final.search={beam:13,lattice_beam:6}"], (13, 6), None),
    ],
)
def test_beams_are_wide_within_lattices_and_rescoring_keeps_them(overrides, beams, rescoring_beam):
    within = "system=two_pass", "passes.final={lattices:first,rescore:[small]}"
    lattices = planned(*within, *overrides)["final"].lattices
    assert (lattices.search.options.beam, lattices.search.options.lattice_beam) == beams
    assert lattices.job.arguments["beam"] == lattices.search.rescorers[0]["beam"] == rescoring_beam


def test_calibration_reaches_no_later_pass():
    lattices = planned("system=two_pass")["final"].lattices
    assert not [job for job in ancestry([lattices.job]) if "calibrat" in job.step.name]


@pytest.mark.parametrize("untuned", ["tune_on=null", "passes.final.weights={lm_weight:12}"])
def test_dev_is_not_decoded_only_to_calibrate(untuned):
    final = planned("system=single", "sets=[eval]", untuned)["final"]
    assert final.calibration == DEFAULT_CALIBRATION
    decoded = [job.label for job in ancestry([final.words]) if job.step.name == "decode"]
    assert decoded == ["pass final on eval ihm ref"]


def test_calibration_on_dev_improves_eval_and_changes_no_word(an4_run):
    rows = an4_run("passes.raw={model:tri,search:'${passes.tri.search}',confidence:posterior}")
    assert rows["eval", "raw"]["errors"] == rows["eval", "tri"]["errors"]
    assert rows["eval", "tri"]["nce"] > max(rows["eval", "raw"]["nce"] + 0.1, 0.1)


def test_a_folder_of_format_1_still_gives_posteriors(an4_run, shared_data, tmp_path):
    an4_run()
    old = shutil.copytree(folder := an4_run.folder / "models/tri", tmp_path / "old")
    saved = json.loads((old / "decoding.json").read_text())
    del saved["passes"][-1]["calibration"]
    (old / "decoding.json").write_text(json.dumps(saved | {"format": 1}))
    file = an4_file(shared_data, "cen3-fcaw-b")
    raw, calibrated = (meetrec.Recognizer(each)(file).words for each in (old, folder))
    assert [word[:3] for word in raw] == [word[:3] for word in calibrated]
    assert max(w.confidence for w in calibrated) < 0.9999 < max(w.confidence for w in raw)


def test_a_vote_gives_way_to_a_pass_that_beats_it_on_dev(an4_run):
    rows = an4_run("passes.vote={combine:[mono,tri],fallback:[final]}")
    settings = an4_run.folder / "lattices/eval/ihm/ref/vote/combination.json"
    assert json.loads(settings.read_text())["alone"] == "final"
    assert rows["dev", "vote"]["errors"] == rows["dev", "final"]["errors"]
    vote, final = (
        read_ctm(an4_run.folder / f"hyp/eval/ihm/ref/{n}.ctm") for n in ("vote", "final")
    )
    assert [(w.word, w.start) for w in vote] == [(w.word, w.start) for w in final]


def test_a_fallback_needs_tuning():
    with pytest.raises(MeetrecError, match="cannot go with `weights`"):
        planned("system=two_pass", "passes.vote={combine:[first],weights:[1],fallback:[final]}")
