"""A network's training frames and labels, shard by shard in the step's scratch folder."""

import functools
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from meetrec.adapt.speaker import AdaptedModel
from meetrec.features.transforms import Transform, apply_transforms
from meetrec.formats.files import write_array
from meetrec.neural.batches import Examples
from meetrec.neural.features import moments
from meetrec.neural.inputs import target_classes
from meetrec.pipeline.data import Shard, shards_of
from meetrec.pipeline.model_folder import load_model
from meetrec.pipeline.step import Context
from meetrec.pipeline.steps.adaptation import load_adaptations
from meetrec.pipeline.steps.alignment import load_alignment, report_unaligned

_OPEN_SHARDS = 128  # each holds two file descriptors
_MAX_SPEAKERS = 1000  # whose transforms perturb the frames


@dataclass(frozen=True)
class TrainingData:
    """The folders of other steps."""

    features: Path
    model: Path  # its HMMs number the labels
    alignments: Path
    aligner: Path | None = None  # the model of `alignments`, if it has other HMMs
    adaptations: Path | None = None  # with them, a network reads the model's adapted frames

    def labels(self, shard: Shard) -> np.ndarray:
        labels = load_alignment(self.alignments, shard)
        if self.aligner is None or not labels.any():
            return labels
        hmm, old = load_model(self.model).hmm, load_model(self.aligner).hmm
        return hmm.convert(labels, shard.offsets, old)


@dataclass(frozen=True)
class StoredExamples:
    """Small enough to send to the processes that train."""

    folder: Path
    model: Path
    lengths: tuple[int, ...]
    speakers: np.ndarray | None
    moments: np.ndarray

    def open(self) -> Examples:
        @functools.lru_cache(_OPEN_SHARDS)
        def shard(number: int) -> tuple[np.ndarray, np.ndarray]:
            files = (Shard(self.folder, number).file(end) for end in (".npy", ".labels.npy"))
            frames, labels = (np.asarray(np.load(file, mmap_mode="r")) for file in files)
            return frames, labels

        return Examples(
            self.lengths, shard, target_classes(load_model(self.model).hmm), self.speakers
        )


def _write_shard(
    shard: Shard, folder: Path, data: TrainingData, inputs: tuple[Transform, ...]
) -> tuple[int, np.ndarray, list[np.ndarray], list[str]]:
    """Give the number of frames, their moments, inverse CMLLRs, and the utterances left out."""
    model, adaptations = load_model(data.model), load_adaptations(shard, data.adaptations)
    labels = data.labels(shard)
    blocks, inverses, left_out = [], [], []
    for cluster, members in shard.clusters():
        adapted = AdaptedModel(model, adaptations[cluster])
        if cmllr := adaptations[cluster].cmllr:
            last_row = np.eye(cmllr.matrix.shape[1])[-1]
            inverses.append(np.linalg.inv(np.vstack([cmllr.matrix, last_row]))[:-1])
        for index in members:
            if not labels[rows := shard.rows(index)].any():
                left_out.append(shard.utterances[index].id)
                continue
            stored = shard.frames[rows]
            blocks.append(
                apply_transforms(inputs, adapted.frames(stored) if data.adaptations else stored)
            )
    if not blocks:
        return 0, np.zeros((1, 1)), [], left_out
    frames = np.concatenate(blocks)
    write_array(shard.file(".npy", folder), frames)
    write_array(shard.file(".labels.npy", folder), labels[labels > 0])
    inverses = [matrix for matrix in inverses if len(matrix) == frames.shape[1]]
    return len(frames), sum(map(moments, blocks)), inverses, left_out  # type: ignore[return-value]


def write_examples(
    context: Context, folder: Path, data: TrainingData, inputs: tuple[Transform, ...]
) -> StoredExamples:
    found = context.map(_write_shard, shards_of(data.features), folder, data, inputs)
    lengths, sums, inverses, left_out = zip(*found, strict=True)
    report_unaligned(context, lengths, left_out)
    speakers = [matrix for own in inverses for matrix in own][:_MAX_SPEAKERS]
    return StoredExamples(
        folder, data.model, lengths, np.array(speakers) if speakers else None, np.sum(sums, axis=0)
    )
