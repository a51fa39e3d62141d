"""Selecting a training set's segments by their lattice confidence, as AMIDA does."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from meetrec.checks import check_range
from meetrec.formats.files import write_lines
from meetrec.lattice.lattice import NO_WORD
from meetrec.lattice.posteriors import word_confidences
from meetrec.pipeline.data import Shard, shards_of, utterances_of
from meetrec.pipeline.lattices import load_weights
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.steps.denominators import load_denominators
from meetrec.pipeline.steps.sets import write_part


@dataclass(frozen=True)
class SelectOptions:
    keep: float = 0.9  # of the set's duration

    def __post_init__(self) -> None:
        check_range("keep", self.keep, 0.01, 1)


def _confidences(shard: Shard, folder: Path) -> dict[str, float]:
    """The mean posterior of each transcript's words."""
    weights, found = load_weights(folder), {}
    starting_at = {shard.offsets[i]: u.id for i, u in enumerate(shard.utterances) if u.frames}
    for rows, denominator in load_denominators(folder, shard):
        lattice, path = denominator.lattice, denominator.path
        if len(words := path[lattice.word[path] != NO_WORD]):
            found[starting_at[rows.start]] = float(word_confidences(lattice, weights, words).mean())
    return found


@step(version=1, parallel=True)
def select_confident(
    context: Context, segments: Path, features: Path, denominators: Path, options: SelectOptions
) -> None:
    """A segment with no lattice has the confidence 0."""
    parts = context.map(_confidences, shards_of(features), denominators)
    confidence = defaultdict(float, {name: value for own in parts for name, value in own.items()})
    ranked = sorted(utterances_of(segments), key=lambda each: (-confidence[each.id], each.id))
    ends = np.cumsum([each.duration for each in ranked])
    count = int(ends.searchsorted(options.keep * ends[-1])) + 1
    lines = [f"{each.id} {confidence[each.id]:.4f}" for each in ranked]
    write_lines(context.out / "confidences.txt", lines)
    write_part(context, ranked, ranked[:count], lines[count:])
