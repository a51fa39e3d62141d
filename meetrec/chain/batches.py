"""Batches of chunks, whose features are computed from perturbed audio as training goes on.

A chunk depends only on the seed, the update and its place in the batch. So training can resume,
and any number of processes see the same chunks.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from meetrec.chain import augment
from meetrec.chain.graphs import Denominator, Numerators, numerator, stack_numerators
from meetrec.chain.options import ChainAugmentation, ChainSchedule
from meetrec.errors import MeetrecError
from meetrec.features.extraction import FeatureOptions, extract
from meetrec.features.transforms import apply_transforms
from meetrec.hmm.phones import PhoneSet
from meetrec.neural.batches import tile_chunks
from meetrec.neural.network import ChainScorer

FULL_SCALE = 32768  # of the stored audio
_HELD_OUT_SHARE = 0.01  # at the end of each shard
_MAX_HELD_OUT_BATCHES = 20
_NEPERS_PER_DB = np.log(10) / 10  # of power
# Fractions of the maximum perturbation. They are few, so that each filter bank is computed once.
_SPEEDS, _WARPS = np.linspace(-1, 1, 13), np.linspace(-1, 1, 7)
_UNCHANGED = ChainAugmentation()


class Stream(NamedTuple):
    """Utterances laid end to end. Frame t starts at sample t times the frame shift."""

    audio: np.ndarray  # int16
    headsets: np.ndarray  # the close-talking recording of the same speech, or `audio` again
    frames: np.ndarray  # the features of `audio`, less each speaker's mean
    phones: np.ndarray
    bounds: np.ndarray  # [phones + 1] frames


@dataclass(frozen=True)
class ChainExamples:
    lengths: tuple[int, ...]  # frames of each stream; 0, or at least `min_frames`
    stream: Callable[[int], Stream]
    features: FeatureOptions
    phones: PhoneSet
    classes: dict[str, np.ndarray]  # for each kind of target, the class of each pdf
    rooms: augment.Rooms | None = None


class ChainBatch(NamedTuple):
    frames: np.ndarray  # [chunks, frames, size], normalised
    numerators: Numerators
    dropout: np.ndarray | None  # [chunks, units]


def min_frames(schedule: ChainSchedule, subsampling: int, margin: int) -> int:
    """The frames that a stream needs for a chunk to fit in it at any speed."""
    return 2 * (schedule.chunk * subsampling + 2 * margin)


def _samples(audio: np.ndarray, first: int, count: int) -> np.ndarray:
    """With zeros beyond its ends."""
    out, own = np.zeros(count, np.float32), audio[max(first, 0) : first + count]
    out[max(-first, 0) :][: len(own)] = own
    out *= np.float32(1 / FULL_SCALE)
    return out


class ChainBatches:
    def __init__(
        self,
        examples: ChainExamples,
        scorer: ChainScorer,
        graph: Denominator,
        schedule: ChainSchedule,
    ) -> None:
        self._examples, self._scorer, self._graph = examples, scorer, graph
        self._schedule, self._margin = schedule, scorer.network.architecture.margin
        self._span = schedule.chunk * scorer.subsampling
        self._size = self._span - scorer.subsampling + 2 * self._margin + 1  # frames of input
        self._lengths = np.array(examples.lengths)
        held_out = (self._lengths * _HELD_OUT_SHARE).astype(int)
        self._ends = self._lengths - held_out * (held_out >= self._size)
        self._chunks = tile_chunks(0 * self._ends, self._ends - self._size + 1, self._span)
        if not len(self._chunks):
            raise MeetrecError("there are no frames to train on")
        self.per_epoch = -(-len(self._chunks) // schedule.batch)
        self._epoch, self._order = -1, self._chunks
        self._path = lru_cache(None)(self._find_path)

    def _find_path(self, number: int) -> tuple[np.ndarray, np.ndarray]:
        return self._graph.path(self._examples.stream(number).phones, self._examples.phones)

    def training(
        self, update: int, dropout_size: int = 0, share: slice = slice(None)
    ) -> ChainBatch:
        """Only the chunks in `share` are made, each as in the whole batch."""
        schedule, (epoch, number) = self._schedule, divmod(update, self.per_epoch)
        if epoch != self._epoch:
            random = np.random.default_rng([schedule.seed, 0, epoch])
            shift = np.array([0, random.integers(self._span)])
            self._epoch, self._order = epoch, random.permutation(self._chunks) + shift
        chunks, noise = [], []
        for row in range(schedule.batch)[share]:
            random = np.random.default_rng([schedule.seed, 1, update, row])
            stream, first = self._order[(number * schedule.batch + row) % len(self._order)].tolist()
            chunks.append(self._chunk(stream, first, self._ends[stream], schedule.augment, random))
            noise.append(random.random(dropout_size, np.float32))
        if not (dropout_size and (dropout := schedule.augment.dropout)):
            return self._stacked(chunks)
        return self._stacked(chunks, 1 + 2 * dropout * (2 * np.array(noise) - 1))

    def held_out(self) -> Iterator[ChainBatch]:
        """A bounded, fixed sample, with no augmentation."""
        random, size = np.random.default_rng(0), self._schedule.batch
        tiles = tile_chunks(self._ends, self._lengths - self._size + 1, self._span)
        chunks = random.permutation(tiles).tolist()
        for first in range(0, min(len(chunks), _MAX_HELD_OUT_BATCHES * size), size):
            own = chunks[first : first + size]
            yield self._stacked(
                [self._chunk(n, t, self._lengths[n], _UNCHANGED, random) for n, t in own]
            )

    def _stacked(
        self, chunks: list[tuple[np.ndarray, Numerators]], dropout: np.ndarray | None = None
    ) -> ChainBatch:
        frames, rows = zip(*chunks, strict=True)
        return ChainBatch(np.array(frames, np.float32), stack_numerators(list(rows)), dropout)

    def _chunk(
        self,
        number: int,
        first: int,
        end: int,
        options: ChainAugmentation,
        random: np.random.Generator,
    ) -> tuple[np.ndarray, Numerators]:
        """Speed perturbation is done by scaling the frame shift and warping the mel filters."""
        stream, features = self._examples.stream(number), self._examples.features
        cepstra, scorer = features.cepstra, self._scorer
        usual = cepstra.shift_samples
        shift = round(usual * (1 + options.speed * random.choice(_SPEEDS)))
        speed = shift / usual
        warp = speed * (1 + options.warp * random.choice(_WARPS))
        covered = int(np.ceil(self._size * speed))
        first = min(first, end - covered)
        count = (self._size - 1) * shift + cepstra.window_samples
        samples = self._audio(stream, first * usual, count, options, random)
        faster = replace(cepstra, frame_shift=(shift + 0.5) * 1000 / features.sample_rate)
        frames = extract(samples, replace(features, cepstra=faster), warp)
        # The speaker's mean has moved with the perturbation, by about as much as the chunk's.
        frames += stream.frames[first : first + covered].mean(0, np.float32) - frames.mean(0)
        gain = options.volume_db * _NEPERS_PER_DB * random.uniform(-1, 1)
        frames = scorer.normalizer(scorer.bands(frames) + np.float32(gain))
        augment.spec_augment(frames, options.time_masks, options.band_masks, random)
        frames = apply_transforms(scorer.network.inputs, frames)

        outputs = self._margin + scorer.subsampling * np.arange(-1, self._schedule.chunk)
        times = first + 0.5 + speed * outputs
        path = *self._path(number), stream.bounds
        return frames, numerator(self._graph, *path, times, self._schedule.tolerance)

    def _audio(
        self,
        stream: Stream,
        first: int,
        count: int,
        options: ChainAugmentation,
        random: np.random.Generator,
    ) -> np.ndarray:
        in_room, babble, noisy = random.random(3) < (options.rooms, options.babble, options.noise)
        snrs = random.uniform(options.min_snr_db, options.max_snr_db, 2)
        rooms = self._examples.rooms if in_room else None
        early = rooms.taps if rooms else 0
        samples = _samples(stream.headsets if rooms else stream.audio, first - early, count + early)
        if babble:
            number, frame = self._chunks[random.integers(len(self._chunks))].tolist()
            other, cepstra = self._examples.stream(number), self._examples.features.cepstra
            audio = other.headsets if rooms else other.audio
            talk = _samples(audio, frame * cepstra.shift_samples, len(samples))
            samples = augment.mix(samples, talk, snrs[0])
        if rooms:  # one size for all speeds, so that a response is transformed once
            cepstra = self._examples.features.cepstra
            longest = self._size * (cepstra.shift_samples * (1 + options.speed) + 1)
            size = rooms.fft_size(int(longest) + cepstra.window_samples)
            samples = rooms.reverberate(samples, size, random)
        if noisy:
            samples = augment.mix(samples, augment.stationary_noise(count, random), snrs[1])
        return samples
