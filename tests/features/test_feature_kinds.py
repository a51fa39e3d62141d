import numpy as np
import pytest
import scipy.linalg
from synthetic_vowels import RATE, speaker, vowel

from meetrec.errors import MeetrecError
from meetrec.features.extraction import FeatureOptions, extract
from meetrec.features.mfcc import MfccOptions, lifter, mel_edges, mel_filters, power_spectra
from meetrec.features.mvdr import mel_like_alpha, mvdr_envelope, warped_lags
from meetrec.features.transforms import normalize
from meetrec.features.voicing import voicing

KINDS = ["mfcc", "plp", "mvdr"]
FORMANTS = (500, 1500, 2500)
VOWEL = vowel(FORMANTS, 125, 0.1, np.random.default_rng(0))
POWER = next(power_spectra(VOWEL, MfccOptions()))[0].astype(float)


@pytest.mark.parametrize("order", [8, 12, 16])
def test_plp_matches_its_definition(order):
    options = MfccOptions()
    hertz = mel_edges(options)[1:-1]
    loudness = hertz**4 * (hertz**2 + 1200**2) / (hertz**2 + 400**2) ** 2 / (hertz**2 + 3100**2)
    found = extract(VOWEL, FeatureOptions(kind="plp", order=order))
    for power, cepstra in zip(POWER, found, strict=True):
        bands = (power @ mel_filters(options) * loudness) ** (1 / 3)
        lags = np.fft.ifft([bands[0], *bands, bands[-1], *bands[::-1]]).real[: order + 1]
        predictor = scipy.linalg.solve_toeplitz(lags[:-1], lags[1:])
        response = np.fft.fft([1, *-predictor], 4096)
        spectrum = (lags[0] - predictor @ lags[1:]) / abs(response) ** 2
        expected = 10 * lifter(options) * np.fft.ifft(np.log(spectrum)).real[:13]
        np.testing.assert_allclose(cepstra, expected, atol=1e-3)


def test_mvdr_envelope_is_capons():
    lags = warped_lags(MfccOptions(), 1.0, 30) @ POWER.T
    steering = np.exp(1j * np.outer(np.arange(31), np.pi * (np.arange(50) + 0.5) / 50))
    for own, envelope in zip(lags.T, mvdr_envelope(lags, 50), strict=True):
        solved = np.linalg.solve(scipy.linalg.toeplitz(own), steering)
        np.testing.assert_allclose(envelope, 1 / (steering.conj() * solved).sum(0).real, rtol=1e-4)


@pytest.mark.parametrize("hertz", [500, 2000, 5000])
def test_mvdr_puts_a_tone_where_the_all_pass_does(hertz):
    alpha, power = mel_like_alpha(RATE), np.ones(257)
    assert alpha == pytest.approx(0.4595, abs=0.005)
    power[hertz * 512 // RATE] = 1e5
    lags = warped_lags(MfccOptions(low_freq=0), 1.0, 30) @ power[:, None]
    delay = np.exp(-2j * np.pi * hertz / RATE)
    expected = -np.angle((delay - alpha) / (1 - alpha * delay)) / np.pi
    assert mvdr_envelope(lags, 1000).argmax() / 1000 == pytest.approx(expected, abs=0.003)


def test_mvdr_cepstra_of_a_flat_spectrum_are_flat():
    lags = warped_lags(MfccOptions(low_freq=125, high_freq=3800), 0.9, 30) @ np.ones((257, 1))
    np.testing.assert_allclose(mvdr_envelope(lags, 40), 1 / 31, rtol=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_a_warp_undoes_a_shorter_vocal_tract(kind):
    usual, short = (np.concatenate(speaker(scale, 0, vowels=8)) for scale in (1, 1 / 0.88))
    options, warps = FeatureOptions(kind=kind), [0.8, 0.84, 0.88, 0.92, 1.0, 1.1]
    target = extract(usual, options)
    loud = normalize(target)[:, 0] > 0
    errors = [((extract(short, options, w) - target)[loud, 1:] ** 2).mean() for w in warps]
    assert warps[np.argmin(errors)] == 0.88


@pytest.mark.parametrize("pitch", [70, 125, 320])
def test_voicing_tells_a_vowel_from_a_whisper(pitch):
    rng = np.random.default_rng(0)
    voiced, whispered = (
        np.median(voicing(vowel(FORMANTS, each, 0.5, rng), MfccOptions()), axis=0)
        for each in (pitch, None)
    )
    assert 8.5 < voiced[0] < 11
    assert whispered[0] < 6.5
    assert voiced[1] < whispered[1] - 5


def test_voicing_is_aligned_with_the_cepstra_and_invariant_to_level():
    rng = np.random.default_rng(0)
    parts = [vowel(FORMANTS, pitch, 0.5, rng) for pitch in (None, 200, None)]
    samples, options = np.concatenate(parts), MfccOptions(dither=0)
    features = voicing(samples, options)
    voiced = np.flatnonzero(features[:, 0] > 8.5)
    assert np.median(voiced) * 0.01 + 0.0125 == pytest.approx(0.75, abs=0.011)
    np.testing.assert_allclose(voicing(samples / 10, options), features, atol=2e-3)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("rate", [8000, 16000, 22050])
def test_odd_audio_gives_finite_features_for_every_frame(kind, rate):
    options = FeatureOptions(MfccOptions(rate, dither=0), kind=kind, voicing=True)
    tone = np.sin(np.arange(3000) * 0.3)
    for samples in (tone[:0], tone[:150], tone[:400], tone, np.sign(tone), 0 * tone, tone**0):
        features = extract(samples, options, 1.1)
        assert features.shape == (options.cepstra.num_frames(len(samples)), 15)
        assert features.dtype == np.float32
        assert np.isfinite(features).all()


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"kind": "lpc"}, "lpc is unknown"),
        ({"order": 9}, "`order` is for the kinds plp and mvdr"),
        ({"kind": "plp", "order": 40}, "the order of plp must be from 1 to 23"),
        ({"kind": "mvdr", "order": 0}, "the order of mvdr must be from 1 to 120"),
    ],
)
def test_bad_options_are_refused(bad, message):
    with pytest.raises(MeetrecError, match=message):
        FeatureOptions(**bad)
