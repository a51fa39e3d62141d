import json

import numpy as np
import pytest
from folder_words import assert_repeats

from meetrec.adapt.speaker import AdaptedModel, SpeakerAdaptation
from meetrec.errors import MeetrecError
from meetrec.pipeline.config import hydra_overrides, load_config
from meetrec.pipeline.data import shards_of
from meetrec.pipeline.model_folder import load_model
from meetrec.pipeline.plan.experiment import plan_experiment
from meetrec.pipeline.store import ancestry

pytestmark = pytest.mark.slow


def planned(folder, *overrides):
    return plan_experiment(load_config(hydra_overrides([f"corpus.root={folder}", *overrides])))


def test_rows_share_their_networks_and_graphs(tmp_path):
    plan = planned(tmp_path, "recipe=mini_librispeech", "system=ablation", "ablation=[neural]")
    steps = [job.step.name for job in ancestry(plan.targets)]
    assert (steps.count("train_network"), steps.count("build_graph")) == (6, 2)


def test_a_far_field_network_learns_from_the_close_models_alignments(tmp_path):
    plan = planned(tmp_path, "recipe=mini_meetings", "condition=sdm", "am=tdnnf", "device=cuda")
    (job,) = [job for job in ancestry(plan.targets) if job.step.name == "train_network"]
    labels = {name: source.label for name, source in job.arguments["data"].items()}
    assert labels["alignments"] == "alignment of train close by sat"
    assert labels["adaptations"] == "alignment of train far by sat_far"
    assert labels["features"] == "features of train far"
    assert job.arguments["hardware"].device == "cuda"


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("device=gpu", "gpu is unknown"),
        ("models.tdnnf.threads=0", "threads must be at least 1"),
        ("models.tdnnf.network.schedule.learning_rate=.nan", "learning_rate must be"),
        ("models.tdnnf.network.architecture.kind=sbn", "sbn gives features, and no scores"),
        ("models.tandem_hats.network.architecture.kind=sbn", "only posteriors"),
        ("models.sbn.mixtures.transform=lda", "transform: parent"),
        ("models.tdnnf.from=null", "starts `from`"),
    ],
)
def test_bad_options_are_refused_before_any_work(tmp_path, override, message):
    with pytest.raises(MeetrecError, match=message):
        planned(tmp_path, "recipe=an4", "am=tdnnf", override)


def test_networks_recognise_real_speech(an4_run, shared_store, shared_data):
    rows = an4_run(
        "system=single",
        "sets=[dev]",
        "am=tandem_hats",
        "passes.adapted={model: tandem_adapted}",
        "passes.standardized={model: standardized}",
        "models.standardized={like: tandem_adapted, standardize: true}",
        "passes.hybrid={model: tdnnf, supervision: final, adapt: [cmllr]}",
        "models.tandem.network={architecture: {hidden: 64}, schedule: {epochs: 2}}",
        "models.hats.network={architecture: {hidden: 32, inner: 4}, schedule: {epochs: 1}}",
        "models.tandem.mixtures={iterations: 4, mllt: [2]}",
        "models.tandem_adapted={data: close, align_on: close, schedule: {epochs: 1}}",
        "models.tdnnf.network.architecture={layers: 2, hidden: 96, inner: 32, bottleneck: 48}",
        "models.tdnnf.network.schedule={epochs: 3, batch: 12}",
    )
    assert len(rows) == 4 and max(row["wer"] for row in rows.values()) < 14
    assert_repeats(an4_run.folder, "tandem_hats", "final", shared_data)
    old, new = (
        load_model(an4_run.folder / "models" / n) for n in ("tandem_hats", "tandem_adapted")
    )
    assert old.mixtures.dimension == 40 + 25
    frames = np.random.default_rng(0).normal(size=(3, 65)).astype(np.float32)
    scores = AdaptedModel(old, SpeakerAdaptation()).scorer.scores(frames)
    np.testing.assert_allclose(scores, old.mixtures.scores(frames) * 40 / 65, rtol=1e-5)
    np.testing.assert_array_equal(new.mixtures.means, old.mixtures.means)
    np.testing.assert_array_equal(new.transforms[0].klt.matrix, old.transforms[0].klt.matrix)
    for before, after in zip(old.transforms[0].networks, new.transforms[0].networks, strict=True):
        for name, weights in before.weights.items():
            assert 0 < np.abs(after.weights[name] - weights).max() < 0.06

    standardized = load_model(an4_run.folder / "models/standardized").transforms[0]
    axes, old_axes = standardized.klt.matrix[:, :-1], old.transforms[0].klt.matrix[:, :-1]
    scales = np.linalg.norm(axes, axis=1) / np.linalg.norm(old_axes, axis=1)
    np.testing.assert_allclose(axes, scales[:, None] * old_axes, atol=1e-6)
    (step,) = shared_store.glob("standardize_features-*/step.json")
    features = json.loads(step.read_text())["arguments"]["data"]["features"]["step"]
    heard = [
        standardized(shard.frames[shard.rows(index)])[:, 40:]
        for shard in shards_of(shared_store / features)
        for index in range(0, len(shard.utterances), 5)
    ]
    np.testing.assert_allclose(np.concatenate(heard).mean(axis=0), 0, atol=1e-3)
    np.testing.assert_allclose(np.concatenate(heard).std(axis=0), 1, atol=1e-3)
