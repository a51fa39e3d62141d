import numpy as np
import pytest
from folder_words import assert_repeats

from meetrec.errors import MeetrecError
from meetrec.hmm.kaldi_model import write_kaldi_model
from meetrec.pipeline.model_folder import load_model
from meetrec.pipeline.options import build
from meetrec.pipeline.steps.training_options import TrainOptions

# A few models that between them use every method, as each takes seconds to train.
OVERRIDES = [
    "system=single",
    "sets=[dev]",
    "am=sri",
    "models.sri={like: hlda, features: sri}",
    "models.isl={like: grown, features: mvdr, keep_tree: false, context: within_word}",
    "models.shared={like: semi_continuous, from: plp}",
    "passes.lda={model: lda}",
    "passes.isl={model: isl}",
    "passes.shared={model: shared}",
]


@pytest.fixture(scope="module")
def experiment(an4_run):
    rows = an4_run(*OVERRIDES)
    return {name: row for (_, name), row in rows.items()}, an4_run.folder / "models"


def test_every_method_recognises_and_vtln_helps(experiment):
    rows, _ = experiment
    assert rows["final"]["wer"] < 0.85 * rows["lda"]["wer"]
    assert max(rows["isl"]["wer"], rows["shared"]["wer"]) < 1.35 * rows["lda"]["wer"]


def test_a_kept_tree_keeps_its_transitions(experiment):
    sri, lda = (load_model(experiment[1] / name) for name in ("sri", "lda"))
    np.testing.assert_array_equal(sri.hmm.tree.child, lda.hmm.tree.child)
    np.testing.assert_array_equal(sri.hmm.log_probs, lda.hmm.log_probs)
    assert sri.transforms[-1].matrix.shape == (39, 62 + 1)


def test_codebooks_stay_shared(experiment):
    shared, lda = (load_model(experiment[1] / name).mixtures for name in ("shared", "lda"))
    assert shared.num_pdfs > 1.5 * lda.num_pdfs
    assert len(np.unique(shared.means, axis=0)) < len(shared.means) / 1.5


def test_a_stored_model_warps_new_speakers_by_itself(experiment, an4_run, shared_data):
    rows, models = experiment
    assert_repeats(models.parent, "sri", "final", shared_data)
    assert load_model(models / "sri").features.warp_model
    again = an4_run("system=single", "sets=[dev]", f"am={models / 'sri'}")
    assert again["dev", "final"]["errors"] == rows["final"]["errors"]


@pytest.mark.parametrize("name", ["sri", "isl", "shared"])
def test_kaldi_is_not_given_features_that_it_cannot_make(experiment, name, tmp_path):
    with pytest.raises(MeetrecError, match="Kaldi's scripts"):
        write_kaldi_model(tmp_path, load_model(experiment[1] / name))


@pytest.mark.parametrize(
    "section",
    [
        {"keep_tree": True, "leaves": 100},
        {"transform": "hlda"},
        {"transform": "hlda", "mllt": [2], "cmllr": [3]},
        {"split": [1, 2], "restart": [3]},
        {"shared_by": 4, "transform": "lda"},
        {"shared_by": 0},
    ],
)
def test_options_that_contradict_each_other_are_refused(section):
    with pytest.raises(MeetrecError, match=r"models\.mine"):
        build(TrainOptions, section, "models.mine")
