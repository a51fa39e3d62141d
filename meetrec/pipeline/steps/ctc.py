"""A CTC pass: the network's scores once, and then their best units or a search with an n-gram."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from meetrec.formats.files import read_json, write_array, write_json
from meetrec.graph.ctc import compile_ctc_graph
from meetrec.graph.decoding import DecodingGraph
from meetrec.lattice.archive import LatticeArchive
from meetrec.lattice.lattice import Lattice
from meetrec.lattice.one_best import one_best_archive
from meetrec.lexicon.lexicon import canonical
from meetrec.lm.corpus import SPECIAL_WORDS
from meetrec.lm.io import load_lm
from meetrec.neural.options import Hardware
from meetrec.pipeline.data import Shard, same_shards
from meetrec.pipeline.lattices import LATTICES
from meetrec.pipeline.placing import opened_once, run_placed
from meetrec.pipeline.step import Context, step
from meetrec.placement import Placement
from meetrec.pretrained.ctc import DELIMITER, FRAME_SECONDS, Alphabet, CtcScorer, greedy_words
from meetrec.pretrained.hub import model_files
from meetrec.search.beam import SearchOptions
from meetrec.search.engines import searcher

_BATCH = 16  # utterances in a task, which is what a killed run loses
_GPU_TASKS = 4  # at once, so that there are enough utterances of like length
_open_scorer = opened_once(CtcScorer)


def _score(tasks: list[tuple[Path, Shard, int]], placement: Placement, model: Path) -> None:
    scorer = _open_scorer(model, placement)
    members = {file: shard.utterances[first:][:_BATCH] for file, shard, first in tasks}
    found = iter(scorer.batch([u.read(scorer.rate) for own in members.values() for u in own]))
    for file, own in members.items():
        scores = [next(found) for _ in own]
        write_array(file.with_suffix(".npy"), np.concatenate(scores))
        write_json(file, [len(each) for each in scores])


@step(version=1, parallel=True)
def score_units(
    context: Context, segments: Path, model: str | Path, hardware: Hardware | None = None
) -> None:
    """The scores are stored as a set's features are."""
    shards = same_shards(segments, context.out)
    tasks = [
        (shard.file(f"-{first}.json", context.scratch), shard, first)
        for shard in shards
        for first in range(0, len(shard.utterances), _BATCH)
    ]
    by_file = {task[0]: task for task in tasks}
    run_placed(context, hardware, _score, by_file, model_files(model), at_once=_GPU_TASKS)
    for shard in shards:
        files = [file for file, owner, _ in tasks if owner is shard]
        scores = np.concatenate([np.load(file.with_suffix(".npy")) for file in files])
        write_array(shard.file(".npy", context.out), scores)
        counts = zip(shard.utterances, (n for file in files for n in read_json(file)), strict=True)
        shard.write(context.out, [replace(each, frames=count) for each, count in counts])


def _scores_of(shard: Shard) -> Iterator[tuple[str, np.ndarray]]:
    return ((u.id, np.array(shard.frames[shard.rows(n)])) for n, u in enumerate(shard.utterances))


@step(version=1)
def best_units(context: Context, scores: Path, model: str | Path) -> None:
    alphabet = Alphabet.load(model_files(model))
    for shard in same_shards(scores, context.out):
        words = {name: greedy_words(own, alphabet) for name, own in _scores_of(shard)}
        one_best_archive(words).save(shard.file(LATTICES, context.out))


def ctc_graph(model: Path, lm: Path) -> tuple[DecodingGraph, tuple[str, ...], list[str]]:
    """The graph, its words, and those of the LM that the model cannot spell."""
    alphabet, ngrams = Alphabet.load(model), load_lm(lm / "lm.npz")
    spellings = {canonical(w): alphabet.spell(w) for w in ngrams.words if w not in SPECIAL_WORDS}
    spelt = {word: units for word, units in spellings.items() if units}
    graph, words = compile_ctc_graph(spelt, ngrams, alphabet.blank, alphabet.units.index(DELIMITER))
    return graph, words, [word for word in spellings if word not in spelt]


@step(version=2)
def build_ctc_graph(context: Context, model: str | Path, lm: Path) -> None:
    graph, words, unspelt = ctc_graph(model_files(model), lm)
    summary = f"the model cannot spell {len(unspelt):,} words of the LM"
    context.list_in("unspelt_words.txt", unspelt, summary)
    graph.save(context.out)
    write_json(context.out / "words.json", words)


def search_scores(
    scores: Iterable[tuple[str, np.ndarray]], graph: DecodingGraph, options: SearchOptions
) -> dict[str, Lattice]:
    search, no_states = searcher(options), np.empty(0, np.int32)
    return {name: replace(search.decode(graph, own), alignment=no_states) for name, own in scores}


def _search_shard(shard: Shard, out: Path, folder: Path, options: SearchOptions) -> None:
    lattices = search_scores(_scores_of(shard), DecodingGraph.load(folder), options)
    words = tuple(read_json(folder / "words.json"))
    LatticeArchive(lattices, words, FRAME_SECONDS).save(shard.file(LATTICES, out))


@step(version=1, parallel=True)
def search_units(context: Context, scores: Path, graph: Path, options: SearchOptions) -> None:
    context.map(_search_shard, same_shards(scores, context.out), context.out, graph, options)
