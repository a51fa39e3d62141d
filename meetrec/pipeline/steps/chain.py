"""A chain model's tree, and the training of its network."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from meetrec.adapt.speaker import AdaptedModel
from meetrec.chain.batches import min_frames
from meetrec.chain.graphs import Denominator, add_trigrams
from meetrec.chain.options import ChainSchedule
from meetrec.chain.topology import biphone_contexts, chain_hmm, pdf_classes
from meetrec.errors import MeetrecError
from meetrec.features.extraction import FeatureOptions
from meetrec.features.transforms import Affine, Deltas
from meetrec.formats.files import write_json
from meetrec.hmm.mixtures import Mixtures
from meetrec.hmm.model import AcousticModel
from meetrec.neural.features import estimate_normalizer
from meetrec.neural.inputs import band_energies
from meetrec.neural.network import ChainScorer, Network
from meetrec.neural.options import Architecture, Hardware
from meetrec.pipeline.data import Shard, shards_of
from meetrec.pipeline.model_folder import load_model, save_model
from meetrec.pipeline.ranks import train_on
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.steps.adaptation import load_adaptations
from meetrec.pipeline.steps.alignment import load_alignment
from meetrec.pipeline.steps.chain_examples import ChainData, StoredStreams, write_streams
from meetrec.train.tying import ContextStats, build_biphone_tree

_SCORE_SCALE = 12.0  # LF-MMI wants an acoustic scale of 1, and a search's is 1/12 by default


def _gather_biphones(shard: Shard, aligner: Path, alignments: Path, subsampling: int) -> Any:
    """Tree statistics, on the aligner's CMLLR features, which have less speaker variation."""
    model, alignment = load_model(aligner), load_alignment(alignments, shard)
    adaptations, blocks = load_adaptations(shard, alignments), []
    for cluster, members in shard.clusters():
        adapted = AdaptedModel(model, adaptations[cluster])
        blocks += [adapted.frames(shard.frames[shard.rows(index)]) for index in members]
    contexts = np.zeros((len(alignment), 4), np.int64)
    if (aligned := alignment > 0).any():
        contexts[aligned] = biphone_contexts(alignment[aligned], model.hmm, subsampling)
    return ContextStats.gather(np.concatenate(blocks), contexts, model.hmm.phones)


@step(version=1, parallel=True)
def build_chain_tree(
    context: Context,
    features: Path,
    aligner: Path,
    alignments: Path,
    feature_options: FeatureOptions,
    leaves: int,
    subsampling: int,
) -> None:
    """A model with HMMs and no scores. `features` are the aligner's, and the options its own."""
    stats = context.sum(_gather_biphones, shards_of(features), aligner, alignments, subsampling)
    phones = load_model(aligner).hmm.phones
    hmm = chain_hmm(phones, build_biphone_tree(stats, phones, leaves))
    no_mixtures = Mixtures(np.zeros(1, np.int64), np.zeros(0), np.zeros((0, 0)), np.zeros((0, 0)))
    save_model(context.out, AcousticModel(feature_options, (), hmm, no_mixtures))


def _train(scorer: ChainScorer, streams: StoredStreams, **arguments: Any) -> Any:
    from meetrec.chain.training import train_chain

    graph = Denominator.from_trigrams(scorer.trigrams, load_model(streams.data.model).hmm)
    return train_chain(scorer, streams.open(), graph, **arguments)


def _bands(architecture: Architecture, features: FeatureOptions) -> Affine:
    chosen, size = architecture.chosen, features.cepstra.num_ceps
    return band_energies(features, size, chosen["bands"] if chosen["reads"] == "bands" else size)


def _new_network(architecture: Architecture, model: AcousticModel, bands: int) -> Network:
    inputs = (Deltas(2),) if architecture.chosen["reads"] == "deltas" else ()
    classes = {name: int(ids.max()) + 1 for name, ids in pdf_classes(model.hmm).items()}
    classes["pdfs"] *= 2
    size = 3 * bands if inputs else bands
    return Network(architecture, inputs, Affine.identity(size), classes, {})


@step(version=1, parallel=True)
def train_chain_model(
    context: Context,
    data: dict[str, Path],
    architecture: Architecture | None,
    subsampling: int | None,
    schedule: ChainSchedule,
    hardware: Hardware,
) -> None:
    """`data` has the fields of a ChainData. With no `architecture`, its model trains further."""
    source = ChainData(**data)
    model = load_model(source.model)
    if load_model(source.aligner).hmm.phones != model.hmm.phones:
        raise MeetrecError("the aligner has other phones than the chain model")
    if isinstance(old := model.scorer, ChainScorer):
        bands, architecture, subsampling = old.bands, old.network.architecture, old.subsampling
    else:
        assert architecture and subsampling
        bands = _bands(architecture, model.features)
    least = min_frames(schedule, subsampling, architecture.margin)
    streams = write_streams(context, context.scratch / "examples", source, bands, least)
    if isinstance(old, ChainScorer):  # a little speech alone would leave most phone pairs unseen
        scorer = replace(old, trigrams=add_trigrams(old.trigrams, streams.trigrams))
    else:
        network = _new_network(architecture, model, len(bands.matrix))
        normalizer = estimate_normalizer(streams.moments)
        scorer = ChainScorer(
            bands, normalizer, network, subsampling, streams.trigrams, _SCORE_SCALE
        )
    options = {"schedule": schedule, "hardware": hardware, "label": context.label}
    train = partial(_train, scorer, streams, **options)
    scorer, history = train_on(context, hardware, context.scratch / "checkpoint.npz", train)
    if skipped := history[-1]["chunks_with_no_path"]:
        context.say(f"in the last epoch, {skipped:,} chunks had too many phones for their frames")
    save_model(context.out, replace(model, scorer=scorer))
    write_json(context.out / "history.json", history)
