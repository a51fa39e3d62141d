"""A set that mixes telephone and wide-band audio."""

import numpy as np
import pytest

from meetrec.features.extraction import FeatureOptions
from meetrec.features.mfcc import MfccOptions
from meetrec.formats.audio import write_audio
from meetrec.pipeline.data import Utterance, write_set
from meetrec.pipeline.executor import InlineExecutor
from meetrec.pipeline.step import Context
from meetrec.pipeline.steps.features import extract_features

NARROW = MfccOptions(sample_frequency=8000, low_freq=125, high_freq=3800)


@pytest.mark.parametrize(
    ("rates", "cepstra", "warns"),
    [
        ((8000, 16000), MfccOptions(), True),
        ((8000, 16000), NARROW, False),
        ((16000, 48000), MfccOptions(), False),
        ((8000, 8000), MfccOptions(), False),
    ],
)
def test_only_mixed_bandwidths_get_a_warning(rates, cepstra, warns, tmp_path, caplog):
    utterances = []
    for name, rate in zip("ab", rates, strict=True):
        file = tmp_path / f"{name}.wav"
        write_audio(file, np.random.default_rng(0).uniform(-0.1, 0.1, rate), rate)
        utterances.append(Utterance(name, name, name, name, 0, 1, str(file), 0, 0))
    write_set(segments := tmp_path / "set", utterances)
    out = tmp_path / "features"
    context = Context("features", out, out, out, InlineExecutor())
    extract_features.function(context, segments, FeatureOptions(cepstra=cepstra))
    assert ("1 of 2 utterances" in caplog.text) == warns
    assert ("features=narrowband" in caplog.text) == warns
