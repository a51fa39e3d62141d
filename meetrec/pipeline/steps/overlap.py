"""Removing overlapped speech from a training set, by its words' times, as AMIDA does."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from meetrec.captions.flexible import word_spans
from meetrec.checks import check_count, check_range
from meetrec.pipeline.data import Shard, Utterance, shards_of, utterances_of
from meetrec.pipeline.model_folder import load_model
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.steps.alignment import load_alignment
from meetrec.pipeline.steps.sets import write_part
from meetrec.segment.spans import find_spans


@dataclass(frozen=True)
class OverlapOptions:
    margin: float = 0.05  # seconds around another speaker's word that count as overlapped too
    min_words: int = 2  # of a piece that is cut out of a segment

    def __post_init__(self) -> None:
        check_range("margin", self.margin, 0, 10)
        check_count("min_words", self.min_words)


def _word_times(shard: Shard, model_folder: Path, alignments: Path) -> dict[str, np.ndarray]:
    """[words, 2] seconds from the start of each utterance that was aligned."""
    model, alignment = load_model(model_folder), load_alignment(alignments, shard)
    return {
        each.id: word_spans(ids, model.hmm) * model.features.frame_seconds
        for index, each in enumerate(shard.utterances)
        if (ids := alignment[shard.rows(index)]).any()
    }


def clear_pieces(
    utterance: Utterance, times: np.ndarray | None, others: np.ndarray, min_words: int
) -> Iterator[Utterance]:
    """The runs of its words, with the pauses around them, that none of the spans `others` touches.

    All times are in the recording. With no `times` of its words, it is kept whole or not at all.
    """
    others = others[(others[:, 0] < utterance.end) & (others[:, 1] > utterance.start)]
    if not len(others):
        yield utterance
    if not len(others) or times is None or not len(times):
        return
    words, (starts, ends) = utterance.text.split(), times.T
    # Item 2n is word n, and item 2n + 1 the pause after it.
    edges = times.ravel()
    crossed = (others[:, 0] < edges[1:, None]) & (others[:, 1] > edges[:-1, None])
    clear = crossed.sum(axis=1) == 0
    for low, high in find_spans(clear).tolist():
        first, last = (low + 1) // 2, (high + 1) // 2
        if last - first >= (min_words if last - first < len(words) else 1):
            before = ends[first - 1] if first else utterance.start
            after = starts[last] if last < len(words) else utterance.end
            start = float(others[others[:, 1] <= starts[first], 1].max(initial=before))
            end = float(others[others[:, 0] >= ends[last - 1], 0].min(initial=after))
            yield replace(
                utterance,
                id=f"{utterance.id}/{first}-{last}",
                start=start,
                end=end,
                offset=utterance.offset + start - utterance.start,
                text=" ".join(words[first:last]),
            )


def _without_overlap(
    meeting: Sequence[Utterance], found: dict[str, np.ndarray], options: OverlapOptions
) -> Iterator[tuple[Utterance, list[Utterance]]]:
    """A segment that has no word times counts as speech from end to end."""
    times = {
        each.id: found[each.id] + each.start
        for each in meeting
        if each.id in found and len(found[each.id]) == len(each.text.split())
    }
    spoken = [times.get(each.id, np.array([[each.start, each.end]])) for each in meeting]
    speakers = np.repeat([each.speaker for each in meeting], list(map(len, spoken)))
    spans = np.concatenate(spoken) + np.array([-options.margin, options.margin])
    others = {who: spans[speakers != who] for who in {each.speaker for each in meeting}}
    for each in meeting:
        yield (
            each,
            [*clear_pieces(each, times.get(each.id), others[each.speaker], options.min_words)],
        )


@step(version=1, parallel=True)
def remove_overlap(
    context: Context,
    segments: Path,
    features: Path,
    model: Path,
    alignments: Path,
    options: OverlapOptions,
) -> None:
    """`features` and `alignments` are those of `segments`, or better of the same on headsets."""
    parts = context.map(_word_times, shards_of(features), model, alignments)
    found = {name: times for own in parts for name, times in own.items()}
    whole, meetings = utterances_of(segments), defaultdict(list)
    for each in whole:
        meetings[each.recording].append(each)
    kept, left_out = [], []
    for meeting in meetings.values():
        for each, pieces in _without_overlap(meeting, found, options):
            kept += pieces
            words = len(each.text.split())
            if lost := words - sum(len(piece.text.split()) for piece in pieces):
                left_out.append(f"{each.id} {lost} of {words} words")
    write_part(context, whole, kept, left_out)
