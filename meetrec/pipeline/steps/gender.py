"""Gender-dependent mixtures, by MAP from a model of all speakers."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from meetrec.adapt.gender import HIGH, LOW, PITCH_RATE, median_pitch, split_by_pitch
from meetrec.adapt.speaker import AdaptedModel, SpeakerAdaptation, frame_weights, transformed_once
from meetrec.errors import MeetrecError
from meetrec.formats.files import read_json, write_json
from meetrec.hmm.model import Gender
from meetrec.hmm.statistics import GaussianStats, Occupancy, accumulate
from meetrec.pipeline.data import Shard, shards_of
from meetrec.pipeline.model_folder import load_model, save_model
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.steps.adaptation import load_adaptations
from meetrec.pipeline.steps.alignment import load_alignment
from meetrec.train.priors import update_map

_PITCH_UTTERANCES, _PITCH_SECONDS = 10, 5.0  # of each speaker, and of each of those
# Women's pitch is about 1.7 times men's. Splitting one gender in two gives a ratio near 1.25.
_USUAL_PITCH_RATIO = 1.35


@dataclass(frozen=True)
class GenderOptions:
    tau: float = 20.0  # MAP's prior weight, in frames for each Gaussian

    def __post_init__(self) -> None:
        if not 0 < self.tau < float("inf"):
            raise MeetrecError("tau must be above 0")


def _pitch_shard(shard: Shard) -> dict[str, float | None]:
    pitches = {}
    for cluster, members in shard.clusters():
        own = sorted((shard.utterances[i] for i in members), key=lambda u: -u.duration)
        pieces = (
            replace(u, end=min(u.end, u.start + _PITCH_SECONDS)) for u in own[:_PITCH_UTTERANCES]
        )
        pitches[cluster] = median_pitch(piece.read(PITCH_RATE) for piece in pieces)
    return pitches


@step(version=1, parallel=True)
def find_genders(context: Context, segments: Path) -> None:
    found = context.map(_pitch_shard, shards_of(segments))
    pitches = {cluster: pitch for own in found for cluster, pitch in own.items()}
    groups = split_by_pitch(pitches)
    rows = {name: {"pitch": pitch, "gender": groups.get(name)} for name, pitch in pitches.items()}
    write_json(context.out / "genders.json", rows)
    listed = context.home / "genders.json"
    if len(groups) < len(pitches):
        count = f"{len(pitches) - len(groups):,} of {len(pitches):,}"
        context.say(f"{count} speakers got no gender from their pitch; see {listed}")
    if groups:
        low, high = (
            np.median([pitches[name] for name in groups if groups[name] == group])
            for group in (LOW, HIGH)
        )
        if high < _USUAL_PITCH_RATIO * low:
            context.say(f"groups at {low:.0f} and {high:.0f} Hz may be of one gender; see {listed}")


def _gather_shard(
    shard: Shard, folder: Path, alignments: Path, adaptations: Path, speakers: set[str]
) -> np.ndarray:
    """The sums of `GaussianStats`, for the model's mixtures and for its unadapted ones."""
    model, alignment = load_model(folder), load_alignment(alignments, shard)
    adapted_by = load_adaptations(shard, adaptations)
    sums = np.zeros((2, *model.mixtures.natural.shape))
    for cluster, members in shard.clusters():
        if cluster in speakers:
            ids = alignment[shard.offsets[members.start] : shard.offsets[members.stop]]
            weights = frame_weights(model.hmm, ids, silence_weight=1)
            occupancy = Occupancy.of_path(model.hmm.transitions.pdf[ids], weights)
            rest, transformed = transformed_once(
                model, (shard.frames[shard.rows(i)] for i in members)
            )
            frames, unadapted = (
                np.concatenate(
                    [AdaptedModel(rest, adaptation).frames(each) for each in transformed]
                )
                for adaptation in (adapted_by[cluster], SpeakerAdaptation())
            )
            sums[0] += accumulate(model.mixtures, frames, occupancy).sums
            if model.unadapted:
                sums[1] += accumulate(model.mixtures, frames, occupancy, unadapted).sums
    return sums


@step(version=1, parallel=True)
def train_genders(
    context: Context,
    features: Path,
    parent: Path,
    alignments: Path,
    adaptations: Path,
    genders: Path,
    options: GenderOptions,
) -> None:
    """The parent, with a copy of its mixtures for each group. An empty group changes nothing."""
    model, rows = load_model(parent), read_json(genders / "genders.json")
    trained = []
    for name in (LOW, HIGH):
        speakers = {cluster for cluster, row in rows.items() if row["gender"] == name}
        shared = parent, alignments, adaptations, speakers
        sums = context.sum(_gather_shard, shards_of(features), *shared)
        mixtures = update_map(model.mixtures, GaussianStats(sums[0]), options.tau)
        unadapted = model.unadapted and update_map(
            model.unadapted, GaussianStats(sums[1]), options.tau
        )
        trained.append(Gender(name, mixtures, unadapted))
    save_model(context.out, replace(model, genders=tuple(trained)))
