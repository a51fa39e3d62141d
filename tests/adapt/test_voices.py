from dataclasses import replace

import numpy as np
import pytest

from meetrec.adapt import incremental
from meetrec.adapt.gender import HIGH, LOW, PITCH_RATE, median_pitch, split_by_pitch
from meetrec.errors import MeetrecError
from meetrec.features.extraction import FeatureOptions, extract
from meetrec.features.mfcc import MfccOptions
from meetrec.features.transforms import normalize
from meetrec.features.vtln import cepstra_by_warp
from meetrec.train.vtln import estimate_warp_model

RATE = 16000
FORMANTS = np.array([[300, 2200, 3000], [700, 1200, 2600], [450, 900, 2400], [550, 1800, 2500]])


@pytest.mark.parametrize("hertz", [85, 120, 210, 300])
@pytest.mark.parametrize("lowest", [1, 3])
def test_pitch_is_found_even_without_its_fundamental(hertz, lowest):
    time = np.arange(PITCH_RATE) / PITCH_RATE
    tone = sum(np.sin(2 * np.pi * k * hertz * time + k) / k for k in range(lowest, 9))
    noisy = tone + 0.05 * np.random.default_rng(0).normal(size=len(time))
    assert median_pitch([noisy]) == pytest.approx(hertz, rel=0.02)


def test_noise_and_silence_have_no_pitch():
    noise = np.random.default_rng(0).normal(size=PITCH_RATE)
    assert [median_pitch(a) for a in ([noise], [0 * noise], [noise[:9]], [])] == [None] * 4


def test_speakers_are_split_at_the_gap_in_their_pitch():
    pitches = {"a": 100, "b": 110, "c": 115, "d": 120, "e": 130, "f": 210, "mute": None}
    assert split_by_pitch(pitches) == dict.fromkeys("abcde", LOW) | {"f": HIGH}
    assert split_by_pitch({"a": 100, "b": 100}) == split_by_pitch({"mute": None}) == {}


def vowels(scale, seconds, seed):
    """Whispered, with every formant multiplied by `scale`."""
    rng, hertz = np.random.default_rng(seed), np.fft.rfftfreq(RATE // 5, 1 / RATE)
    formants = scale * FORMANTS[np.arange(5 * seconds) % len(FORMANTS)]
    envelopes = (1 / (1 + ((hertz - formants[:, :, None]) / (60 * scale)) ** 2)).sum(axis=1)
    spectra = envelopes * np.fft.rfft(rng.normal(size=(len(formants), RATE // 5)))
    return 0.1 * np.fft.irfft(spectra).ravel().astype(np.float32)


@pytest.fixture(scope="module")
def options():
    heard = [cepstra_by_warp([vowels(1, 8, seed)], MfccOptions()) for seed in range(3)]
    return FeatureOptions(vtln=True, warp_model=estimate_warp_model(heard, MfccOptions()))


@pytest.mark.parametrize(("scale", "variance"), [(0.9, False), (1.1, True)])
def test_incremental_vtln_finds_the_warp_and_ends_with_the_batch_features(options, scale, variance):
    options = replace(options, normalize_variance=variance)
    speech = vowels(scale, 6, seed=9)
    utterances = np.split(speech, [0, RATE // 4, 3 * RATE])
    vtln, warps = incremental.IncrementalVtln(options), []
    for samples in utterances:
        assert len(vtln.add(samples)) == options.cepstra.num_frames(len(samples))
        warps.append(vtln.warp)
    assert warps[:2] == [1, 1] and warps[-1] == pytest.approx(1 / scale, abs=0.035)
    batch = normalize(
        np.concatenate([extract(u, options, vtln.warp) for u in utterances]), variance
    )
    np.testing.assert_allclose(np.concatenate(list(vtln)), batch, atol=1e-3)


def test_the_warp_settles(options, monkeypatch):
    monkeypatch.setattr(incremental, "WARP_SEARCH_SECONDS", 3)
    vtln = incremental.IncrementalVtln(options)
    vtln.add(vowels(1.1, 3, seed=1))
    settled = vtln.warp
    vtln.add(vowels(0.9, 9, seed=2))
    assert vtln.warp == settled < 1


def test_incremental_vtln_needs_a_warp_model():
    with pytest.raises(MeetrecError, match="VTLN"):
        incremental.IncrementalVtln(FeatureOptions())
