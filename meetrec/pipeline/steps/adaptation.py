"""Unsupervised speaker adaptation, by CMLLR (fMLLR) or MLLR, on hypotheses or on a phone loop."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from meetrec.adapt.intersection import agreed
from meetrec.adapt.options import AdaptOptions
from meetrec.adapt.phone_loop import PhoneLoop
from meetrec.adapt.speaker import (
    SpeakerAdaptation,
    Supervision,
    adapt_speaker,
    decodes_with_mixtures,
)
from meetrec.errors import MeetrecError
from meetrec.graph.utterance import utterance_graph, word_chain
from meetrec.graph.vocabulary import Vocabulary
from meetrec.hmm.hmm import Hmm
from meetrec.hmm.model import AcousticModel
from meetrec.pipeline.data import Shard, shards_of
from meetrec.pipeline.hypotheses import Word, load_hypotheses
from meetrec.pipeline.model_folder import load_model
from meetrec.pipeline.options import as_list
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


def supervision_by_words(
    stored: np.ndarray,
    outputs: list[list[Word]],
    vocabulary: Vocabulary,
    hmm: Hmm,
    options: AdaptOptions,
) -> Supervision:
    """The first output is aligned whole, but only the words that the others confirm count."""
    words, *others = outputs
    chain = word_chain(vocabulary.encode(word.text for word in words))
    weights = np.array([word.confidence if options.use_confidence else 1.0 for word in words])
    graph = utterance_graph(chain, vocabulary, hmm)
    return Supervision(stored, graph, weights * agreed(words, others))


def _adapt_shard(
    shard: Shard,
    out: Path,
    model_folder: Path,
    lexicon: Path | None,
    supervision: list[Path],
    options: AdaptOptions,
) -> dict[str, list[str]]:
    """Gives the methods that each cluster had too little speech for."""
    model, outputs = load_model(model_folder), [load_hypotheses(each) for each in supervision]
    loop = PhoneLoop(model.hmm)

    def supervise(index: int) -> Supervision:
        stored = shard.frames[shard.rows(index)]
        if lexicon is None or not outputs:
            return Supervision(stored, loop)
        hypotheses = [output[shard.utterances[index].id] for output in outputs]
        vocabulary = load_vocabulary(lexicon, model.hmm.phones)
        return supervision_by_words(stored, hypotheses, vocabulary, model.hmm, options)

    weighted = replace(options, use_confidence=True)
    adaptations = {
        cluster: adapt_speaker(model, [supervise(index) for index in members], weighted)
        for cluster, members in shard.clusters()
    }
    save_adaptations(shard, out, adaptations)
    return {
        cluster: [method for method in options.methods if getattr(adaptation, method) is None]
        for cluster, adaptation in adaptations.items()
    }


def _usable(context: Context, model: AcousticModel, methods: tuple[str, ...]) -> tuple[str, ...]:
    if "gender" in methods and not model.genders:
        raise MeetrecError(f"{context.label}: `gender` needs a model made with `train: gender`")
    skipped = [m for m in methods if m != "cmllr" and not decodes_with_mixtures(model)]
    if skipped:
        context.say(
            f"skipping {' and '.join(skipped)}, as this model does not decode with Gaussians"
        )
    return tuple(method for method in methods if method not in skipped)


@step(version=1, parallel=True)
def adapt_speakers(
    context: Context,
    features: Path,
    model: Path,
    lexicon: Path | None,
    supervision: Path | list[Path] | None,
    options: AdaptOptions,
) -> None:
    """`supervision` is the words of a pass, of several to intersect, or None for a phone loop."""
    options = replace(options, methods=_usable(context, load_model(model), options.methods))
    shared = context.out, model, lexicon, as_list(supervision), options
    found = context.map(_adapt_shard, shards_of(features), *shared)
    missed = sorted(f"{name} {' '.join(m)}" for own in found for name, m in own.items() if m)
    count = f"{len(missed):,} of {sum(map(len, found)):,}"
    context.list_in(
        "unadapted.txt", missed, f"{count} speakers have too few frames for full adaptation"
    )
