"""A recipe on data that has no dev set, no training set or no transcripts."""

import json

import pytest
from folder_words import an4_file

from meetrec.data_prep.corpora import prepare
from meetrec.data_prep.kaldi import export_kaldi_data
from meetrec.formats.audio import read_audio, write_audio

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


def words(ctm):
    return sorted(line.split()[:5] for line in ctm.read_text().splitlines())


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


def test_unlabelled_data_gets_the_words_that_it_would_with_transcripts(
    trained, data, an4_run, shared_data
):
    (data / "text").unlink()
    # A corpus's compressed audio is rounded to 16 bits, which can change a doubtful word.
    names = [line.split()[0] for line in (data / "wav.scp").read_text().splitlines()]
    for name in names:
        write_audio(data / f"{name}.wav", read_audio(an4_file(shared_data, name)))
    (data / "wav.scp").write_text("".join(f"{name} {data / name}.wav\n" for name in names))
    assert not an4_run(*QUICK, "am=mono", "sets=[]", f"unlabelled=[{data}]")
    found = words(an4_run.folder / "hyp/unlabelled/ihm/final.ctm")
    assert len(found) > 700 and found == words(trained[1] / "hyp/eval/ihm/ref/final.ctm")
    assert (an4_run.folder / "models/mono/decoding.json").exists()
