"""Adaptation to each speaker of a test set, on the words of an earlier pass."""

from pathlib import Path

import numpy as np

from meetrec.adapt.speaker import AdaptOptions, SpeakerAdaptation, Supervision, adapt_speaker
from meetrec.graph.utterance import utterance_graph, word_chain
from meetrec.pipeline.data import Shard, shards_of
from meetrec.pipeline.hypotheses import load_hypotheses
from meetrec.pipeline.model_folder import load_model
from meetrec.pipeline.records import load_record, save_record
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.steps.lexicon import load_vocabulary

_KIND = "set of speaker adaptations"


def save_adaptations(shard: Shard, folder: Path, adaptations: dict[str, SpeakerAdaptation]) -> None:
    save_record(shard.file(".speakers.npz", folder), _KIND, adaptations)


def load_adaptations(shard: Shard, folder: Path | None) -> dict[str, SpeakerAdaptation]:
    """By cluster; with no `folder`, no adaptation for each."""
    if folder is None:
        return {cluster: SpeakerAdaptation() for cluster, _ in shard.clusters()}
    return load_record(shard.file(".speakers.npz", folder), _KIND)


def _adapt_shard(
    shard: Shard,
    out: Path,
    model_folder: Path,
    lexicon: Path,
    supervision: Path,
    options: AdaptOptions,
) -> None:
    model, hypotheses = load_model(model_folder), load_hypotheses(supervision)
    vocabulary = load_vocabulary(lexicon, model.hmm.phones)
    adaptations = {}
    for cluster, members in shard.clusters():
        utterances = []
        for index in members:
            words = hypotheses[shard.utterances[index].id]
            chain = word_chain(vocabulary.encode(word.text for word in words))
            graph = utterance_graph(chain, vocabulary, model.hmm)
            confidences = np.array([word.confidence for word in words])
            utterances.append(Supervision(shard.frames[shard.rows(index)], graph, confidences))
        adaptations[cluster] = adapt_speaker(model, utterances, options)
    save_adaptations(shard, out, adaptations)


@step(version=1, parallel=True)
def adapt_speakers(
    context: Context,
    features: Path,
    model: Path,
    lexicon: Path,
    supervision: Path,
    options: AdaptOptions,
) -> None:
    shards = shards_of(features)
    context.map(_adapt_shard, shards, context.out, model, lexicon, supervision, options)
