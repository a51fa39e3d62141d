"""Batches of chunks. Each depends only on the seed and its number, so training can resume."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.neural.network import Network
from meetrec.neural.options import Schedule

_HELD_OUT_SHARE = 0.01  # at the end of each shard
_MAX_SAMPLED_BATCHES = 100
_MASK_FRAMES = 8


@dataclass(frozen=True)
class Examples:
    """Shards of utterances laid end to end. Only the chunks of one batch are read at a time."""

    lengths: tuple[int, ...]
    shard: Callable[[int], tuple[np.ndarray, np.ndarray]]  # frames, and labels with 0 for none
    classes: dict[str, np.ndarray]  # for each kind of target, the class of each label
    speakers: np.ndarray | None = None  # [speakers, size, size + 1]: each undoes one's CMLLR


class Batch(NamedTuple):
    frames: np.ndarray  # [chunks, frames, size], normalised
    labels: np.ndarray  # [chunks, steps, 3]: of each scored frame, the one before and the one after
    dropout: np.ndarray | None = None  # [chunks, units]


@dataclass(frozen=True)
class _Draws:
    """Numbers are drawn for a whole batch, so that a chunk's do not depend on who builds it."""

    random: np.random.Generator
    chunks: int
    share: slice

    def __call__(self, distribution: str, *shape: int, **options: Any) -> np.ndarray:
        """[chunks of the share, *shape]"""
        return getattr(self.random, distribution)(size=(self.chunks, *shape), **options)[self.share]


def tile_chunks(starts: np.ndarray, ends: np.ndarray, span: int) -> np.ndarray:
    """Rows of (shard, first frame): one every `span` frames from a shard's start up to its end."""
    firsts = [np.arange(start, end, span) for start, end in zip(starts, ends, strict=True)]
    shards = np.repeat(np.arange(len(firsts)), [len(own) for own in firsts])
    return np.column_stack([shards, np.concatenate(firsts)])


class Batches:
    def __init__(self, examples: Examples, network: Network, schedule: Schedule) -> None:
        self._examples, self._network, self._schedule = examples, network, schedule
        self._reach, self._stride = network.architecture.margin, network.architecture.stride
        self._span = schedule.chunk * self._stride
        self._lengths = np.array(examples.lengths)
        self._ends = self._lengths - (self._lengths * _HELD_OUT_SHARE).astype(int)
        self._chunks = tile_chunks(np.zeros_like(self._ends), self._ends, self._span)
        if not len(self._chunks):
            raise MeetrecError("there are no frames to train on")
        self.per_epoch = -(-len(self._chunks) // schedule.batch)
        self._epoch, self._order = -1, self._chunks

    def training(self, update: int, dropout_size: int = 0, share: slice = slice(None)) -> Batch:
        """Only the chunks in `share` are read and augmented, each as in the whole batch."""
        schedule, augment = self._schedule, self._schedule.augment
        epoch, number = divmod(update, self.per_epoch)
        if epoch != self._epoch:
            random = np.random.default_rng([schedule.seed, 0, epoch])
            shift = random.integers(schedule.chunk) * self._stride + epoch % self._stride
            self._epoch, self._order = (
                epoch,
                random.permutation(self._chunks) + np.array([0, shift]),
            )
        draw = _Draws(np.random.default_rng([schedule.seed, 1, update]), schedule.batch, share)
        rows = np.arange(schedule.batch)[share] + number * schedule.batch
        speeds = 1 + augment.tempo * draw("uniform", low=-1, high=1)
        frames, labels = self._read(self._order[rows % len(self._order)], self._ends, speeds)
        frames = self._distort(self._network.normalizer(self._perturb_speaker(frames, draw)), draw)
        if not (augment.dropout and dropout_size):
            return Batch(frames, labels)
        noise = draw("random", dropout_size, dtype=np.float32)
        return Batch(frames, labels, 1 + 2 * augment.dropout * (2 * noise - 1))

    def plain(self, held_out: bool) -> Iterator[Batch]:
        """A bounded, fixed sample of the training or held-out frames, with no augmentation."""
        chunks = tile_chunks(self._ends, self._lengths, self._span) if held_out else self._chunks
        size, ends = self._schedule.batch, self._lengths if held_out else self._ends
        chunks = np.random.default_rng(0).permutation(chunks)[: _MAX_SAMPLED_BATCHES * size]
        for first in range(0, len(chunks), size):
            own = chunks[first : first + size]
            frames, labels = self._read(own, ends, np.ones(len(own)), wrap=False)
            yield Batch(self._network.normalizer(frames), labels)

    def _read(
        self, chunks: np.ndarray, ends: np.ndarray, speeds: np.ndarray, wrap: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """Past a shard's end a chunk goes on at its start; without `wrap`, with no labels."""
        times = np.arange(-self._reach, self._span - self._stride + self._reach + 1)
        scored = self._reach + np.arange(0, self._span, self._stride)[:, None] + [0, -1, 1]
        frames, labels = [], []
        for (shard, first), speed in zip(chunks, speeds, strict=True):
            stored, stored_labels = self._examples.shard(int(shard))
            wanted = first + np.rint(times * speed).astype(int)
            rows = wanted % ends[shard]
            frames.append(stored[rows])
            labels.append((stored_labels[rows] * (wrap | (rows == wanted)))[scored])
        return np.array(frames, np.float32), np.array(labels)

    def _perturb_speaker(self, frames: np.ndarray, draw: _Draws) -> np.ndarray:
        """Apply a random fraction, of either sign, of a random speaker's inverse CMLLR."""
        speakers, most = self._examples.speakers, self._schedule.augment.speaker
        if speakers is None or not most:
            return frames
        maps = speakers[draw("integers", low=len(speakers))]
        shares = draw("uniform", 1, 1, low=-most, high=most).astype(np.float32)
        return frames + shares * (_each_affine(frames, maps) - frames)

    def _distort(self, frames: np.ndarray, draw: _Draws) -> np.ndarray:
        augment, (_, length, size) = self._schedule.augment, frames.shape
        if augment.mixing:
            maps = draw("standard_normal", size, size + 1, dtype=np.float32)
            frames += _each_affine(frames, maps * (augment.mixing / size**0.5))
        if augment.feature_masks:
            frames *= draw("random", 1, size) >= augment.feature_masks
        if augment.time_masks:
            kept = draw("random", length // _MASK_FRAMES + 1, 1) >= augment.time_masks
            frames *= kept.repeat(_MASK_FRAMES, axis=1)[:, :length]
        return frames


def _each_affine(frames: np.ndarray, maps: np.ndarray) -> np.ndarray:
    maps = np.ascontiguousarray(maps.transpose(0, 2, 1), np.float32)
    return frames @ maps[:, :-1] + maps[:, -1:]
