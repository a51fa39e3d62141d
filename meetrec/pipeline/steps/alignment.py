"""Alignments of a training set, found by utterance id so that a parallel copy can use them."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from meetrec.adapt.speaker import (
    AdaptedModel,
    AdaptOptions,
    SpeakerAdaptation,
    Supervision,
    adapt_speaker,
    align_speaker,
    transformed_once,
)
from meetrec.chain.alignment import ChainAligner
from meetrec.errors import MeetrecError
from meetrec.formats.arrays import load_arrays, save_arrays
from meetrec.formats.files import write_array
from meetrec.formats.fst import Fst
from meetrec.graph.utterance import utterance_graph, word_chain
from meetrec.graph.vocabulary import Vocabulary
from meetrec.hmm.hmm import Hmm
from meetrec.pipeline.data import Shard, shards_of
from meetrec.pipeline.model_folder import load_model
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.steps.adaptation import save_adaptations
from meetrec.pipeline.steps.lexicon import load_vocabulary

_KIND, _VERSION = "alignment index", 1
_TRAINING_ADAPTATION = AdaptOptions(iterations=2, silence_weight=0.0)
NOT_ALIGNED = "none of these utterances is in the set that was aligned"
_FRAME_SLACK = 2  # parallel copies may differ by a little at the end


def transcript_graph(text: str, vocabulary: Vocabulary, hmm: Hmm) -> Fst:
    return utterance_graph(word_chain(vocabulary.encode(text.split())), vocabulary, hmm)


def _align_shard(shard: Shard, out: Path, model_folder: Path, lexicon: Path) -> list[tuple]:
    model = load_model(model_folder)
    vocabulary = load_vocabulary(lexicon, model.hmm.phones)
    adaptations, alignments = {}, list[np.ndarray]()
    by_network = ChainAligner(model) if model.is_chain else None
    for cluster, members in shard.clusters():
        graphs = [
            transcript_graph(shard.utterances[i].text, vocabulary, model.hmm) for i in members
        ]
        rest, transformed = transformed_once(model, (shard.frames[shard.rows(i)] for i in members))
        own = list(map(Supervision, transformed, graphs))
        adaptations[cluster] = SpeakerAdaptation()
        if model.is_speaker_adaptive:
            adaptations[cluster] = adapt_speaker(rest, own, _TRAINING_ADAPTATION)
        if by_network:
            words = (len(shard.utterances[i].text.split()) for i in members)
            alignments += map(by_network, graphs, words, transformed)
        else:
            alignments += align_speaker(AdaptedModel(rest, adaptations[cluster]), own)
    save_adaptations(shard, out, adaptations)
    write_array(shard.file(".npy", out), np.concatenate(alignments))
    return [
        (utterance.id, shard.number, start, len(alignment) * alignment.any())
        for utterance, start, alignment in zip(
            shard.utterances, shard.offsets, alignments, strict=False
        )
    ]


def report_unaligned(
    context: Context, frames: Sequence[int], left_out: Iterable[Sequence[str]]
) -> None:
    """For a network's examples: each shard's number of aligned frames, and its unaligned ids."""
    if not any(frames):
        raise MeetrecError(NOT_ALIGNED)
    names = [name for own in left_out for name in own]
    context.list_in("unaligned.txt", names, f"{len(names):,} utterances have no alignment")


def report_failures(context: Context, failed: Sequence[str], total: int) -> None:
    """List the utterances that failed to align; they are left out of training."""
    if len(failed) == total:
        raise MeetrecError("no utterance could be aligned; do the transcripts fit the audio?")
    summary = f"{len(failed):,} of {total:,} utterances could not be aligned"
    context.list_in("unaligned.txt", failed, summary)


@step(version=1, parallel=True)
def align_set(context: Context, features: Path, model: Path, lexicon: Path) -> None:
    """It also stores each speaker's adaptation, as `adapt_speakers` does."""
    found = context.map(_align_shard, shards_of(features), context.out, model, lexicon)
    rows = sorted(row for own in found for row in own)
    report_failures(context, [name for name, _, _, length in rows if not length], len(rows))
    index = {"ids": np.array([row[0] for row in rows]), "places": np.array([r[1:] for r in rows])}
    save_arrays(context.out / "index.npz", _KIND, _VERSION, index)


def load_alignment(folder: Path, shard: Shard) -> np.ndarray:
    """A transition id for each frame of `shard`; 0 in utterances that have no alignment."""
    index, _ = load_arrays(folder / "index.npz", _KIND, _VERSION)
    ids, stored = index["ids"], {}
    alignment = np.zeros(shard.offsets[-1], np.int32)
    rows = np.searchsorted(ids, [utterance.id for utterance in shard.utterances]) % len(ids)
    for position, (utterance, row) in enumerate(zip(shard.utterances, rows, strict=True)):
        number, start, length = index["places"][row]
        close = length and utterance.frames and abs(length - utterance.frames) <= _FRAME_SLACK
        if close and ids[row] == utterance.id:
            if number not in stored:
                stored[number] = np.load(Shard(folder, number).file(".npy"), mmap_mode="r")
            frames = np.minimum(np.arange(utterance.frames), length - 1)
            alignment[shard.rows(position)] = stored[number][start + frames]
    return alignment


def aligned_utterances(
    features: Path, alignments: Path
) -> Iterator[tuple[str, list[str], np.ndarray]]:
    """The cluster, words and transition ids of each training utterance that has an alignment."""
    for shard in shards_of(features):
        alignment = load_alignment(alignments, shard)
        for index, utterance in enumerate(shard.utterances):
            if (own := alignment[shard.rows(index)]).any():
                yield utterance.cluster, utterance.text.split(), own
