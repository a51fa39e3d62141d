from dataclasses import replace

import kaldi_native_fbank as knf
import numpy as np
import pytest
from synthetic_vowels import speaker

from meetrec.errors import MeetrecError
from meetrec.features.mfcc import MfccOptions, mel_filters, mfcc


def peer_options(options):
    peer = knf.MfccOptions()
    frames, mel = peer.frame_opts, peer.mel_opts
    frames.samp_freq, frames.dither = options.sample_frequency, 0
    frames.frame_shift_ms, frames.frame_length_ms = options.frame_shift, options.frame_length
    frames.preemph_coeff = options.preemphasis_coefficient
    mel.num_bins, mel.low_freq = options.num_mel_bins, options.low_freq
    mel.high_freq = options.high_freq
    peer.num_ceps, peer.use_energy = options.num_ceps, options.use_energy
    peer.cepstral_lifter = options.cepstral_lifter
    return peer


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"use_energy": True, "frame_shift": 8},
        {"sample_frequency": 8000, "low_freq": 125, "high_freq": 3800},
        {"num_mel_bins": 40, "num_ceps": 40, "high_freq": -400, "cepstral_lifter": 0},
        {"frame_length": 32, "preemphasis_coefficient": 0},
    ],
)
def test_equal_to_kaldi_native_fbank(changes):
    options, samples = MfccOptions(dither=0, **changes), np.concatenate(speaker(1, 0)) + 0.01
    peer = knf.OnlineMfcc(peer_options(options))
    peer.accept_waveform(options.sample_frequency, (32768 * samples).tolist())
    peer.input_finished()
    expected = [peer.get_frame(t) for t in range(peer.num_frames_ready)]
    assert len(expected) > 512  # more than one block
    np.testing.assert_allclose(mfcc(samples, options), expected, atol=5e-3)


@pytest.mark.parametrize("warp", [0.8, 0.94, 1.2])
@pytest.mark.parametrize("rate", [8000, 16000])
def test_warped_filters_are_kaldis(warp, rate):
    options = MfccOptions(sample_frequency=rate)
    peer = peer_options(options)
    expected = knf.MelBanks(peer.mel_opts, peer.frame_opts, warp).get_matrix()
    np.testing.assert_allclose(mel_filters(options, warp).T, expected, atol=1e-4)


def test_dither_is_repeatable_and_of_one_sample_unit():
    silence, options = np.zeros(80000, np.float32), MfccOptions(use_energy=True)
    cepstra = mfcc(silence, options)
    np.testing.assert_array_equal(cepstra, mfcc(silence, options))
    np.testing.assert_allclose(cepstra[:, 0], np.log(400), atol=0.4)
    assert np.isfinite(mfcc(silence, replace(options, dither=0))).all()


@pytest.mark.parametrize("warp", [0, 3, float("nan")])
def test_an_absurd_warp_is_refused(warp):
    with pytest.raises(MeetrecError, match="warp"):
        mfcc(np.zeros(800), MfccOptions(), warp)
