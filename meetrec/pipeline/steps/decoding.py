"""From features to lattices, and from lattices to words."""

from pathlib import Path
from typing import Any

from meetrec.adapt.speaker import AdaptedModel
from meetrec.lattice.archive import LatticeArchive
from meetrec.pipeline.data import Shard, same_shards, utterances_of
from meetrec.pipeline.hypotheses import Hypotheses, best_words, save_hypotheses
from meetrec.pipeline.lattices import LATTICES, archives_of, load_weights, open_graphs
from meetrec.pipeline.model_folder import load_model
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.steps.adaptation import load_adaptations
from meetrec.search.beam import SearchOptions
from meetrec.search.engines import searcher


def _decode_shard(
    shard: Shard,
    out: Path,
    model_folder: Path,
    graph: Path | dict[str, Any],
    adaptation: Path | None,
    options: SearchOptions,
    frame_seconds: float | None,
) -> None:
    model, adaptations = load_model(model_folder), load_adaptations(shard, adaptation)
    graphs, search = open_graphs(graph, shard, model.hmm), searcher(options)
    lattices = {}
    for cluster, members in shard.clusters():
        adapted = AdaptedModel(model, adaptations[cluster])
        for index in members:
            name = shard.utterances[index].id
            scores = adapted.scorer.scores(adapted.frames(shard.frames[shard.rows(index)]))
            lattices[name] = search.decode(graphs.graph_of(name), scores)
    archive = LatticeArchive(lattices, graphs.words, frame_seconds or model.features.frame_seconds)
    archive.save(shard.file(LATTICES, out))


@step(version=1, parallel=True)
def decode(
    context: Context,
    features: Path,
    model: Path,
    graph: Path | dict[str, Any],
    adaptation: Path | None,
    options: SearchOptions,
    frame_seconds: float | None = None,
) -> None:
    """`graph` is what `open_graphs` takes. `frame_seconds` is given if it is not the model's."""
    shards = same_shards(features, context.out)
    context.map(
        _decode_shard, shards, context.out, model, graph, adaptation, options, frame_seconds
    )


@step(version=1)
def best_paths(context: Context, lattices: Path, segments: Path, weights: Path) -> None:
    tuned = load_weights(weights)
    hypotheses: Hypotheses = {}
    for archive in archives_of(lattices):
        hypotheses |= best_words(archive, tuned)
    save_hypotheses(context.out, utterances_of(segments), hypotheses)
