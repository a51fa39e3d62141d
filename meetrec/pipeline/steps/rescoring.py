"""From lattices to lattices with other costs. `weights` are those tuned for the old ones."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from meetrec.lattice.archive import LatticeArchive
from meetrec.lattice.durations import Token, aligned_tokens, train_durations
from meetrec.lattice.lattice import Lattice
from meetrec.lattice.pauses import aligned_pauses, train_pauses
from meetrec.pipeline.data import Shard, same_shards, utterances_of
from meetrec.pipeline.lattices import LATTICES, load_weights
from meetrec.pipeline.model_folder import load_model
from meetrec.pipeline.records import save_record
from meetrec.pipeline.rescorers import (
    DURATIONS,
    Rescorer,
    duration_rescorer,
    lm_rescorer,
    neural_rescorer,
)
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.steps.alignment import aligned_utterances
from meetrec.pretrained.hub import model_files

# Kept from shard to shard, since opening the LMs costs more than rescoring a speaker's lattices.
_lm_rescorer = lru_cache(maxsize=1)(lm_rescorer)


def _each_shard(context: Context, lattices: Path, rescore: Callable, *arguments: object) -> None:
    shards = same_shards(lattices, context.out)
    context.map(_rescore_shard, shards, context.out, rescore, *arguments)


def _rescore_shard(shard: Shard, out: Path, rescore: Callable, *arguments: object) -> None:
    archive = LatticeArchive.load(shard.file(LATTICES))
    replace(archive, lattices=rescore(archive, *arguments)).save(shard.file(LATTICES, out))


def _rescored(archive: LatticeArchive, rescorer: Rescorer, weights: Path) -> dict[str, Lattice]:
    rescored = rescorer(list(archive.lattices.values()), load_weights(weights))
    return dict(zip(archive.lattices, rescored, strict=True))


def _with_lm(
    archive: LatticeArchive,
    weights: Path,
    old: Path,
    new: Path,
    from_graph: bool,
    beam: float | None,
) -> dict[str, Lattice]:
    rescorer = _lm_rescorer(archive.words, old, new, from_graph, beam)
    return _rescored(archive, rescorer, weights)


@step(version=1, parallel=True)
def rescore_lattices(
    context: Context,
    lattices: Path,
    weights: Path,
    old: Path,
    new: Path,
    from_graph: bool,
    beam: float | None = None,
) -> None:
    _each_shard(context, lattices, _with_lm, weights, old, new, from_graph, beam)


def _with_network(
    archive: LatticeArchive, weights: Path, old: Path, from_graph: bool, options: dict[str, Any]
) -> dict[str, Lattice]:
    return _rescored(archive, neural_rescorer(archive.words, old, from_graph, **options), weights)


@step(version=1, parallel=True)
def rescore_nbest(
    context: Context,
    lattices: Path,
    weights: Path,
    old: Path,
    from_graph: bool,
    options: dict[str, Any],
) -> None:
    """`options` are those of a `neural` model, with any folder as a path."""
    options = options | {"model": model_files(options["model"])}
    _each_shard(context, lattices, _with_network, weights, old, from_graph, options)


@step(version=1)
def learn_durations(
    context: Context,
    features: Path,
    alignments: Path,
    model: Path,
    pause_weight: float | None = None,
) -> None:
    acoustic, pauses = load_model(model), []
    speakers: dict[str, list[Token]] = defaultdict(list)
    hmm, seconds = acoustic.hmm, acoustic.features.frame_seconds
    for cluster, words, alignment in aligned_utterances(features, alignments):
        tokens = aligned_tokens(words, alignment, hmm, seconds)
        speakers[cluster] += [t for t in tokens if not hmm.phones.is_non_speech[t.phones[0]]]
        pauses += aligned_pauses(words, alignment, hmm, seconds) if pause_weight else []
    learnt = train_durations(speakers.values())
    if pause_weight:
        learnt = replace(learnt, pauses=train_pauses(pauses, pause_weight))
    save_record(context.out / "durations.npz", DURATIONS, learnt)


def _with_durations(
    archive: LatticeArchive,
    weights: Path,
    segments: Path,
    durations: Path,
    model: Path,
    weight: float,
) -> dict[str, Lattice]:
    hmm = load_model(model).hmm
    rescorer = duration_rescorer(archive.words, durations, hmm, archive.frame_seconds, weight)
    clusters = defaultdict(list)
    for utterance in utterances_of(segments):
        if utterance.id in archive.lattices:
            clusters[utterance.cluster].append(utterance.id)
    rescored: dict[str, Lattice] = {}
    for names in clusters.values():
        own = rescorer([archive.lattices[name] for name in names], load_weights(weights))
        rescored.update(zip(names, own, strict=True))
    return rescored


@step(version=1, parallel=True)
def rescore_durations(
    context: Context,
    lattices: Path,
    weights: Path,
    segments: Path,
    durations: Path,
    model: Path,
    weight: float,
) -> None:
    _each_shard(context, lattices, _with_durations, weights, segments, durations, model, weight)
