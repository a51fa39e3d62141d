"""A recipe on data that has no dev set, no training set or no transcripts."""

import json

import pytest

from meetrec.data_prep.corpora import prepare
from meetrec.data_prep.kaldi import export_kaldi_data
from meetrec.formats.ctm import read_ctm

QUICK = "system=single", "executor.workers=1"


@pytest.fixture(scope="module")
def trained(an4_run):
    """Monophones' row for eval, and their experiment folder."""
    return an4_run(*QUICK, "am=mono")["eval", "final"], an4_run.folder


@pytest.fixture
def data(shared_data, tmp_path):
    """AN4's eval set as a Kaldi folder."""
    prepare("an4", shared_data / "an4", tmp_path / "an4")
    export_kaldi_data(tmp_path / "an4/eval/ihm", tmp_path / "test")
    return tmp_path / "test"


def words_and_starts(ctm):
    words = sorted(read_ctm(ctm), key=lambda word: (word.recording, word.start))
    return [(word.recording, word.word) for word in words], [word.start for word in words]


def test_a_stored_model_scores_an_eval_set_alone_as_its_recipe_did(trained, data, cli, tmp_path):
    row, folder = trained
    places = f"corpus.root={data}", f"am={folder / 'models/mono'}", f"exp_dir={tmp_path / 'exp'}"
    status, _, said = cli("run", "recipe=an4", "corpus=kaldi", *QUICK, *places)
    assert status == 0 and "no dev set, so no weights are tuned" in said
    (again,) = json.loads((tmp_path / "exp/results.json").read_text())
    for key in ("set", "errors", "lm_weight", "word_penalty"):
        assert again[key] == row[key]
    page = (tmp_path / "exp/RESULTS.md").read_text()
    assert "No weights were tuned" in page and "tuned on dev" not in page


def test_unlabelled_data_gets_the_words_that_it_would_with_transcripts(trained, data, an4_run):
    (data / "text").unlink()
    assert not an4_run(*QUICK, "am=mono", "sets=[]", f"unlabelled=[{data}]")
    words, starts = words_and_starts(an4_run.folder / "hyp/unlabelled/ihm/final.ctm")
    expected, expected_starts = words_and_starts(trained[1] / "hyp/eval/ihm/ref/final.ctm")
    assert len(words) > 700 and words == expected
    # A corpus's compressed audio is rounded to 16 bits, which can move a boundary.
    assert starts == pytest.approx(expected_starts, abs=0.05)
    assert (an4_run.folder / "models/mono/decoding.json").exists()
