import itertools

import numpy as np
import pytest
from synthetic_vowels import speaker

from meetrec.errors import MeetrecError
from meetrec.features.extraction import FeatureOptions
from meetrec.features.mfcc import MfccOptions
from meetrec.features.vtln import cepstra_by_warp
from meetrec.pipeline.plan.features import features_of
from meetrec.pipeline.records import load_record, save_record
from meetrec.pipeline.steps.segments import reference_segments
from meetrec.train.vtln import best_warp, estimate_warp_model

OPTIONS = MfccOptions()


@pytest.fixture(scope="module")
def model():
    warps = (0.9, 0.94, 1.0, 1.0, 1.06, 1.1)
    heard = [cepstra_by_warp(speaker(1 / warp, n), OPTIONS) for n, warp in enumerate(warps)]
    return estimate_warp_model(heard, OPTIONS)


@pytest.mark.parametrize("warp", [0.84, 0.92, 1.0, 1.14])
def test_a_new_speakers_warp_is_recovered(model, warp):
    assert best_warp(speaker(1 / warp, seed=99), model) == pytest.approx(warp, abs=0.021)


def test_too_little_audio_is_not_warped(model):
    for audio in ([], [np.zeros(10, np.float32)], speaker(1.2, 0, vowels=2)):
        assert best_warp(audio, model) == 1
    with pytest.raises(MeetrecError, match="a second"):
        estimate_warp_model([cepstra_by_warp([], OPTIONS)], OPTIONS)


def test_the_search_uses_only_the_first_seconds(model):
    assert best_warp(itertools.cycle(speaker(1 / 0.9, 7)), model) == pytest.approx(0.9, abs=0.021)


def test_kinds_share_warps_and_a_stored_gmm_needs_no_training_set(model, tmp_path):
    test, training = (
        reference_segments(name, corpus=None, subset=name, condition="ihm") for name in "ab"
    )
    mvdr = FeatureOptions(MfccOptions(num_ceps=20, frame_shift=8), kind="mvdr", vtln=True)
    jobs = [features_of(test, each, training) for each in (FeatureOptions(vtln=True), mvdr)]
    assert jobs[0].arguments["warps"].name == jobs[1].arguments["warps"].name

    save_record(tmp_path / "o.npz", "options", FeatureOptions(vtln=True, warp_model=model))
    stored = load_record(tmp_path / "o.npz", "options")
    assert stored.warp_model == model
    assert features_of(test, stored, training).name == features_of(test, stored, test).name
