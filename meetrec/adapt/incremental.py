"""Online adaptation in a first pass: each utterance uses its speaker's earlier utterances."""

from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from meetrec.adapt.options import AdaptOptions
from meetrec.adapt.speaker import AdaptedModel, frame_weights, improve_cmllr
from meetrec.errors import MeetrecError
from meetrec.features.extraction import FeatureOptions, extract
from meetrec.features.transforms import apply_transforms
from meetrec.features.vtln import WARP_SEARCH_SECONDS
from meetrec.hmm.statistics import Occupancy
from meetrec.lattice.lattice import Lattice, Weights
from meetrec.lattice.posteriors import word_confidences
from meetrec.train.vtln import best_warp

# Each estimate rereads all the speech so far. Waiting for it to grow by a factor keeps the total
# work linear, and lets old utterances follow a change of the warp or of the mean.
_GROWTH = 1.2


class IncrementalVtln:
    """One speaker's features, under the warp and the CMVN of the audio so far."""

    def __init__(self, options: FeatureOptions) -> None:
        if options.warp_model is None:
            raise MeetrecError("incremental_vtln needs a model trained on features with VTLN")
        self.warp = 1.0
        self._options, self._warp_model = options, options.warp_model
        self._audio: list[np.ndarray] = []  # until the warp has settled
        self._settled = False
        self._raw: list[np.ndarray] = []
        self._count, self._sums = 0, np.zeros((2, 1))  # of x and of x²

    def add(self, samples: np.ndarray) -> np.ndarray:
        """The features of the next utterance, which itself counts towards warp and CMVN."""
        new = [samples]
        if not self._settled:
            self._audio.append(samples)
            if (warp := best_warp(self._audio, self._warp_model)) != self.warp:
                self.warp, new = warp, self._audio
                self._raw, self._count, self._sums = [], 0, np.zeros((2, 1))
            if sum(map(len, self._audio)) >= WARP_SEARCH_SECONDS * self._options.sample_rate:
                self._settled, self._audio = True, []
        for audio in new:
            self._raw.append(raw := extract(audio, self._options, self.warp))
            self._count += len(raw)
            self._sums = self._sums + [(raw**power).sum(axis=0, dtype=float) for power in (1, 2)]
        return self._normalized(self._raw[-1])

    def __iter__(self) -> Iterator[np.ndarray]:
        """Every utterance so far, under the current warp and CMVN."""
        return map(self._normalized, self._raw)

    def _normalized(self, raw: np.ndarray) -> np.ndarray:
        mean, square = self._sums / max(self._count, 1)
        variance = np.maximum(square - mean**2, 1e-10) if self._options.normalize_variance else 1
        return ((raw - mean) / np.sqrt(variance)).astype(np.float32)


class IncrementalCmllr:
    """One speaker's CMLLR, from the best paths of the utterances decoded so far."""

    def __init__(self, start: AdaptedModel, options: AdaptOptions) -> None:
        self._adapted, self._options = start, options
        self._pdfs: list[np.ndarray] = []
        self._weights: list[np.ndarray] = []
        self._count = self._count_at_update = 0.0

    def learn(self, lattice: Lattice, weights: Weights, frames: int) -> None:
        """Take in the lattice of the next utterance, which has this many `frames`."""
        hmm, path = self._adapted.model.hmm, lattice.best_path(weights)
        alignment, counted = lattice.alignment_of(path), np.zeros(frames, np.float32)
        if frames and len(alignment) == frames:
            counted = frame_weights(hmm, alignment, self._options.silence_weight)
            if self._options.use_confidence:
                confidences = np.repeat(
                    word_confidences(lattice, weights, path), lattice.durations[path]
                )
                counted *= np.where(hmm.is_non_speech[alignment], 1, confidences)
        else:  # the search found no complete path
            alignment = np.zeros(frames, int)
        self._pdfs.append(hmm.transitions.pdf[alignment])
        self._weights.append(counted)
        self._count += float(counted.sum())

    def adapted(self, features: Iterable[np.ndarray]) -> AdaptedModel:
        """The model for the next utterance. `features` begins with those of the earlier ones."""
        if self._count > _GROWTH * self._count_at_update:
            self._count_at_update = self._count
            transforms, options = self._adapted.model.transforms, self._options
            earlier = islice(features, len(self._pdfs))
            frames = np.concatenate([apply_transforms(transforms, stored) for stored in earlier])
            occupancy = Occupancy.of_path(np.concatenate(self._pdfs), np.concatenate(self._weights))
            for _ in range(1 if self._adapted.adaptation.cmllr else options.iterations):
                better = improve_cmllr(self._adapted, frames, occupancy, options.cmllr_blocks)
                self._adapted = better or self._adapted
        return self._adapted
