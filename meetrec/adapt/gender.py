"""The two groups of speakers that gender-dependent models are trained on, found by pitch."""

from collections.abc import Iterable, Mapping

import numpy as np
import scipy.fft

LOW, HIGH = "male", "female"  # the usual names; they mean only low and high pitch
PITCH_RATE = 8000
_WINDOW, _SHIFT = 320, 160  # samples
_SHORTEST_PERIOD, _LONGEST_PERIOD = PITCH_RATE // 400, PITCH_RATE // 60
_APERIODICITY = 0.2  # YIN's threshold for a voiced frame
_MIN_VOICED_FRAMES = 10


def _periods(samples: np.ndarray) -> np.ndarray:
    """Pitch periods of the louder voiced frames, in samples (YIN; de Cheveigné and Kawahara)."""
    span = _WINDOW + _LONGEST_PERIOD + 1
    if len(samples) < span:
        return np.empty(0, int)
    frames = np.lib.stride_tricks.sliding_window_view(samples, span)[::_SHIFT].astype(float)
    loudness = frames.var(axis=1)
    frames = frames[(loudness >= np.median(loudness)) & (loudness > 1e-12)]  # pauses may have hum
    size, lags = scipy.fft.next_fast_len(span, real=True), np.arange(1, _LONGEST_PERIOD + 1)
    spectra = scipy.fft.rfft(frames, size) * scipy.fft.rfft(frames[:, :_WINDOW], size).conj()
    energy = np.pad(np.cumsum(frames**2, axis=1), ((0, 0), (1, 0)))
    difference = energy[:, [_WINDOW]] + energy[:, lags + _WINDOW] - energy[:, lags]
    difference -= 2 * scipy.fft.irfft(spectra, size)[:, lags]
    relative = difference * lags / np.maximum(np.cumsum(difference, axis=1), 1e-20)
    dips = (relative[:, :-1] < _APERIODICITY) & (relative[:, :-1] < relative[:, 1:])
    periods = lags[dips.argmax(axis=1)]
    return periods[dips.any(axis=1) & (periods >= _SHORTEST_PERIOD)]


def median_pitch(utterances: Iterable[np.ndarray]) -> float | None:
    """In Hz, of audio at PITCH_RATE; None if hardly any of it is voiced."""
    periods = np.concatenate([np.empty(0), *map(_periods, utterances)])
    return PITCH_RATE / float(np.median(periods)) if len(periods) >= _MIN_VOICED_FRAMES else None


def split_by_pitch(pitches: Mapping[str, float | None]) -> dict[str, str]:
    """LOW or HIGH for each speaker with a pitch, by exact two-means clustering of log pitch.

    With fewer than two different pitches there are no groups.
    """
    known = {speaker: np.log(pitch) for speaker, pitch in pitches.items() if pitch}
    values = np.sort(list(known.values()))
    if not len(values) or values[0] == values[-1]:
        return {}
    below = np.arange(1, len(values))
    between = np.cumsum(values - values.mean())[:-1] ** 2 / (below * (len(values) - below))
    highest_low = values[between.argmax()]
    return {speaker: LOW if value <= highest_low else HIGH for speaker, value in known.items()}
