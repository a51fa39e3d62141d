"""Stream weights for each speaker of a test set, from recognised words or from true ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from meetrec.adapt.speaker import AdaptedModel
from meetrec.errors import MeetrecError
from meetrec.graph.utterance import utterance_graph, word_chain
from meetrec.graph.vocabulary import Vocabulary
from meetrec.hmm.streams import StreamScorer
from meetrec.lattice.accuracy import frame_errors
from meetrec.lattice.archive import LatticeArchive
from meetrec.lattice.lattice import Lattice, Weights
from meetrec.lattice.reference import Denominator
from meetrec.pipeline.data import Shard, same_shards
from meetrec.pipeline.lattices import LATTICES, load_weights
from meetrec.pipeline.model_folder import load_model
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.steps.adaptation import load_adaptations
from meetrec.pipeline.steps.lexicon import load_vocabulary
from meetrec.search.align import AlignOptions, align
from meetrec.train.articulatory.weights import Example, WeightOptions, train_weights

_WEAK_LM = 0.5  # a weakened LM keeps competing hypotheses for MMI to learn from
_FRAME_ERROR_COST = 10.0  # so high that the scores only break ties


@dataclass(frozen=True)
class SpeakerWeightOptions(WeightOptions):
    supervised: bool = False  # each half of a speaker's utterances is trained on the other's text


def _oracle_path(
    lattice: Lattice, text: str, frames: np.ndarray, adapted: AdaptedModel, vocabulary: Vocabulary
) -> np.ndarray | None:
    """The lattice's path with the fewest frames of a wrong phone; None if `text` cannot be aligned.

    The transcript's own path is no use as MMI's numerator. Most lattices lack it, and then it
    scores so badly that training only lowers the main stream's weight.
    """
    hmm, words = adapted.model.hmm, vocabulary.encode(text.split())
    graph = utterance_graph(word_chain(words), vocabulary, hmm)
    if (path := align(graph, frames, hmm, adapted.mixtures, AlignOptions())) is None:
        return None
    errors = frame_errors(lattice, path["input"], hmm).astype(np.float32)
    graph_cost = lattice.graph_cost + _FRAME_ERROR_COST * errors
    return replace(lattice, graph_cost=graph_cost).best_path(Weights())


def halves(durations: Sequence[float]) -> tuple[range, range]:
    """The earlier and the later utterances, which last about equally long.

    >>> halves([5, 1, 1, 2])
    (range(0, 1), range(1, 4))
    """
    middles = np.cumsum(durations) - np.array(durations) / 2
    cut = int(np.searchsorted(middles, sum(durations) / 2))
    return range(cut), range(cut, len(durations))


def _reweigh_speaker(
    shard: Shard,
    members: Sequence[int],
    lattices: dict[str, Lattice],
    adapted: AdaptedModel,
    tuned: Weights,
    vocabulary: Vocabulary | None,
    options: WeightOptions,
) -> dict[str, Lattice]:
    """Given the search's `vocabulary`, the weights learn from the transcripts."""
    if not isinstance(scorer := adapted.unscaled_scorer, StreamScorer):
        raise MeetrecError("`speaker_streams` needs a model made with `train: streams`")
    members = [index for index in members if len(lattices[shard.utterances[index].id].alignment)]
    utterances, model = [shard.utterances[index] for index in members], adapted.model
    recognised, supervised = [], []
    for index, utterance in zip(members, utterances, strict=True):
        lattice, frames = lattices[utterance.id], adapted.frames(shard.frames[shard.rows(index)])
        weak = replace(lattice, graph_cost=_WEAK_LM * lattice.graph_cost)
        best = Denominator(weak, lattice.best_path(tuned))
        recognised.append(Example.of(best, frames, scorer, model))
        if vocabulary is not None:
            path = _oracle_path(lattice, utterance.text, frames, adapted, vocabulary)
            supervised.append(
                None
                if path is None
                else replace(recognised[-1], denominator=Denominator(weak, path))
            )

    rounds = [(recognised, range(len(members)))]  # what is learnt from, and what is rescored
    if vocabulary is not None:
        early, late = halves([utterance.duration for utterance in utterances])
        pairs = (early, late), (late, early)
        rounds = [([e for n in other if (e := supervised[n])], own) for other, own in pairs]
    rescored = {}
    for examples, numbers in rounds:
        own = train_weights(scorer, examples, model.hmm, options)
        weights = own.main_weights, own.detector_weights
        for number in numbers:
            name, example = utterances[number].id, recognised[number]
            costs = -example.states.sum_by_arc(example.scores(*weights))
            rescored[name] = replace(lattices[name], acoustic_cost=costs.astype(np.float32))
    return rescored


def _reweigh_shard(
    shard: Shard, out: Path, folders: dict[str, Path], speakers: Path | None, options: WeightOptions
) -> None:
    model, tuned = load_model(folders["model"]), load_weights(folders["weights"])
    archive = LatticeArchive.load(shard.file(LATTICES, folders["lattices"]))
    lattices, adaptations = dict(archive.lattices), load_adaptations(shard, speakers)
    vocabulary = None
    if "lexicon" in folders:
        vocabulary = load_vocabulary(folders["lexicon"], model.hmm.phones)
    for cluster, members in shard.clusters():
        adapted = AdaptedModel(model, adaptations[cluster])
        lattices |= _reweigh_speaker(shard, members, lattices, adapted, tuned, vocabulary, options)
    replace(archive, lattices=lattices).save(shard.file(LATTICES, out))


@step(version=1, parallel=True)
def reweigh_streams(
    context: Context,
    features: Path,
    model: Path,
    adaptation: Path | None,
    lattices: Path,
    weights: Path,
    options: WeightOptions,
    supervised_with: dict[str, Path] | None = None,
) -> None:
    """Train each speaker's weights, and rescore the lattices.

    The weights learn from the lattices' own best paths. Given the `lexicon` of the search
    in `supervised_with`, they learn from the transcripts, but never from the rescored utterance's.
    """
    folders = {"model": model, "lattices": lattices, "weights": weights} | (supervised_with or {})
    shards = same_shards(features, context.out)
    context.map(_reweigh_shard, shards, context.out, folders, adaptation, options)
