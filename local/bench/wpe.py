"""WPE on the spectra of 15 s of speech in a measured room: 8 channels, nara-wpe's settings."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from measure import Measurement, of_this_process, timed
from nara_wpe import wpe as nara
from scipy.signal import oaconvolve

from meetrec.array.signal import RATE, stft
from meetrec.array.wpe import wpe
from meetrec.formats.audio import open_channels, read_audio

TAPS, DELAY, ITERATIONS = 10, 3, 3
EARLY = 800  # samples after the direct sound


def measured(method: Callable[..., np.ndarray], dtype: type, data: Path) -> Measurement:
    """Accuracy is the ratio of the early sound to all that differs from it."""
    files = sorted(data.glob("librispeech/eval/*/*/*.ogg"))[:4]
    speech = np.concatenate([read_audio(file, RATE) for file in files])[None, : 15 * RATE]
    room = open_channels([max(data.glob("rirs/test/*far*.wav"))])[:, :]
    reverberant, early = (
        oaconvolve(speech, response, axes=1)[:, : speech.size]
        for response in (room, room[:, : np.abs(room[0]).argmax() + EARLY])
    )
    reverberant += np.random.default_rng(0).normal(0, 0.01 * reverberant.std(), reverberant.shape)
    spectra, wanted = stft(reverberant, 512, 128).astype(dtype), stft(early, 512, 128)
    method(spectra[:1], TAPS, DELAY, 1)
    cleaned, seconds = timed(lambda: method(spectra, TAPS, DELAY, ITERATIONS))
    before, after = (
        float(20 * np.log10(np.linalg.norm(wanted) / np.linalg.norm(each - wanted)))
        for each in (spectra, cleaned)
    )
    return of_this_process(seconds, db_before=before, db_after=after)


def ours(data: Path, work: Path) -> Measurement:
    return measured(wpe, np.complex64, data)


def peer(data: Path, work: Path) -> Measurement:
    return measured(nara.wpe_v8, np.complex128, data)  # what its own STFT gives
