from pathlib import Path

import pytest

from meetrec.pipeline.config import hydra_overrides, load_config
from meetrec.pipeline.plan.experiment import plan_experiment
from meetrec.pipeline.store import ancestry

pytestmark = pytest.mark.slow

CONF = Path(__file__).parents[2] / "conf"


def jobs(*overrides):
    config = load_config(hydra_overrides(["recipe=demo", *overrides]))
    return {job.name: job for job in ancestry(plan_experiment(config).targets)}


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("corpus.root=/no/such/folder", "corpus.root: /no/such/folder does not exist"),
        ("corpus.rirs=/no/such/folder", "corpus.rirs: /no/such/folder does not exist"),
        ("corpus.rot=x", "rot is unknown; did you mean root?"),
        ("exp_dri=x", "exp_dri is not an option"),
        ("system=two_pas", "two_pas is unknown; did you mean two_pass?"),
        ("am=sta", "models: sta is unknown"),
        ("models.sat.gausians=5", "did you mean gaussians?"),
        ("models.sta.gaussians=5", "models: sta is unknown"),
        ("models.sat.iterations=many", "models.sat.iterations must be a whole number"),
        ("models.tri.from=sat", "starts from itself"),
        ("passes.final.supervision=final", "passes.final depends on itself"),
        ("passes.final.adapt=[cmlr]", "cmlr"),
        ("search.beam=-1", "must be positive"),
        ("segmentation=automatic", "segmentation: automatic is unknown"),
        ("executor.workers=0", "executor: workers must be"),
        ("frontend.enhance.method=finest", "method must be one of"),
        ("sdm", "an override is KEY=VALUE"),
    ],
)
def test_a_mistake_gets_one_line_before_any_work(cli, tmp_path, override, message):
    status, _, error = cli("run", "recipe=demo", f"exp_dir={tmp_path / 'exp'}", override)
    assert status == 1 and message in error and error.count("\n") == 1
    assert not (tmp_path / "exp").exists()


def test_no_recipe_lists_the_recipes(cli):
    status, _, error = cli("run")
    assert status == 1 and "mini_meetings" in error


@pytest.mark.parametrize("name", ["a=b", "réunion du 3 mai", "a,b", "it's (new)", "2024"])
def test_any_folder_name_is_taken_as_it_is(name):
    config = load_config(hydra_overrides(["recipe=an4", f"corpus.root=/data/{name}"]))
    assert config["corpus"]["root"] == f"/data/{name}"


@pytest.mark.parametrize(
    ("override", "touched", "spared"),
    [
        ("search.beam=15", "decode", "train_ml"),
        ("lm.order=2", "build_graph", "train_ml"),
        ("frontend=delay_sum", "enhance_audio", "build_graph"),
        ("models.sat.gaussians=900", "train_ml", "build_phone_graph"),
    ],
)
def test_an_override_changes_only_what_it_touches(override, touched, spared):
    before = jobs()
    changed = {job.step.name for name, job in jobs(override).items() if name not in before}
    assert touched in changed
    assert {spared, "play_in_rooms"} <= {job.step.name for job in before.values()} - changed


@pytest.mark.parametrize(
    "choice",
    [
        f"{group}={path.stem}"
        for group in ("system", "frontend", "features", "condition", "search")
        for path in sorted((CONF / group).glob("*.yaml"))
    ],
)
def test_every_shipped_choice_can_be_planned(choice):
    needs_transcripts = choice == "system=af_supervised"
    planned = jobs(choice, "segmentation=ref" if needs_transcripts else "segmentation=[ref,auto]")
    assert "score_pass" in {job.step.name for job in planned.values()}


def test_every_model_in_the_catalogue_can_be_planned():
    config = load_config(hydra_overrides(["recipe=demo", "condition=sdm"]))
    for name in config["models"]:
        config["passes"] = {"final": {"model": name}}
        assert any(each.startswith(name) for each in plan_experiment(config).models)


def test_a_users_own_system_is_found(tmp_path):
    (tmp_path / "system").mkdir()
    text = "# @package _global_\npasses:\n  final: {model: mono}\n"
    (tmp_path / "system" / "mine.yaml").write_text(text)
    config = load_config(hydra_overrides(["recipe=demo", "system=mine"], tmp_path))
    assert config["passes"] == {"final": {"model": "mono"}}
