"""Combining passes, and tuning their weights on dev.

A member is a pass: its `words` for ROVER, or else its `lattices` and their `weights`.
"""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cache
from operator import itemgetter
from pathlib import Path
from typing import Any

from meetrec.combine.networks import (
    NOTHING,
    Candidate,
    Column,
    Network,
    align_networks,
    pooled,
    winner,
)
from meetrec.combine.rover import RoverOptions, vote
from meetrec.combine.word_slots import align_systems
from meetrec.formats.ctm import CtmWord
from meetrec.formats.files import read_json, write_json
from meetrec.pipeline.confusion import Networks, consensus_words, networks_of, save_networks
from meetrec.pipeline.data import Shard, same_shards, shards_of
from meetrec.pipeline.hypotheses import Word, load_hypotheses
from meetrec.pipeline.lattices import load_weights
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.wer_scorer import WerScorer

Member = dict[str, Path]

_SETTINGS, _ALONE = "combination.json", "alone"
_LEAST_POSTERIOR = 1e-9  # at 0, a word would lose its slot to epsilon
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
                {word.word: Candidate(word.confidence or _LEAST_POSTERIOR, word.start, word.end)}
                for slot in slots
                if (word := vote(slot, shares, rule))
            ]
            for name, slots in aligned.items()
        }

    return combined


def _aligned(
    shards: Sequence[Shard], members: list[Member], scales: Sequence[float], nbest: int | None
) -> dict[float, dict[str, list[Column]]]:
    """The members' networks at each scale. The alignment does not depend on their weights."""
    aligned: dict[float, dict[str, list[Column]]] = {scale: {} for scale in scales}
    for shard in shards:
        found = [
            networks_of(shard, each["lattices"], load_weights(each["weights"]), scales, nbest)
            for each in members
        ]
        for name in found[0]:
            for number, scale in enumerate(scales):
                aligned[scale][name] = align_networks([own[name][number] for own in found])
    return aligned


def _pooled(aligned: dict[str, list[Column]], voting: Voting) -> Networks:
    shares = voting.shares
    return {name: [pooled(each, shares) for each in columns] for name, columns in aligned.items()}


def _cached_voter(columns: list[Column]) -> Callable[[list[float]], list[Word]]:
    """One utterance's words for any shares, with the times that equal shares give them.

    Only the columns in which the members have different winners need a vote.
    """
    winners = [{winner(slot) for slot in column} for column in columns]
    spoken = [number for number, own in enumerate(winners) if own != {NOTHING}]
    disputed = [number for number in spoken if len(winners[number]) > 1]
    means = {n: pooled(columns[n], [1 / len(columns[n])] * len(columns[n])) for n in spoken}

    @cache
    def words(chosen: tuple[str, ...]) -> list[Word]:
        text = {n: min(winners[n]) for n in spoken} | dict(zip(disputed, chosen, strict=True))
        return consensus_words({"": [{text[n]: means[n][text[n]]} for n in spoken]})[""]

    return lambda shares: words(tuple(winner(pooled(columns[n], shares)) for n in disputed))


def _network_of(words: list[Word]) -> Network:
    return [{w.text: Candidate(w.confidence or _LEAST_POSTERIOR, w.start, w.end)} for w in words]


def _coordinate_descent(
    best: Voting, axes: dict[str, list[float]], errors: Callable[[Voting], int]
) -> Voting:
    """Tune one setting at a time, until the errors stop falling."""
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


def _best_voting(
    scorer: WerScorer,
    shards: Sequence[Shard],
    members: list[Member],
    nbest: int | None,
    start: Voting,
    axes: dict[str, list[float]],
) -> tuple[Voting, int]:
    """The best settings on dev, and their number of errors."""
    if "words" in members[0]:
        combined = _by_rover(shards, members)
        errors = cache(lambda voting: scorer.errors(consensus_words(combined(voting))))
        return (best := _coordinate_descent(start, axes, errors)), errors(best)
    aligned = _aligned(shards, members, sorted({start.scale, *axes.get("scale", ())}), nbest)
    voters = {
        scale: {name: _cached_voter(columns) for name, columns in own.items()}
        for scale, own in aligned.items()
    }

    @cache
    def estimate(voting: Voting) -> int:
        shares = voting.shares
        return scorer.errors({name: own(shares) for name, own in voters[voting.scale].items()})

    # The weights also move the words' times a little, which can change their segments.
    exact = {
        voting: scorer.errors(consensus_words(_pooled(aligned[voting.scale], voting)))
        for voting in dict.fromkeys([start, _coordinate_descent(start, axes, estimate)])
    }
    return min(exact.items(), key=itemgetter(1))


@step(version=2)
def tune_combination(
    context: Context,
    members: list[Member],
    nbest: int | None,
    start: Voting,
    axes: dict[str, list[float]],
    reference: dict[str, Any],
    single_passes: dict[str, Path] | None = None,
) -> None:
    """`axes` has the values to try of the settings other than the weights.

    If the best of `single_passes`, which are words by name, beats the vote, it takes its place.
    """
    scorer, shards = WerScorer(**reference), shards_of(reference["segments"])
    voting, errors = _best_voting(scorer, shards, members, nbest, start, axes)
    settings = asdict(voting)
    alone = {name: scorer.errors(load_hypotheses(w)) for name, w in (single_passes or {}).items()}
    if alone and alone[name := min(alone, key=alone.__getitem__)] < errors:
        context.say(f"{name} alone is taken: it makes {alone[name]} errors, and the vote {errors}")
        settings[_ALONE] = name
    write_json(context.out / _SETTINGS, settings)


def _combine_shard(
    shard: Shard, out: Path, members: list[Member], nbest: int | None, voting: Voting
) -> None:
    if "words" in members[0]:
        networks = _by_rover([shard], members)(voting)
    else:
        networks = _pooled(_aligned([shard], members, [voting.scale], nbest)[voting.scale], voting)
    save_networks(shard, out, networks)


def _copy_shard(shard: Shard, out: Path, words: Path) -> None:
    hypotheses = load_hypotheses(words)
    save_networks(shard, out, {u.id: _network_of(hypotheses[u.id]) for u in shard.utterances})


@step(version=1, parallel=True)
def combine_passes(
    context: Context,
    segments: Path,
    members: list[Member],
    nbest: int | None,
    voting: Voting | Path,
    single_passes: dict[str, Path] | None = None,
) -> None:
    settings = read_json(voting / _SETTINGS) if isinstance(voting, Path) else asdict(voting)
    write_json(context.out / _SETTINGS, settings)
    shards = same_shards(segments, context.out)
    if single_passes and _ALONE in settings:
        context.map(_copy_shard, shards, context.out, single_passes[settings[_ALONE]])
    else:
        context.map(_combine_shard, shards, context.out, members, nbest, Voting(**settings))
