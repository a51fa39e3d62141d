"""Components of every kind, from a user's own modules."""

import functools
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import torch
from toy_networks import CLASSES, SIZE, toy_examples, toy_network, toy_shard

from meetrec.components import code
from meetrec.components.kinds import Plugin
from meetrec.errors import MeetrecError
from meetrec.features.extraction import FeatureOptions, extract
from meetrec.neural.options import Architecture, Hardware, Schedule
from meetrec.neural.training import train
from meetrec.pipeline.config import hydra_overrides, load_config
from meetrec.pipeline.options import build, merged
from meetrec.pipeline.plan.experiment import plan_experiment
from meetrec.pipeline.plan.kinds import KINDS, list_components
from meetrec.pipeline.records import load_record, save_record
from meetrec.pipeline.store import ancestry

NETS = """
import torch
from blocks import WIDTH

class Net(torch.nn.Module):
    stride = 2

    def __init__(self, inputs, outputs, dropout=0.2, bias: bool = True):
        super().__init__()
        self.first = torch.nn.Conv1d(inputs, WIDTH, 5, padding="same", bias=bias)
        self.norm, self.drop = torch.nn.BatchNorm1d(WIDTH), torch.nn.Dropout(dropout)
        self.output, self.idle = torch.nn.Linear(WIDTH, outputs), torch.nn.Linear(1, 1)

    def forward(self, steps):
        return self.output(self.drop(self.norm(self.first(steps.mT)).relu()).mT)

class Halved(Net):
    def forward(self, steps):
        return super().forward(steps)[:, ::2]
"""
PARTS = """
from pathlib import Path
import numpy as np
from meetrec.pipeline.step import step

def energies(samples, cepstra, centred: bool = False, hop: int = 160):
    padded = np.pad(samples, 200 * centred)
    return np.lib.stride_tricks.sliding_window_view(padded, 400)[::hop].std(1, keepdims=True)

def diarizer(sources, recording, model: Path): ...
def reader(root, out, *, part: str = "all"): ...
def scorer(model, power: float = 1): ...

def kind_of_pass(request, of: str):
    return request.earlier(of).lattices

@step(version=1)
def copy_model(context, parent, share): ...

def trainer(training, share: float):
    parent = training.kept_parent
    return parent.with_job(copy_model(training.name, parent=parent.job, share=share))
"""


@functools.cache
def demo():
    return load_config(hydra_overrides(["recipe=demo", "condition=sdm", "segmentation=auto"]))


def jobs(changes):
    return {job.name: job for job in ancestry(plan_experiment(merged(demo(), changes)).targets)}


def network_of(section):
    return replace(toy_network("tdnnf"), architecture=build(Architecture, section, "architecture"))


def with_model(**section):
    return {"models": {"mine": {"from": "sat", **section}}, "passes": {"final": {"model": "mine"}}}


def with_network(**architecture):
    return with_model(train="hybrid", network={"architecture": architecture, "schedule": {}})


@pytest.mark.parametrize("kind", KINDS)
def test_a_built_in_component_also_goes_by_its_import_path(kind):
    for name, target in KINDS[kind].built_in.items():
        assert KINDS[kind].find(target) is KINDS[kind].find(name)
    assert list(list_components(kind)) == list(KINDS[kind].built_in)


@pytest.mark.slow
def test_checking_and_listing_import_neither_torch_nor_lhotse():
    script = """import sys
from meetrec.pipeline.config import load_config
from meetrec.pipeline.plan import checking, kinds
checking.check_config(load_config(["recipe=ami"]))
[kinds.list_components(kind) for kind in kinds.KINDS]
sys.exit(" ".join({"torch", "lhotse"} & sys.modules.keys()) or 0)"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "first"),
    [
        (with_network(kind="nets.Net"), "train_network"),
        (with_network(_target_="nets:Net", kind="tdnnf", dropout=0), "train_network"),
        (with_model(_target_="parts.trainer", share=0.5), "copy_model"),
        (with_model(train="scorer", scorer={"kind": "parts.scorer"}), "set_scorer"),
        ({"features": {"kind": "parts.energies"}}, "extract_features"),
        (
            {"frontend": {"diarize": {"method": "parts.diarizer", "model": __file__}}},
            "diarize_meetings",
        ),
        ({"corpus": {"_target_": "parts.reader", "options": {"part": "a"}}}, "prepare_corpus"),
    ],
)
def test_an_edit_to_the_code_makes_its_step_run_again_but_a_comment_does_not(
    own_code, changes, first
):
    own_code(nets=NETS, blocks="WIDTH = 8", parts=PARTS)
    before = jobs(changes)
    own_code(blocks="WIDTH = 8  # units\n\n", parts=f"# Mine.\n{PARTS}")
    assert jobs(changes).keys() == before.keys()
    own_code(blocks="WIDTH = 9", parts=f"{PARTS}\nTHRESHOLD = 2")
    changed = [job.step.name for name, job in jobs(changes).items() if name not in before]
    assert changed[0] == first


def test_a_pass_of_ones_own_kind_is_tuned_and_scored(own_code):
    own_code(parts=PARTS)
    mine = {"passes": {"mine": {"kind": "parts.kind_of_pass", "of": "first", "rescore": "given"}}}
    reused = {"passes": {"mine": {"lattices": "first", "rescore": "given"}}}
    assert jobs(mine).keys() == jobs(reused).keys() > jobs({}).keys()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (with_network(kind="nets.Net", drpout=0), "did you mean dropout?"),
        (with_network(kind="nets.Net", dropout="much"), "architecture.dropout must be a number"),
        (with_network(kind="nets.Net", bias=1), "bias must be true or false"),
        (with_network(kind="tdnf"), "did you mean tdnnf?"),
        (with_network(kind="nets.Nett"), "cannot import nets.Nett"),
        (with_network(kind="absent.Net"), "install it, or put its folder on PYTHONPATH"),
        (with_network(kind="blocks.WIDTH"), "is no function or class"),
        (with_model(train="parts.trainer"), "models.mine.share must be given"),
        (with_model(train="parts.scorer"), "must give a PlannedModel"),
        ({"features": {"kind": "parts.energies", "vtln": True}}, "takes a `warp`"),
        ({"passes": {"final": {"combine": ["first"]}}}, "model is unknown"),
        ({"passes": {"more": {"rescore": []}}}, "passes.more needs a `kind`, or one of"),
    ],
)
def test_options_are_checked_against_the_components_own_signature(own_code, changes, message):
    own_code(nets=NETS, blocks="WIDTH = 8", parts=PARTS)
    with pytest.raises(MeetrecError) as error:
        jobs(changes)
    assert message in str(error.value)


def test_the_options_of_another_component_get_a_warning(own_code, caplog):
    own_code(nets=NETS, blocks="WIDTH = 8")
    jobs({"models": {"tdnnf": {"network": {"architecture": {"kind": "nets.Net"}}}}})
    network_of({"kind": "tandem", "layers": 3})
    assert "nets.Net does without hidden, inner" in caplog.messages[0]
    assert caplog.messages[1:] == ["architecture: tandem does without layers"]


def test_any_module_trains_resumes_and_is_stored_with_its_buffers(own_code, tmp_path):
    own_code(nets=NETS, blocks="WIDTH = 8")
    given = network_of({"kind": "nets.Net"}), toy_examples()
    given += Schedule(epochs=3, batch=4, chunk=16, learning_rate=0.02), Hardware("cpu", "float32")
    checkpoints = []
    trained = train(*given, save=checkpoints.append).network
    resumed = train(*given, resume=checkpoints[0]).network
    np.testing.assert_equal(resumed.weights, trained.weights)
    assert np.abs(trained.weights["net.norm.running_mean"]).max() > 0.01

    save_record(tmp_path / "n.npz", "network", trained)
    frames, labels = toy_shard(5, runs=31)
    scores = load_record(tmp_path / "n.npz", "network")(frames)
    assert (scores.argmax(1) == labels - 1).mean() > 0.75
    net = sys.modules["nets"].Net(SIZE, CLASSES).eval()
    net.load_state_dict({k[4:]: torch.tensor(v) for k, v in trained.weights.items()})
    for offset in (0, 1):
        expected = net(torch.tensor(frames[None, offset::2]))[0].log_softmax(-1).detach()
        np.testing.assert_allclose(scores[offset::2], expected, atol=1e-5)


def test_a_module_that_drops_steps_is_told_of_the_stride(own_code):
    own_code(nets=NETS, blocks="WIDTH = 8")
    with pytest.raises(MeetrecError, match="give it a `stride`"):
        network_of({"kind": "nets.Halved"})(toy_shard(0)[0])


def test_a_stored_file_imports_only_what_is_allowed(own_code, tmp_path, monkeypatch):
    own_code(nets=NETS + "from textwrap import dedent", blocks="WIDTH = 8")
    save_record(file := tmp_path / "n.npz", "network", network_of({"kind": "nets.Net"}))
    save_record(other := tmp_path / "o.npz", "network", Plugin("nets.dedent", {}, None))
    own_code()
    monkeypatch.setenv(code.ALLOW, "")
    with pytest.raises(MeetrecError, match=r"n\.npz: it needs nets\.Net.*MEETREC_ALLOW=nets"):
        load_record(file, "network")
    assert "nets" not in sys.modules
    monkeypatch.setenv(code.ALLOW, "other,nets")
    assert load_record(file, "network").architecture.stride == 2
    with pytest.raises(MeetrecError, match="MEETREC_ALLOW=textwrap"):
        load_record(other, "network")


def test_a_users_dataclass_is_stored_by_its_import_path(own_code, tmp_path, monkeypatch):
    own_code(mine="import dataclasses\nGain = dataclasses.make_dataclass('Gain', ['by'])\n"
             "Gain.__module__ = __name__")  # fmt: skip
    save_record(file := tmp_path / "g.npz", "gain", code.load("mine.Gain")(np.arange(3)))
    with pytest.raises(MeetrecError, match="MEETREC_ALLOW=mine"):
        load_record(file, "gain")
    monkeypatch.setenv(code.ALLOW, "mine")
    assert load_record(file, "gain").by.tolist() == [0, 1, 2]


def test_features_of_another_library_are_put_on_the_same_frames(own_code):
    own_code(parts=PARTS)
    samples = np.zeros(8000, np.float32)
    samples[4000:4040] = 1

    def features(**options):
        return extract(samples, build(FeatureOptions, {"kind": "parts.energies", **options}, "f"))

    plain, centred = features(), features(centred=True)
    assert len(plain) == len(centred) == len(extract(samples, FeatureOptions()))
    assert abs(np.flatnonzero(plain).mean() - np.flatnonzero(centred).mean()) <= 0.5
    with pytest.raises(MeetrecError, match="at the frame_shift"):
        features(hop=320)
