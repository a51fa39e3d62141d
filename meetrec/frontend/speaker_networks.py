"""The two networks of neural diarisation, in the ONNX form that k2-fsa publishes them in.

Each file's metadata says what its network takes and gives, under the keys that sherpa-onnx reads.
"""

from itertools import combinations
from pathlib import Path

import numpy as np

from meetrec.array.signal import RATE
from meetrec.errors import MeetrecError
from meetrec.features.mfcc import MfccOptions, log_mel
from meetrec.segment.bic import unit
from meetrec.segment.cues import HOP

_FBANK = MfccOptions(dither=0.0, num_mel_bins=80)
_FBANK_FRAMEWORKS = ("3d-speaker", "wespeaker")
_LOG_INT16_POWER = 2 * np.log(32768, dtype=np.float32)
_LEVEL = 0.05  # RMS. The networks' floors and epsilons would otherwise make gain matter
_SILENT = 1e-7
_RANGE = 20.0  # nepers of power: digital silence must not dominate the mean
_FEWEST_FRAMES = 20  # a network that pools over time needs a few


class _Network:
    def __init__(self, file: Path, role: str) -> None:
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 4
        self._file, self._role = file, role
        try:
            self._session = onnxruntime.InferenceSession(file, options, ["CPUExecutionProvider"])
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

    def _run(self, example: np.ndarray) -> np.ndarray:
        name = self._session.get_inputs()[0].name
        try:
            return self._session.run(None, {name: example[None].astype(np.float32)})[0][0]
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


class Embedder(_Network):
    """A speaker embedding network on Kaldi's filter banks, from 3D-Speaker or WeSpeaker."""

    def __init__(self, file: Path) -> None:
        super().__init__(file, "embedding")
        self.size = self._number("output_dim")
        if (framework := self._metadata.get("framework")) not in _FBANK_FRAMEWORKS:
            known = " or ".join(_FBANK_FRAMEWORKS)
            raise self._unfit(f"its `framework` is {framework}, and must be {known}")
        self._offset = _LOG_INT16_POWER if self._number("normalize_samples") else 0
        self._normalization = self._metadata.get("feature_normalize_type", "")
        if self._normalization not in ("", "global-mean"):
            raise self._unfit(f"its `feature_normalize_type` is {self._normalization}")

    def features(self, samples: np.ndarray) -> np.ndarray:
        """[frames, bins], where frame t is centred on the 10 ms from t / 100 s."""
        margin = (_FBANK.window_samples - HOP) // 2
        mel = log_mel(np.pad(_levelled(samples), margin), _FBANK)[0]
        return np.maximum(mel, mel.max(initial=0) - _RANGE) - self._offset

    def __call__(self, features: np.ndarray) -> np.ndarray:
        """The unit vector of some frames of one voice.

        Some exports of a model end in a ReLU and some do not, which moves all cosines by about
        0.3. Every vector is therefore rectified and centred, so that one threshold serves both.
        """
        features = np.resize(features, (max(len(features), _FEWEST_FRAMES), features.shape[1]))
        vector = self._run(features - features.mean(0) if self._normalization else features)
        vector = np.maximum(vector, 0)
        return unit(vector - vector.mean())
