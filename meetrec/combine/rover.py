"""ROVER: align the words of several recognisers into slots, and vote in each."""

import logging
import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

from meetrec.combine.word_slots import WordSlot, align_systems, ballot_order
from meetrec.errors import MeetrecError
from meetrec.formats.ctm import CtmWord, sorted_slots, without_tags
from meetrec.progress import progress

CONFIDENCE_RULES = ("average", "maximum", "sum")
_PAUSE = 1.0  # seconds
logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class RoverOptions:
    """A word scores `alpha` times its share of the votes, plus 1 - `alpha` times its confidence.

    `confidence` says how the voters' confidences are pooled: NIST's rover calls the three rules
    meth1, maxconf and avgconf. A vote for no word has `null_confidence`.
    """

    alpha: float = 1.0
    null_confidence: float = 0.0
    confidence: str = "average"

    def __post_init__(self) -> None:
        for name in ("alpha", "null_confidence"):
            if not 0 <= getattr(self, name) <= 1:
                raise MeetrecError(f"{name} must be from 0 to 1, not {getattr(self, name)}")
        if self.confidence not in CONFIDENCE_RULES:
            rules = ", ".join(CONFIDENCE_RULES)
            raise MeetrecError(f"confidence must be one of {rules}, not {self.confidence!r}")


def _tracks(systems: Sequence[Sequence[CtmWord]]) -> list[list[list[CtmWord]]]:
    """For each recording and channel, each system's words, spelling the ids as the first does."""
    tracks: dict[tuple[str, str], list[list[CtmWord]]] = {}
    for index, words in enumerate(systems):
        slots = sorted_slots(words)
        if choices := sum(len(slot) > 1 for slot in slots):
            logger.warning(
                "system %d: the first of %d sets of alternatives votes", index + 1, choices
            )
        for word in (word for slot in slots for word in slot[0] if word.word != "@"):
            key = word.recording.lower(), word.channel.lower()
            if key not in tracks:
                tracks[key] = [[] for _ in systems]
            text = without_tags(word.word).removesuffix("*") or word.word
            untagged = word if text == word.word else replace(word, word=text)
            tracks[key][index].append(untagged)
    shared = any(sum(map(bool, track)) > 1 for track in tracks.values())
    if not shared and sum(map(bool, systems)) > 1:
        names = "; ".join(f"{words[0].recording} {words[0].channel}" for words in systems if words)
        raise MeetrecError(f"the systems have no recording and channel in common: {names}")
    for index in range(len(systems)):
        if absent := [" ".join(key) for key, track in tracks.items() if not track[index]]:
            message = "system %d votes for no words in %d recordings: %s"
            logger.warning(message, index + 1, len(absent), ", ".join(absent[:10]))
    return [tracks[key] for key in sorted(tracks)]


def _shared_pause(
    track: list[list[CtmWord]], ends: list[list[float]], taken: list[int], count: int
) -> list[int]:
    """How many words each system has before the first one's pause after `count` words.

    Empty if that is no long pause, or another system has no gap in it after a new word.
    """
    start = track[0][count - 1].end
    end = track[0][count].start if count < len(track[0]) else math.inf
    if end <= start + _PAUSE:
        return []
    counts = [count]
    for words, word_ends, done in zip(track[1:], ends[1:], taken[1:], strict=True):
        first = min(max(done + 1, bisect_right(word_ends, start)), len(words))
        for count in range(first, len(words) + 1):
            quiet = max(start, word_ends[count - 1]) if count else start
            if quiet >= end:
                return []
            until = min(end, words[count].start) if count < len(words) else end
            if until > quiet:
                start, end = quiet, until
                counts.append(count)
                break
    return counts


def _chunks(track: list[list[CtmWord]]) -> Iterator[list[list[CtmWord]]]:
    """Cut where NIST's rover does: in long pauses of the first system, where all are silent."""
    ends = [list(accumulate((word.end for word in words), max)) for words in track]
    cuts = [[0] * len(track)]
    for count in range(1, len(track[0]) + 1):
        if cut := _shared_pause(track, ends, cuts[-1], count):
            cuts.append(cut)
    for first, stop in pairwise([*cuts, list(map(len, track))]):
        yield [words[a:b] for words, a, b in zip(track, first, stop, strict=True)]


def vote(slot: WordSlot, weights: Sequence[float], options: RoverOptions) -> CtmWord | None:
    """The winner, with its voters' mean times and confidence. Ties go to the earliest word."""
    confidences = [options.null_confidence if w is None else w.confidence or 0.0 for w in slot]
    voters: dict[str | None, list[int]] = {}
    for system in ballot_order(slot):
        word = slot[system]
        voters.setdefault(word.word.lower() if word else None, []).append(system)
    mass = sum(weight * value for weight, value in zip(weights, confidences, strict=True))

    def score(systems: list[int]) -> float:
        share = sum(weights[system] for system in systems)
        pooled = sum(weights[system] * confidences[system] for system in systems)
        if options.confidence == "maximum":
            pooled = max(confidences[system] for system in systems)
        else:
            pooled /= share if options.confidence == "average" else mass or 1.0
        return round(options.alpha * share + (1 - options.alpha) * pooled, 12)

    winners = [(weights[n], word) for n in max(voters.values(), key=score) if (word := slot[n])]
    if not winners:
        return None
    share = sum(weight for weight, _ in winners)
    start = sum(weight * word.start for weight, word in winners) / share
    duration = max(sum(weight * word.duration for weight, word in winners) / share, 0.0)
    confidence = share
    if all(word.confidence is not None for _, word in winners):
        confidence = sum(weight * (word.confidence or 0.0) for weight, word in winners) / share
    text = winners[0][1].word
    return CtmWord("", "", round(start, 3), round(duration, 3), text, round(confidence, 9))


def _checked_weights(weights: Sequence[float] | None, systems: int) -> list[float]:
    weights = [1.0] * systems if weights is None else weights
    if not systems or len(weights) != systems:
        raise MeetrecError(f"there are {systems} systems and {len(weights)} weights")
    if not all(0 <= weight < math.inf for weight in weights) or not any(weights):
        raise MeetrecError(f"weights must be zero or more, and not all zero: {list(weights)}")
    return [weight / sum(weights) for weight in weights]


def rover(
    systems: Sequence[Sequence[CtmWord]],
    weights: Sequence[float] | None = None,
    options: RoverOptions | None = None,
) -> list[CtmWord]:
    """Combine the systems' words. Put the best system first: it anchors the slots and wins ties.

    Where the voters have no confidences, a word's confidence is its share of the votes.
    """
    options = options or RoverOptions()
    weights = _checked_weights(weights, len(systems))
    systems = [words for words, weight in zip(systems, weights, strict=True) if weight]
    weights = [weight for weight in weights if weight]
    tracks = _tracks(systems)
    for word in (word for track in tracks for words in track for word in words):
        if options.alpha < 1 and (word.confidence is None or not 0 <= word.confidence <= 1.01):
            raise MeetrecError(
                f"voting with alpha below 1 needs confidences from 0 to 1, but {word.word!r} "
                f"at {word.start:g} s in {word.recording} has {word.confidence}"
            )
    combined: list[CtmWord] = []
    for track in progress(tracks, "voting"):
        ids, latest = next(words[0] for words in track if words), -math.inf
        for slot in (slot for chunk in _chunks(track) for slot in align_systems(chunk)):
            if winner := vote(slot, weights, options):
                # Mean times can cross, and a CTM is ordered by time: keep the order of the slots.
                latest = max(latest, winner.start)
                combined.append(
                    replace(winner, recording=ids.recording, channel=ids.channel, start=latest)
                )
    return combined
