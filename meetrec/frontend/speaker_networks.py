"""The two networks of neural diarisation, in the ONNX form that k2-fsa publishes them in.

Each file's metadata says what its network takes and gives, under the keys that sherpa-onnx reads.
"""

from functools import cache, lru_cache
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from meetrec.array.signal import RATE
from meetrec.errors import MeetrecError
from meetrec.features.mfcc import MfccOptions, log_mel
from meetrec.segment.cues import HOP
from meetrec.segment.vectors import unit

# Up to 8 kHz, as in the models' training. sherpa-onnx stops at 7.6 kHz.
_FBANK = MfccOptions(dither=0.0, num_mel_bins=80)
_FRAMEWORKS = ("3d-speaker", "wespeaker", "nemo")
_LOG_INT16_POWER = 2 * np.log(32768, dtype=np.float32)
_LEVEL = 0.05  # RMS. The networks' floors and epsilons would otherwise make gain matter
_SILENT = 1e-7
_RANGE = 20.0  # nepers of power: digital silence must not dominate the mean
_FEWEST_FRAMES = 20  # a network that pools over time needs a few


@lru_cache(maxsize=2)
def _open_session(file: Path, _size: int, _modified: int) -> Any:
    """A worker keeps both networks for its next meeting."""
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4
    return onnxruntime.InferenceSession(file, options, ["CPUExecutionProvider"])


class _Network:
    def __init__(self, file: Path, role: str) -> None:
        self._file, self._role = file, role
        try:
            status = file.stat()
            self._session = _open_session(file.resolve(), status.st_size, status.st_mtime_ns)
        except Exception as error:  # its errors share no other base
            raise self._unfit(str(error).strip().partition("\n")[0]) from None
        self._metadata = self._session.get_modelmeta().custom_metadata_map
        if (rate := self._number("sample_rate")) != RATE:
            raise self._unfit(f"it is for {rate} Hz, not {RATE}")

    def _unfit(self, cause: str) -> MeetrecError:
        return MeetrecError(f"{self._file}: cannot serve as the {self._role} model: {cause}")

    def _number(self, key: str) -> int:
        if not self._metadata.get(key, "").isdecimal():
            raise self._unfit(f"its metadata has no number `{key}`")
        return int(self._metadata[key])

    def _run(self, example: np.ndarray, *more: np.ndarray, output: int = 0) -> np.ndarray:
        names = (each.name for each in self._session.get_inputs())
        inputs = dict(zip(names, [example[None].astype(np.float32), *more], strict=False))
        try:
            return self._session.run(None, inputs)[output][0]
        except Exception as error:
            raise self._unfit(str(error).strip().partition("\n")[0]) from None


def _levelled(samples: np.ndarray) -> np.ndarray:
    return samples * (_LEVEL / max(float(samples.std()), _SILENT))


class Segmenter(_Network):
    """pyannote's powerset segmentation: each class is a set of the window's few speakers."""

    def __init__(self, file: Path) -> None:
        super().__init__(file, "segmentation")
        self.samples, self.speakers = self._number("window_size"), self._number("num_speakers")
        self.frames = self.samples // HOP
        self._field = self._number("receptive_field_size"), self._number("receptive_field_shift")
        sizes, everyone = range(self._number("powerset_max_classes") + 1), range(self.speakers)
        classes = [group for size in sizes for group in combinations(everyone, size)]
        if len(classes) != self._number("num_classes"):
            raise self._unfit(f"{self.speakers} speakers do not make its number of classes")
        self._members = np.array([[k in group for k in everyone] for group in classes], np.float32)

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        """[frames, speakers]: the probability that each talks, in frames of 10 ms."""
        if samples.std() < _SILENT:
            return np.zeros((self.frames, self.speakers))
        posteriors = np.exp(self._run(_levelled(samples)[None]))
        size, shift = self._field
        nearest = np.rint(((np.arange(self.frames) + 0.5) * HOP - size / 2) / shift).astype(int)
        posteriors = posteriors[nearest.clip(0, len(posteriors) - 1)]
        return posteriors @ self._members


def _nemo_log_mel(samples: np.ndarray, window: np.ndarray, bins: int) -> np.ndarray:
    """[frames, bins] on Slaney's mel scale, as librosa has it."""
    emphasised = np.append(samples[:1], samples[1:] - 0.97 * samples[:-1])
    frames = sliding_window_view(emphasised, len(window))[::HOP] * window
    size = 1 << (len(window) - 1).bit_length()
    return np.log(np.abs(np.fft.rfft(frames, size)) ** 2 @ _slaney_filters(size, bins) + 2.0**-24)


@cache
def _slaney_filters(size: int, bins: int) -> np.ndarray:
    from transformers.audio_utils import mel_filter_bank

    return mel_filter_bank(size // 2 + 1, bins, 0, RATE / 2, RATE, "slaney", "slaney")


class Embedder(_Network):
    """A speaker embedding network from 3D-Speaker, WeSpeaker or NeMo."""

    def __init__(self, file: Path) -> None:
        super().__init__(file, "embedding")
        self.size = self._number("output_dim")
        if (framework := self._metadata.get("framework")) not in _FRAMEWORKS:
            known = " or ".join(_FRAMEWORKS)
            raise self._unfit(f"its `framework` is {framework}, and must be {known}")
        if nemo := framework == "nemo":
            if (shift := self._number("window_stride_ms")) * RATE != 1000 * HOP:
                raise self._unfit(f"its frames are {shift} ms apart, not 10")
            self._window = np.hanning(self._number("window_size_ms") * RATE // 1000)
            self._bins = self._number("feat_dim")
        else:
            self._offset = _LOG_INT16_POWER if self._number("normalize_samples") else 0
        self._nemo = nemo
        self._normalization = self._metadata.get("feature_normalize_type", "")
        if self._normalization not in ("", "global-mean", "per_feature"):
            raise self._unfit(f"its `feature_normalize_type` is {self._normalization}")

    def features(self, samples: np.ndarray) -> np.ndarray:
        """[frames, bins], where frame t is centred on the 10 ms from t / 100 s."""
        length = len(self._window) if self._nemo else _FBANK.window_samples
        samples = np.pad(_levelled(samples), (length - HOP) // 2)
        if self._nemo:
            return _nemo_log_mel(samples, self._window, self._bins)
        mel = log_mel(samples, _FBANK)[0]
        return np.maximum(mel, mel.max(initial=0) - _RANGE) - self._offset

    def __call__(self, features: np.ndarray) -> np.ndarray:
        """The unit vector of some frames of one voice.

        Some exports of a model end in a ReLU and some do not, which moves all cosines by about
        0.3. Every vector is therefore rectified and centred, so that one threshold serves both.
        """
        features = np.resize(features, (max(len(features), _FEWEST_FRAMES), features.shape[1]))
        if self._normalization:
            features = features - features.mean(0)
        if self._normalization == "per_feature":
            features /= features.std(0) + 1e-5
        if self._nemo:  # it also takes the length, and gives logits first
            vector = self._run(features.T, np.array([len(features)], np.int64), output=1)
        else:
            vector = self._run(features)
        vector = np.maximum(vector, 0)
        return unit(vector - vector.mean())
