"""Denominator lattices of a training set: searched once, and rescored in every iteration."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from meetrec.adapt.speaker import AdaptedModel
from meetrec.errors import MeetrecError
from meetrec.formats.arrays import load_arrays, save_arrays
from meetrec.formats.files import read_json, write_json
from meetrec.graph.decoding import DecodingGraph
from meetrec.graph.vocabulary import Vocabulary
from meetrec.hmm.hmm import STARTS_WORD
from meetrec.hmm.model import AcousticModel
from meetrec.hmm.statistics import Occupancy
from meetrec.lattice.archive import LatticeArchive
from meetrec.lattice.lattice import NO_WORD, Lattice, Weights
from meetrec.lattice.posteriors import prune
from meetrec.lattice.reference import Denominator, join_reference, single_path, with_unigram_costs
from meetrec.lattice.states import visited_states
from meetrec.lm.corpus import Corpus
from meetrec.lm.io import load_lm, save_lm
from meetrec.lm.kneser_ney import train_ngram
from meetrec.lm.multiwords import LATER_PART, lm_numbers
from meetrec.lm.ngram import NgramModel
from meetrec.pipeline.data import Shard, same_shards, utterances_of
from meetrec.pipeline.lattices import LATTICES
from meetrec.pipeline.model_folder import link_or_copy, load_model
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.steps.adaptation import load_adaptations
from meetrec.pipeline.steps.alignment import load_alignment, report_failures
from meetrec.pipeline.steps.lexicon import load_lexicon, load_vocabulary
from meetrec.search.beam import BeamSearch, SearchOptions
from meetrec.train.criteria import ACOUSTIC_SCALE, Criterion, Objective, differentiate
from meetrec.train.state_scores import score_states

_PATHS, _KIND, _VERSION = ".references.npz", "set of reference paths", 1
_FAILED = ".failed.json"
_LEAST_OCCUPANCY = 1e-3
_NARROWEST_BEAM = 0.5


@dataclass(frozen=True)
class DenominatorOptions:
    beam: float = 12.0  # at an acoustic scale of 1/14
    lattice_beam: float = 10.0  # wide, as few hypotheses compete on the training set
    max_active: int = 1000  # states in each frame
    max_depth: int = 80  # lattice depth, in arcs per frame; a denser lattice is pruned further

    def __post_init__(self) -> None:
        if not all(value > 0 for value in vars(self).values()):
            raise MeetrecError("beams, max_active and max_depth must be positive")


@step(version=1)
def train_unigram(context: Context, segments: Path, lexicon: Path) -> None:
    """Words outside the lexicon count as the reject word, as they do in alignment."""
    text = Corpus.from_sentences(utterance.text for utterance in utterances_of(segments))
    save_lm(train_ngram(text, 1, sorted(load_lexicon(lexicon))), context.out / "lm.npz")


def unigram_costs(lm: NgramModel, vocabulary: Vocabulary) -> np.ndarray:
    """For `with_unigram_costs`: of each word and, at NO_WORD, of a pause."""
    pause, no_pause = vocabulary.pause_costs
    numbers = lm_numbers(vocabulary.words, lm)
    costs = lm.trie.cost[lm.level(1)][numbers.clip(0)] * (numbers != LATER_PART) + no_pause
    costs[NO_WORD] = pause - no_pause
    return costs


def _pruned_to_depth(lattice: Lattice, weights: Weights, options: DenominatorOptions) -> Lattice:
    beam, max_frames = options.lattice_beam, options.max_depth * int(lattice.frame[-1])
    while len(lattice.alignment) > max_frames and beam > _NARROWEST_BEAM:
        lattice = prune(lattice, weights, beam := 0.9 * beam)
    return lattice


def _search_shard(
    shard: Shard, out: Path, folders: dict[str, Path], options: DenominatorOptions
) -> None:
    model, graph = load_model(folders["model"]), DecodingGraph.load(folders["graph"])
    hmm, weights = model.hmm, Weights(1 / ACOUSTIC_SCALE)
    vocabulary = load_vocabulary(folders["lexicon"], hmm.phones)
    word_costs = unigram_costs(load_lm(folders["lm"] / "lm.npz"), vocabulary)
    adaptations = load_adaptations(shard, folders["speakers"])
    alignment = load_alignment(folders["alignments"], shard)
    limits = options.beam, options.lattice_beam, options.max_active
    search = BeamSearch(SearchOptions(*limits, acoustic_scale=ACOUSTIC_SCALE))
    lattices, paths = {}, []
    for cluster, members in shard.clusters():
        adapted = AdaptedModel(model, adaptations[cluster])
        for index in members:
            utterance, rows = shard.utterances[index], shard.rows(index)
            ids, words = alignment[rows], vocabulary.encode(utterance.text.split())
            if not ids.any() or (hmm.boundary[ids] == STARTS_WORD).sum() != len(words):
                continue
            scores = adapted.scorer.scores(adapted.frames(shard.frames[rows]))
            found = _pruned_to_depth(search.decode(graph, scores), weights, options)
            found = with_unigram_costs(found, word_costs, hmm)
            numerator = with_unigram_costs(single_path(ids, words, scores, hmm), word_costs, hmm)
            joined = join_reference(found, numerator, weights)
            lattices[utterance.id] = joined.lattice
            paths.append(joined.path)
    archive = LatticeArchive(lattices, vocabulary.words, model.features.frame_seconds)
    archive.save(shard.file(LATTICES, out))
    arrays = {"arcs": np.concatenate([np.empty(0, int), *paths])}
    arrays["ends"] = np.cumsum([len(path) for path in paths], dtype=int)
    save_arrays(shard.file(_PATHS, out), _KIND, _VERSION, arrays)
    failed = [utterance.id for utterance in shard.utterances if utterance.id not in lattices]
    write_json(shard.file(_FAILED, out), failed)  # written last, it marks the shard as done


@step(version=1, parallel=True)
def make_denominators(
    context: Context,
    features: Path,
    model: Path,
    speakers: Path,
    alignments: Path,
    lexicon: Path,
    lm: Path,
    graph: Path,
    options: DenominatorOptions,
) -> None:
    """`speakers` holds the model's adaptations, and `alignments` the reference paths."""
    folders = {"model": model, "speakers": speakers, "alignments": alignments}
    folders |= {"lexicon": lexicon, "lm": lm, "graph": graph}
    shards = same_shards(features, context.out)
    missing = [shard for shard in shards if not shard.file(_FAILED, context.scratch).exists()]
    context.map(_search_shard, missing, context.scratch, folders, options)
    failed = []
    for shard in shards:
        failed += read_json(shard.file(_FAILED, context.scratch))
        for suffix in (LATTICES, _PATHS):
            link_or_copy(shard.file(suffix, context.scratch), shard.file(suffix, context.out))
    report_failures(context, failed, sum(len(shard.utterances) for shard in shards))
    write_json(context.out / "weights.json", vars(Weights(1 / ACOUSTIC_SCALE)))


def load_denominators(folder: Path, shard: Shard) -> Iterator[tuple[slice, Denominator]]:
    """Each utterance that has a lattice: its rows in the shard's frames, and that lattice."""
    lattices = LatticeArchive.load(shard.file(LATTICES, folder)).lattices
    arrays, _ = load_arrays(shard.file(_PATHS, folder), _KIND, _VERSION)
    paths = dict(zip(lattices, np.split(arrays["arcs"], arrays["ends"])[:-1], strict=True))
    for index, utterance in enumerate(shard.utterances):
        if utterance.id in lattices:
            yield shard.rows(index), Denominator(lattices[utterance.id], paths[utterance.id])


def signed_occupancy(
    folder: Path, shard: Shard, model: AcousticModel, frames: np.ndarray, criterion: Criterion
) -> tuple[Objective, Occupancy]:
    """Rescore a shard's lattices with the mixtures; `frames` are what these score."""
    objective = Objective()
    parts = [(np.empty(0, int), np.empty(0, np.int32), np.empty(0, np.float32))]
    for rows, denominator in load_denominators(folder, shard):
        states = visited_states(denominator.lattice, model.hmm)
        scores = score_states(model.mixtures, frames[rows], states.frame, states.pdf)
        scores *= model.score_scale
        own, weights = differentiate(denominator, states, scores, model.hmm, criterion)
        kept = np.flatnonzero(abs(weights) > _LEAST_OCCUPANCY)
        parts.append((states.frame[kept] + rows.start, states.pdf[kept], weights[kept]))
        objective += own
    return objective, Occupancy(*map(np.concatenate, zip(*parts, strict=True)))
