"""What the workers do to one shard during maximum-likelihood training."""

from pathlib import Path

import numpy as np

from meetrec.adapt.cmllr import CmllrStats, estimate_cmllr, gather_cmllr
from meetrec.adapt.speaker import frame_weights
from meetrec.features.transforms import Affine, Transform, apply_transforms
from meetrec.hmm.statistics import GaussianStats, Occupancy, accumulate, sum_by_class
from meetrec.pipeline.data import Shard
from meetrec.pipeline.model_folder import load_model
from meetrec.pipeline.steps.alignment import load_alignment, transcript_graph
from meetrec.pipeline.steps.lexicon import load_vocabulary
from meetrec.pipeline.steps.working_set import WorkingSet
from meetrec.search.align import AlignOptions, align, align_equally
from meetrec.train.hlda import HldaStats, gather_hlda
from meetrec.train.projections import LdaStats, gather_mllt
from meetrec.train.tying import ContextStats


def occupancy_of(work: WorkingSet, alignment: np.ndarray, silence_weight: float) -> Occupancy:
    hmm = work.model.hmm
    weights = frame_weights(hmm, alignment, silence_weight)
    return Occupancy.of_path(hmm.transitions.pdf[alignment], weights)


def transform_frames(shard: Shard, work: WorkingSet, transforms: tuple[Transform, ...]) -> None:
    work.write_frames(shard, apply_transforms(transforms, shard.frames, shard.offsets))


def rotate_frames(shard: Shard, work: WorkingSet, rotation: Affine) -> None:
    work.write_frames(shard, rotation(work.frames(shard)))


def adapt_frames(shard: Shard, work: WorkingSet) -> None:
    """One more CMLLR for each speaker, on top of those already in the frames."""
    frames, alignment = np.array(work.frames(shard)), work.alignment(shard)
    for _, members in shard.clusters():
        rows = slice(shard.offsets[members.start], shard.offsets[members.stop])
        occupancy = occupancy_of(work, alignment[rows], silence_weight=0)
        stats, _ = gather_cmllr(work.model.mixtures, frames[rows], occupancy)
        if transform := estimate_cmllr(stats):
            frames[rows] = transform(frames[rows])
    work.write_frames(shard, frames)


def fetch_alignment(shard: Shard, work: WorkingSet, alignments: Path) -> None:
    work.write_alignment(shard, load_alignment(alignments, shard))


def convert_alignment(shard: Shard, work: WorkingSet, parent: Path) -> None:
    """From the parent's tree to the new one."""
    old = load_model(parent).hmm
    work.write_alignment(shard, work.model.hmm.convert(work.alignment(shard), shard.offsets, old))


def align_flat(shard: Shard, work: WorkingSet, lexicon: Path, longest: float) -> None:
    """Each word takes its first pronunciation, with silence only at the ends."""
    hmm = work.model.hmm
    vocabulary, silence = load_vocabulary(lexicon, hmm.phones), [hmm.phones.silence]
    alignment = np.zeros(shard.offsets[-1], np.int32)
    for index, utterance in enumerate(shard.utterances):
        if utterance.frames <= longest:
            variants = vocabulary.first_variant[vocabulary.encode(utterance.text.split())]
            phones = np.concatenate([silence, *map(vocabulary.spelling, variants), silence])
            if (path := align_equally(phones, utterance.frames, hmm)) is not None:
                alignment[shard.rows(index)] = path
    work.write_alignment(shard, alignment)


def realign(shard: Shard, work: WorkingSet, lexicon: Path, longest: float) -> None:
    """Utterances of more than `longest` frames are left out."""
    model, frames = work.model, work.frames(shard)
    vocabulary = load_vocabulary(lexicon, model.hmm.phones)
    alignment = np.zeros(len(frames), np.int32)
    for index, utterance in enumerate(shard.utterances):
        if utterance.frames <= longest:
            rows, graph = shard.rows(index), transcript_graph(utterance.text, vocabulary, model.hmm)
            path = align(graph, frames[rows], model.hmm, model.mixtures, AlignOptions())
            alignment[rows] = 0 if path is None else path["input"]
    work.write_alignment(shard, alignment)


def list_unaligned(shard: Shard, work: WorkingSet, longest: float) -> list[str]:
    alignment = work.alignment(shard)
    tried = [(i, each) for i, each in enumerate(shard.utterances) if each.frames <= longest]
    return [each.id for index, each in tried if not alignment[shard.rows(index)].any()]


def count_transitions(shard: Shard, work: WorkingSet) -> np.ndarray:
    return np.bincount(work.alignment(shard), minlength=len(work.model.hmm.log_probs))


def gather_global(shard: Shard, work: WorkingSet) -> np.ndarray:
    frames = work.frames(shard)
    return sum_by_class(frames, np.zeros(len(frames), int), 1)


def gather_pdfs(shard: Shard, work: WorkingSet) -> np.ndarray:
    hmm, alignment = work.model.hmm, work.alignment(shard)
    classes = np.where(alignment > 0, hmm.transitions.pdf[alignment], -1)
    return sum_by_class(work.frames(shard), classes, hmm.tree.num_pdfs)


def gather_gaussians(shard: Shard, work: WorkingSet, unadapted: bool = False) -> GaussianStats:
    """With `unadapted`, posteriors are as always, but the sums are of frames without CMLLR."""
    model, occupancy = work.model, occupancy_of(work, work.alignment(shard), silence_weight=1)
    summed = apply_transforms(model.transforms, shard.frames, shard.offsets) if unadapted else None
    return accumulate(model.mixtures, work.frames(shard), occupancy, summed)


def gather_contexts(shard: Shard, work: WorkingSet) -> ContextStats:
    hmm = work.model.hmm
    contexts = hmm.contexts(work.alignment(shard), shard.offsets)
    return ContextStats.gather(work.frames(shard), contexts, hmm.phones)


def gather_lda(shard: Shard, work: WorkingSet, expansion: Transform) -> LdaStats:
    model, alignment = work.model, work.alignment(shard)
    speech = frame_weights(model.hmm, alignment, silence_weight=0) > 0
    classes = np.where(speech, model.hmm.transitions.pdf[alignment], -1)
    frames = apply_transforms([expansion], shard.frames, shard.offsets)
    return LdaStats.gather(frames, classes, model.mixtures.num_pdfs)


def gather_projection(
    shard: Shard, work: WorkingSet, expansion: Transform, projection: Affine
) -> HldaStats:
    frames = apply_transforms([expansion], shard.frames, shard.offsets)
    occupancy = occupancy_of(work, work.alignment(shard), silence_weight=0)
    return gather_hlda(work.model.mixtures, projection, frames, occupancy)


def gather_rotation(shard: Shard, work: WorkingSet) -> CmllrStats:
    occupancy = occupancy_of(work, work.alignment(shard), silence_weight=0)
    return gather_mllt(work.model.mixtures, work.frames(shard), occupancy)
