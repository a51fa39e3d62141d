"""Combining passes, and tuning on dev how their votes count.

A member is a pass: its `words` for ROVER, or else its `lattices` and their `weights`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from meetrec.combine.networks import Candidate, align_networks, pooled
from meetrec.combine.rover import RoverOptions, vote
from meetrec.combine.word_slots import align_systems
from meetrec.formats.ctm import CtmWord
from meetrec.formats.files import read_json, write_json
from meetrec.pipeline.confusion import Networks, consensus_words, networks_of, save_networks
from meetrec.pipeline.data import Shard, same_shards, shards_of
from meetrec.pipeline.hypotheses import load_hypotheses
from meetrec.pipeline.judge import Judge
from meetrec.pipeline.lattices import load_weights
from meetrec.pipeline.step import Context, step

Member = dict[str, Path]

_SETTINGS = "combination.json"
_WEIGHTS = (1.0, 0.5, 2.0, 0.25, 4.0, 0.125, 8.0)  # a tie goes to the earlier


@dataclass(frozen=True)
class Voting:
    weights: tuple[float, ...]
    scale: float = 1.0  # of a lattice's costs: a larger one sharpens its posteriors
    alpha: float = 0.5  # this and the next are ROVER's
    null_confidence: float = 0.7

    @property
    def shares(self) -> list[float]:
        return [weight / sum(self.weights) for weight in self.weights]


def _by_rover(shards: Sequence[Shard], members: list[Member]) -> Callable[[Voting], Networks]:
    outputs, aligned = [load_hypotheses(member["words"]) for member in members], {}
    for name in (utterance.id for shard in shards for utterance in shard.utterances):
        aligned[name] = align_systems(
            [
                [CtmWord("", "", w.start, w.end - w.start, w.text, w.confidence) for w in own[name]]
                for own in outputs
            ]
        )

    def combined(voting: Voting) -> Networks:
        rule, shares = RoverOptions(voting.alpha, voting.null_confidence, "maximum"), voting.shares
        return {
            name: [
                {word.word: Candidate(word.confidence or 1e-9, word.start, word.end)}
                for slot in slots
                if (word := vote(slot, shares, rule))
            ]
            for name, slots in aligned.items()
        }

    return combined


def _voter(
    shards: Sequence[Shard], members: list[Member], scales: Sequence[float], nbest: int | None
) -> Callable[[Voting], Networks]:
    """The members are aligned once, whatever their weights, so that a vote is quick."""
    if "words" in members[0]:
        return _by_rover(shards, members)
    aligned: dict[float, dict[str, list]] = {scale: {} for scale in scales}
    for shard in shards:
        found = [
            networks_of(shard, each["lattices"], load_weights(each["weights"]), scales, nbest)
            for each in members
        ]
        for name in found[0]:
            for number, scale in enumerate(scales):
                aligned[scale][name] = align_networks([own[name][number] for own in found])

    def combined(voting: Voting) -> Networks:
        shares, columns = voting.shares, aligned[voting.scale]
        return {name: [pooled(column, shares) for column in columns[name]] for name in columns}

    return combined


def _descend(best: Voting, axes: dict[str, list[float]], errors: Callable[[Voting], int]) -> Voting:
    """One setting at a time, until none gains."""
    count, before = len(best.weights), None
    while best != before:
        before = best
        for member in range(count) if count > 2 else range(1, count):
            old = best.weights
            tried = [(*old[:member], weight, *old[member + 1 :]) for weight in _WEIGHTS]
            best = min([best, *(replace(best, weights=each) for each in tried)], key=errors)
        for name, values in axes.items():
            changes: list[dict[str, Any]] = [{name: value} for value in values]
            best = min([best, *(replace(best, **each) for each in changes)], key=errors)
    return best


@step(version=1)
def tune_combination(
    context: Context,
    members: list[Member],
    nbest: int | None,
    start: Voting,
    axes: dict[str, list[float]],
    reference: dict[str, Any],
) -> None:
    """`axes` has the values to try of the settings other than the weights."""
    scales = sorted({start.scale, *axes.get("scale", ())})
    judge = Judge(**reference)
    combined = _voter(shards_of(reference["segments"]), members, scales, nbest)
    errors = cache(lambda voting: judge.score(consensus_words(combined(voting))).total.errors)
    write_json(context.out / _SETTINGS, vars(_descend(start, axes, errors)))


def _combine_shard(
    shard: Shard, out: Path, members: list[Member], nbest: int | None, voting: Voting
) -> None:
    save_networks(shard, out, _voter([shard], members, [voting.scale], nbest)(voting))


@step(version=1, parallel=True)
def combine_passes(
    context: Context,
    segments: Path,
    members: list[Member],
    nbest: int | None,
    voting: Voting | Path,
) -> None:
    if isinstance(voting, Path):
        voting = Voting(**read_json(voting / _SETTINGS))
    write_json(context.out / _SETTINGS, vars(voting))
    shards = same_shards(segments, context.out)
    context.map(_combine_shard, shards, context.out, members, nbest, voting)
