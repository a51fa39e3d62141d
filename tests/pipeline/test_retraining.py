"""Discriminative training and MAP through the AN4 recipe."""

import json

import numpy as np
import pytest

from meetrec.errors import MeetrecError
from meetrec.pipeline.config import hydra_overrides, load_config
from meetrec.pipeline.model_folder import load_model
from meetrec.pipeline.plan.experiment import plan_experiment
from meetrec.pipeline.store import ancestry

pytestmark = pytest.mark.slow

CRITERIA = ("mmi", "bmmi", "mpe", "fmpe", "fmpe_mpe")


def planned(tmp_path, *overrides):
    (tmp_path / "corpus").mkdir(exist_ok=True)
    place = f"corpus.root={tmp_path / 'corpus'}"
    config = load_config(hydra_overrides(["recipe=mini_meetings", place, *overrides]))
    return ancestry(plan_experiment(config).targets)


def labels(jobs, step):
    return sorted(job.label for job in jobs if job.step.name == step)


def test_criteria_share_lattices_and_graphs(tmp_path):
    family = "system=ablation", "ablation=[discriminative]", "condition=ihm"
    jobs = planned(tmp_path, *family)
    assert labels(jobs, "make_denominators") == ["lattices of train close by sat"]
    assert len(labels(jobs, "build_graph")) == 2  # for the unigram, and for decoding
    jobs = planned(tmp_path, *family, "models.sat_fmpe_mpe.lattices={beam:12}")
    assert labels(jobs, "make_denominators")[1] == "lattices of train close by sat_fmpe"


@pytest.mark.parametrize(("condition", "data"), [("sdm", "in_domain"), ("ihm", "in_domain_close")])
def test_map_adapts_to_the_microphones_of_the_condition(tmp_path, condition, data):
    jobs = planned(tmp_path, "system=ablation", "ablation=[domain]", f"condition={condition}")
    adapted = [job for job in jobs if job.step.name == "train_map"]
    assert [job.arguments["features"].label for job in adapted] == [f"features of train {data}"] * 2
    assert len(labels(jobs, "make_denominators")) == 1


def test_a_parent_is_needed_and_its_features_stay(tmp_path):
    with pytest.raises(MeetrecError, match="which model it starts"):
        planned(tmp_path, "am=mpe", "models.mpe.from=null")
    with pytest.raises(MeetrecError, match="must keep the features"):
        planned(tmp_path, "am=mpe", "models.mpe.features=plp")


def test_every_trainer_improves_its_objective_on_real_speech(an4_run):
    """AN4 has one domain, so MAP here starts from fMPE and adapts to the training set again."""
    names = [f"sat_{criterion}" for criterion in CRITERIA] + ["map", "mmi_map", "mpe_map"]
    rows = an4_run(
        "system=two_pass",
        "sets=[dev]",
        "executor.workers=1",
        "tuning={lm_weights:[14],word_penalties:[0]}",
        "models.map={data:close,align_on:null,from:sat_fmpe,on_data:null,iterations:2}",
        *(f"models.{name}.on_data=null" for name in ("mmi_map", "mpe_map")),
        *(f"models.{name}.iterations=2" for name in ("mmi", "mpe", "sat_mpe", "fmpe")),
        *(f"models.{name}.then.iterations=2" for name in ("mmi_map", "mpe_map")),
        *(f"passes.{n}={{model:{n},supervision:first,adapt:[cmllr]}}" for n in names),
        "passes.unadapted={model:sat_fmpe_mpe}",
    )
    assert rows["dev", "unadapted"]["wer"] < rows["dev", "first"]["wer"] + 1.5
    parent = load_model(an4_run.folder / "models/sat")
    for name in names:
        assert rows["dev", name]["wer"] < rows["dev", "final"]["wer"] + 1.5, name
        folder = (an4_run.folder / "models" / name).resolve()
        assert not np.allclose(load_model(folder).mixtures.means, parent.mixtures.means)
        step = json.loads((folder / "step.json").read_text())["arguments"]["model"]["step"]
        first, second = json.loads((folder.parent / step / "history.json").read_text())
        assert second["objective"] > first["objective"], name
