"""Checking the arrays, tensors and files that a Recognizer is given, and holding their samples."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import soxr

from meetrec.errors import MeetrecError, warn_once
from meetrec.formats.audio import audio_info, read_audio
from meetrec.pipeline.data import Utterance

Audio = np.ndarray | str | PathLike[str]
_LOWEST_RATE, _HIGHEST_RATE = 2000, 768_000
_MOST_CHANNELS = 64
_LOUDEST = 16  # larger floats are unscaled integer samples, and not clipping


@dataclass(frozen=True, kw_only=True)
class InMemoryUtterance(Utterance):
    """An utterance whose samples are in memory."""

    samples: np.ndarray
    rate: int

    def read(self, rate: int) -> np.ndarray:
        own = self.samples[round(self.offset * self.rate) :][: round(self.duration * self.rate)]
        return own if rate == self.rate else soxr.resample(own, self.rate, rate)


def _as_array(audio: Any) -> np.ndarray:
    if hasattr(audio, "detach"):  # torch's: it may have a gradient, be on a GPU or be bfloat16
        audio = audio.detach().cpu()
        audio = audio.float() if audio.is_floating_point() else audio
    try:
        return np.asarray(audio)
    except ValueError:
        raise MeetrecError(
            "the audio is not one array; give samples and rate as two arguments,"
            " and several utterances to `one_speaker`"
        ) from None


def _samples(audio: Any) -> np.ndarray:
    """[samples] in float32, from any number of channels along either axis."""
    samples = _as_array(audio)
    if samples.dtype.kind not in "fiu" or samples.ndim not in (1, 2):
        raise MeetrecError("the audio must be a file's name, or an array of samples")
    if samples.dtype.kind != "f":
        if samples.dtype.name not in ("int16", "int32"):
            raise MeetrecError(f"samples must be floats, int16 or int32, not {samples.dtype}")
        if samples.itemsize == 4 and samples.any() and (samples.astype(np.int16) == samples).all():
            warn_once(
                "these int32 samples are all but silent, since full scale is 2**31;"
                " if they are 16-bit values, give them as int16"
            )
        samples = samples / np.float32(2 ** (8 * samples.dtype.itemsize - 1))
    if not np.isfinite(samples).all():
        raise MeetrecError("some samples are not finite")
    if np.abs(samples).max(initial=0) > _LOUDEST:
        raise MeetrecError("samples that are floats must lie between -1 and 1")
    if samples.ndim == 2:
        if min(samples.shape) > _MOST_CHANNELS:
            raise MeetrecError(f"an array of {samples.shape} is not the samples of a few channels")
        samples = samples.mean(int(np.argmin(samples.shape))) if samples.size else samples.ravel()
    return np.ascontiguousarray(samples, np.float32)


def _is_rate(rate: Any) -> bool:
    try:
        return bool(_LOWEST_RATE <= rate <= _HIGHEST_RATE)
    except (TypeError, ValueError):
        return False


def in_memory(name: str, audio: Audio, rate: int | None) -> InMemoryUtterance:
    if isinstance(audio, str | PathLike):
        own = audio_info(path := Path(audio)).rate
        if rate not in (None, own):
            raise MeetrecError(f"{path}: its rate is {own} Hz, not {rate}; a file needs none given")
        audio, rate = read_audio(path, own), own
    samples = _samples(audio)
    if rate is None or not _is_rate(rate):
        raise MeetrecError(f"give the rate of the samples in Hz, such as 16000, not {rate!r}")
    samples = samples if samples.any() else samples[:0]  # after CMVN, zeros look like speech
    return InMemoryUtterance(
        name, name, "", "", 0, len(samples) / rate, "", 0, 0, samples=samples, rate=rate
    )
