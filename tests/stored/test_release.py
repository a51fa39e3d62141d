"""Against the released commit itself, whose code is taken from git and run on this machine."""

import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

from meetrec.formats.files import read_json
from meetrec.formats.text import read_lines
from meetrec.pipeline.config import hydra_overrides, load_config
from meetrec.pipeline.executor import InlineExecutor
from meetrec.pipeline.experiment import folder_and_store
from meetrec.pipeline.identity.version_1 import Version1Names
from meetrec.pipeline.model_folder import load_model
from meetrec.pipeline.plan.experiment import plan_experiment
from meetrec.pipeline.step import ancestry
from meetrec.pipeline.store import Store

RELEASE = "5c5e219"
RELEASED_SIZE = ["size={leaves:5000,gaussians:80000,max_leaves:null,max_gaussians:null}"]
RELEASED_DEMO = ["~corpus.synthetic.train_crosstalk_db"]
RELEASED_PAPERS = [
    "models.hlda_plp.features=plp_vtln",
    "frontend.enhance.wiener=false",
    "frontend.enhance_single=false",
]
# Steps before a model that have a new version. docs/store.md tells users of each.
RAISED = ["enhance_audio", "train_network", "adapt_networks", "build_graph"]
TOP = Path(__file__).parents[2]

# As many kinds of step as a few seconds of speech can go through.
WIDE_SYSTEM = """# @package _global_
defaults:
  - override /lm: large
segmentation: auto
sets: [dev]
tuning: {lm_weights: [12, 15], word_penalties: [0]}
data:
  clean: {copy_of: close, remove_overlap: {}, by: tri@close}
models:
  tri: {iterations: 2}
  lda: {iterations: 3, mllt: [2], dimension: 20}
  sat: {iterations: 3, cmllr: [2], data: clean}
  mmi: {iterations: 1}
  fmpe: {iterations: 1}
  vtln: {iterations: 2, mllt: [], dimension: 20}
  genders: {train: gender, from: lda}
  near: {train: map, from: lda, iterations: 1}
  tandem:
    dimension: 4
    precision: float32
    network: {architecture: {hidden: 8}, schedule: {epochs: 1}}
passes:
  first: {model: sat}
  adapted: {model: sat, supervision: first, adapt: [cmllr, mllr], rescore: "${lm.rescore}"}
  mmi: {model: mmi, lattices: first}
  fmpe: {model: fmpe, lattices: first}
  vtln: {model: vtln, lattices: first}
  genders: {model: genders, lattices: first, adapt: [gender]}
  near: {model: near, lattices: first}
  tandem: {model: tandem, lattices: first}
  final: {combine: [adapted, mmi, vtln], method: cnc}
comparisons: {final: {method: combination, baseline: first}}
"""


@pytest.fixture(scope="module")
def released(program, absent, tmp_path_factory):
    """released("-m", "meetrec", ...) runs Python on the release's code, and gives its output."""
    folder = tmp_path_factory.mktemp("release")
    command = [program("git"), "-C", TOP, "archive", RELEASE, "meetrec", "conf", "data_prep"]
    if (archive := subprocess.run(command, capture_output=True, check=False)).returncode:
        absent(f"the commit {RELEASE} is not in this checkout's history")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
        tar.extractall(folder, filter="data")
    for name in ("jit.py", "kernel_cache.py"):  # so that unchanged kernels are compiled only once
        shutil.copyfile(TOP / "meetrec" / name, folder / "meetrec" / name)

    def run(*arguments):
        command = [sys.executable, *map(str, arguments)]
        variables = os.environ | {"PYTHONPATH": str(folder)}
        done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, check=False)
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout.decode()

    return run


def test_its_experiment_opens_whole_and_reruns_without_training(
    released, shared_data, cli, tmp_path
):
    corpus = shutil.copytree(shared_data / "an4", tmp_path / "an4", copy_function=shutil.copyfile)
    exp = tmp_path / "exp"
    command = ["run", "recipe=an4", f"corpus.root={corpus}", f"exp_dir={exp}", "executor.workers=1"]
    command += ["system=two_pass", *(f"models.{m}.iterations=4" for m in ("tri", "lda", "sat"))]
    released("-m", "meetrec", *command)
    before, models = read_json(exp / "results.json"), sorted(exp.glob("store/train_ml-*"))
    assert read_json(models[0] / "step.json")["format"] == 1 and len(models) == 4
    shown = [
        path.relative_to(exp)
        for top in ("hyp", "lattices", "models")
        for path in (exp / top).rglob("*")
    ]

    assert cli("status", exp)[0] == cli("compare", exp)[0] == 0
    assert cli("clean", exp, "--delete")[0] == 0
    assert {path.parts[0] for path in shown} == {"hyp", "lattices", "models"}
    assert all(load_model(exp / path).hmm for path in shown if path.parent.name == "models")
    to_run = [line for line in cli(*command, "dry_run=true")[1].splitlines() if "to run" in line]
    assert to_run and not any("train_ml" in line for line in to_run)
    for _ in range(2):
        status, _, log = cli(*command)
        assert status == 0 and "] model " not in log
        assert sorted(exp.glob("store/train_ml-*")) == models
        (corpus / "NOTES").write_text("the release would now train again")
    after = read_json(exp / "results.json")
    for new, old in zip(after, before, strict=True):  # searched again, in a graph of today's form
        assert abs(new["errors"] - old["errors"]) <= 7
    assert cli("clean", exp, "--delete")[0] == 0 and all((exp / path).exists() for path in shown)
    assert "] model " not in cli(*command, "passes.first.search.beam=9", "until=first")[2]


NAME_MODELS = """
import json, sys
from meetrec.pipeline.config import hydra_overrides, load_config
from meetrec.pipeline.plan.experiment import plan_experiment
from meetrec.pipeline.store import ancestry

for overrides in json.loads(sys.argv[1]):
    jobs = ancestry(plan_experiment(load_config(hydra_overrides(overrides))).targets)
    models = [job for job in jobs if job.step.name.startswith("train_")]
    kept = [job for job in models if not any(e.step.name in sys.argv[2:] for e in ancestry([job]))]
    print(json.dumps({job.name: job.label for job in kept}))
"""


def test_the_models_of_its_recipes_would_be_found(released, tmp_path, monkeypatch):
    for rooms in ("train", "test"):
        (tmp_path / "corpus" / rooms).mkdir(parents=True)
    (tmp_path / "corpus/a.glm").touch()
    root = f"corpus.root={tmp_path / 'corpus'}"
    meetings = ["recipe=mini_meetings", root, f"corpus.rirs={tmp_path / 'corpus'}"]
    commands = [
        ["recipe=demo"],
        ["recipe=mini_librispeech", root, "system=ablation"],
        *([*meetings, f"system={name}"] for name in ("rt05s", "rt06s", "rt09", "bn04")),
        [*meetings, "system=two_pass", "am=streams_8ms", "passes.first.model=sat_narrowband"],
        ["recipe=ami", root],
        ["recipe=bn", root],
        ["recipe=rt09", root, f"corpora.ami.root={tmp_path / 'corpus'}"],
    ]
    stored = released("-c", NAME_MODELS, json.dumps(commands), *RAISED).splitlines()
    # As if each corpus had been read, and found to be as it was.
    monkeypatch.setattr(Version1Names, "_corpus", lambda self, job, *_: self._hashed(job, 1))
    names = Store(tmp_path / "store").version_1
    for overrides, line in zip(commands, stored, strict=True):
        overrides += RELEASED_SIZE * ("recipe=ami" in overrides)
        overrides += RELEASED_DEMO * ("recipe=demo" in overrides)
        overrides += RELEASED_PAPERS * (overrides[0] != "recipe=mini_librispeech")
        jobs = ancestry(plan_experiment(load_config(hydra_overrides(overrides))).targets)
        found, models = set(map(names.name, jobs)), json.loads(line)
        assert models and not [models[name] for name in models.keys() - found], overrides


def contents(folder):
    """Without what differs between stores: costs, dates, and the paths of audio."""
    found = {}
    for file in sorted(each for each in folder.rglob("*") if each.is_file()):
        if file.match("shard-????.json"):
            found[file.name] = [row | {"audio": None} for row in json.loads(file.read_text())]
        elif file.suffix == ".gz":
            found[file.name] = list(read_lines(file))
        elif (
            file.name != "step.json" and not file.match("*.delays") and "tfevents" not in file.name
        ):
            found[str(file.relative_to(folder))] = file.read_bytes()
    return found


def test_a_step_whose_result_has_changed_has_a_new_version(released, lab, tmp_path):
    """Each step that would be served from the release's store is done again, on the same input."""
    (tmp_path / "conf/system").mkdir(parents=True)
    (tmp_path / "conf/system/wide.yaml").write_text(WIDE_SYSTEM)
    given = ["recipe=an4", "corpus=stm", f"corpus.root={lab.corpus}", "system=wide"]
    given += ["condition=[ihm,mdm]", "conditions.mdm.data=close", "models.mono.iterations=4"]
    given += [f"exp_dir={tmp_path / 'old'}", "executor.workers=1"]
    released("-m", "meetrec", "run", *given, "--config-dir", tmp_path / "conf")
    config = load_config(hydra_overrides(given, tmp_path / "conf"))
    jobs, (_, old) = ancestry(plan_experiment(config).targets), folder_and_store(config)
    executor = InlineExecutor()
    old.run([job for job in jobs if job.step.name == "select_part"], executor)
    served = {job: folder for job in jobs if (folder := old.version_1.result(job))}
    assert len({job.step.name for job in served}) >= 25

    new = Store(tmp_path / "new")
    new.run(served, executor)
    differ = {job for job, folder in served.items() if contents(folder) != contents(new.path(job))}
    names = {job.name for job in differ}
    first = {job.step.name for job in differ if names.isdisjoint(i.name for i in job.inputs)}
    assert not first, "these steps now give another result: raise their versions"
