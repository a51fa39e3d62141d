import numpy as np
import pytest
from array_scenes import RATE, delayed, noisy, snr, talker
from nara_wpe.wpe import wpe_v8

from meetrec.array.gss import GssOptions, separate_blocks
from meetrec.array.mixture import guided_masks, outer_products, unpack
from meetrec.array.signal import Blockwise, istft, stft
from meetrec.array.wiener import denoised
from meetrec.array.wpe import WpeOptions, dereverberated, wpe


def complex_noise(*shape):
    return np.random.default_rng(0).normal(size=(*shape, 2)).astype(np.float32).view("c8")[..., 0]


def reverberant(sound, channels):
    responses = np.random.default_rng(0).normal(0, 0.04, (channels, 3000))
    responses *= np.exp(-np.arange(3000) / 1000) * (np.arange(3000) > 600)
    responses[:, 0] = 1
    size = len(sound) + 3000
    spectra = np.fft.rfft(responses, size) * np.fft.rfft(sound, size)
    return noisy(np.fft.irfft(spectra, size)[:, : len(sound)], 0.0005)


@pytest.mark.parametrize(
    ("size", "hop", "length"), [(512, 256, 1), (512, 128, 4097), (64, 32, 640)]
)
def test_stft_is_inverted(size, hop, length):
    samples = noisy(np.zeros((2, length)), 1)
    np.testing.assert_allclose(istft(stft(samples, size, hop), hop, length), samples, atol=1e-5)


def test_blocks_are_computed_once_and_dropouts_stay_zero():
    samples, calls = noisy(np.zeros((2, 9600))), []
    samples[1, 960:1920] = 0
    view = Blockwise(samples, lambda piece: calls.append(1) or piece + 1, 3200, 320)
    pieces = [view[:, max(first - 500, 0) : first + 1000] for first in range(0, 9600, 1000)]
    assert len(calls) == 3
    expected = np.where(samples == 0, 0, samples + 1)
    np.testing.assert_array_equal(pieces[3], expected[:, 2500:4000])
    np.testing.assert_array_equal(view[:, :], expected)


def test_wpe_equals_nara_wpe():
    spectra = stft(reverberant(talker(4, 1), 4), 512, 128)[10:200:20]
    expected = wpe_v8(spectra.astype(complex), taps=6, delay=2, iterations=3)
    found = wpe(spectra, taps=6, delay=2, iterations=3, floor=1e-10)
    assert np.linalg.norm(found - expected) < 0.01 * np.linalg.norm(expected)
    assert np.linalg.norm(spectra - expected) > 0.2 * np.linalg.norm(expected)


@pytest.mark.parametrize("channels", [4, 10])
def test_wpe_removes_late_reverberation_despite_a_dropout(channels):
    clean = talker(12, 1)
    signal = reverberant(clean, channels)
    signal[1, 2 * RATE : 4 * RATE] = 0
    out = dereverberated(signal, WpeOptions(block=6))[:, :]
    assert snr(out[0], clean) > snr(signal[0], clean) + 9
    assert not out[1, 2 * RATE + 320 : 4 * RATE - 320].any()


def test_wiener_filter_removes_steady_noise():
    clean = talker(5, 1)
    signal = noisy(clean[None], 0.03)
    assert snr(denoised(signal)[:, :][0], clean) > snr(signal[0], clean) + 4


def test_packed_outer_products():
    spectrum = np.ascontiguousarray(complex_noise(3, 5))
    packed, power = np.empty((9, 5), np.float32), np.empty(5, np.float32)
    outer_products(spectrum, packed, power)
    expected = np.einsum("it,jt->tij", spectrum, spectrum.conj())
    np.testing.assert_allclose(unpack((packed * power).T), expected, atol=1e-5)


def test_the_first_em_iteration_equals_the_textbook():
    spectra = np.ascontiguousarray(complex_noise(2, 3, 40))
    active = np.stack([np.arange(40) < 25, np.arange(40) >= 15])
    priors = np.vstack([active, np.ones(40)])
    unit = spectra / np.linalg.norm(spectra, axis=1, keepdims=True)
    shapes = np.einsum("kt,fit,fjt->fkij", priors / priors.sum(axis=0), unit, unit.conj())
    forms = np.einsum("fit,fkij,fjt->fkt", unit.conj(), np.linalg.inv(shapes), unit).real
    joint = priors / (np.linalg.det(shapes).real[..., None] * forms**3)
    expected = joint / joint.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(guided_masks(spectra, active, active, 1), expected, atol=1e-3)


@pytest.mark.parametrize(
    "turns", [[(0, 6), (4, 10)], [(0, 5), (5, 10)]], ids=["overlap marked", "overlap missed"]
)
def test_overlapped_speakers_are_separated(turns):
    first, second = np.pad(talker(6, 1), (0, 4 * RATE)), np.pad(talker(6, 2), (4 * RATE, 0))
    signal = noisy(delayed(first, [0, 3, -4, 7]) + delayed(second, [0, -5, 2, -1]), 0.001)
    spans = [np.array([turn]) for turn in turns]
    out = np.hstack(list(separate_blocks(signal, spans, 0, GssOptions(block=5, margin=2))))
    both = slice(4 * RATE, 6 * RATE)
    assert out.shape == (2, 10 * RATE)
    assert min(snr(out[0, both], first[both]), snr(out[1, both], second[both])) > 17
    assert not out[1, :RATE].any()
