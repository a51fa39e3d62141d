import shutil
from dataclasses import replace

import numpy as np
import pytest
from kaldi_programs import kaldi
from toy_model import toy

from meetrec.errors import MeetrecError
from meetrec.features.extraction import FeatureOptions
from meetrec.features.mfcc import MfccOptions
from meetrec.features.transforms import Deltas
from meetrec.hmm.kaldi_model import read_kaldi_model, write_kaldi_model
from meetrec.hmm.model import AcousticModel


def test_a_kaldi_model_comes_back_with_the_same_tree_and_parameters(shared_data, tmp_path, cli):
    original = shared_data / "kaldi-tri2b"
    assert cli("import", "model", original, "--out", tmp_path / "ours")[0] == 0
    assert cli("export", "model", tmp_path / "ours", "--out", tmp_path / "back")[0] == 0
    for name in ("tree", "final.mat"):
        assert (tmp_path / "back" / name).read_bytes() == (original / name).read_bytes()
    before, after = (
        (folder / "final.mdl").read_bytes() for folder in (original, tmp_path / "back")
    )
    assert len(before) == len(after)
    # All is equal to the bit but each Gaussian's constant, which Kaldi too computes when it reads.
    for old, new in zip(before.split(b"<GCONSTS>"), after.split(b"<GCONSTS>"), strict=True):
        assert old.split(b"<WEIGHTS>")[-1] == new.split(b"<WEIGHTS>")[-1]


def test_a_graph_of_a_model_without_lexicon_or_lm_is_refused_with_the_cure(
    shared_data, tmp_path, cli
):
    cli("import", "model", shared_data / "kaldi-tri2b", "--out", tmp_path / "ours")
    status, _, error = cli("export", "graph", tmp_path / "ours", "--out", tmp_path / "graph")
    assert status == 1 and "both --lexicon and --lm" in error


@pytest.fixture
def model():
    features = FeatureOptions(MfccOptions(num_ceps=3, high_freq=-200.0), normalize_variance=True)
    mixtures = toy().mixtures
    unadapted = replace(mixtures, means=mixtures.means + 1)
    return AcousticModel(features, (Deltas(1),), toy().hmm, mixtures, unadapted)


def test_our_model_survives_the_trip_to_kaldi(model, tmp_path):
    write_kaldi_model(tmp_path, model)
    back = read_kaldi_model(tmp_path)
    assert (back.features, back.transforms) == (model.features, model.transforms)
    assert (back.hmm.phones, back.hmm.topology) == (model.hmm.phones, model.hmm.topology)
    np.testing.assert_array_equal(back.hmm.log_probs, model.hmm.log_probs)
    np.testing.assert_allclose(back.unadapted.means, model.unadapted.means, rtol=1e-6)


def test_what_kaldi_cannot_compute_is_refused_both_ways(model, tmp_path):
    with pytest.raises(MeetrecError, match="take only GMMs"):
        write_kaldi_model(tmp_path, replace(model, late_transforms=(Deltas(0),)))
    write_kaldi_model(tmp_path, model)
    (tmp_path / "mfcc.conf").write_text("--num-ceps=3 # fine\n--htk-compat=true\n")
    with pytest.raises(MeetrecError, match=r"mfcc\.conf:2: .*htk-compat"):
        read_kaldi_model(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["binary", "text"])
@pytest.mark.parametrize("name", ["tree", "final.mdl"])
def test_damaged_files_give_a_model_or_a_clear_error(model, tmp_path, program, name, form):
    write_kaldi_model(tmp_path / "good", model)
    if form == "text":
        copy = program("copy-tree" if name == "tree" else "gmm-copy")
        kaldi(tmp_path / "good", f"{copy} --binary=false {name} {name}")
    shutil.copytree(tmp_path / "good", tmp_path / "bad")
    good, rng, refused = (tmp_path / "good" / name).read_bytes(), np.random.default_rng(0), 0
    for trial in range(120):
        bad = bytearray(good[: rng.integers(len(good))] if trial % 10 == 0 else good)
        bad[rng.integers(min(len(bad), 1500 if trial % 2 else len(bad)))] = rng.integers(256)
        (tmp_path / "bad" / name).write_bytes(bad)
        try:
            read_kaldi_model(tmp_path / "bad")
        except MeetrecError:
            refused += 1
    assert refused > 30
