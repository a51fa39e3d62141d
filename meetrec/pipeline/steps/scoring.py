"""Scoring a pass, and tuning its weights on dev."""

from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from meetrec.errors import MeetrecError
from meetrec.formats.files import write_json, write_lines
from meetrec.lattice.grid import best_word_arcs
from meetrec.lattice.lattice import Weights
from meetrec.pipeline.hypotheses import Hypotheses, Word, load_hypotheses, path_words
from meetrec.pipeline.lattices import archives_of
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.wer_scorer import WerScorer
from meetrec.report.aligned import aligned_json
from meetrec.scoring.confidence import normalized_cross_entropy
from meetrec.scoring.significance import compare


@dataclass(frozen=True)
class TuneOptions:
    lm_weights: tuple[float, ...] = (8, 10, 12, 13, 14, 15, 16, 17, 18, 20, 23)  # tried on dev
    word_penalties: tuple[float, ...] = (0, 0.5, 1)  # tried with each LM weight

    def __post_init__(self) -> None:
        if not self.word_penalties or min(self.lm_weights, default=0) <= 0:
            raise MeetrecError("give at least one word penalty, and LM weights above 0")


@step(version=1)
def tune_weights(
    context: Context, lattices: Path, reference: dict[str, Any], options: TuneOptions
) -> None:
    points = list(product(options.lm_weights, options.word_penalties))
    grid, found = [Weights(*point) for point in points], list[Hypotheses]({} for _ in points)
    for archive in archives_of(lattices):
        for name, lattice in archive.lattices.items():
            words_of: dict[bytes, list[Word]] = {}  # most points share their path with another
            for hypotheses, path in zip(found, best_word_arcs(lattice, grid), strict=True):
                if (key := path.tobytes()) not in words_of:
                    words_of[key] = path_words(archive, lattice, path)
                hypotheses[name] = words_of[key]
    errors = dict(zip(points, map(WerScorer(**reference).errors, found), strict=True))
    usual = Weights().lm_weight
    best = min(errors, key=lambda point: (errors[point], abs(point[0] - usual), abs(point[1])))
    write_json(context.out / "weights.json", vars(Weights(*best)))
    write_json(context.out / "errors.json", [[*point, count] for point, count in errors.items()])


@step(version=1)
def given_weights(context: Context, weights: Weights) -> None:
    write_json(context.out / "weights.json", vars(weights))


@step(version=2)
def score_pass(context: Context, hypotheses: Path, reference: dict[str, Any]) -> None:
    scorer = WerScorer(**reference)
    result = scorer.score(load_hypotheses(hypotheses))
    summary = {"seconds": scorer.seconds, "nce": normalized_cross_entropy(result)}
    write_json(context.out / "score.json", result.to_json() | summary)
    write_lines(context.out / "aligned.json.gz", [aligned_json(result)])


@step(version=1)
def compare_passes(
    context: Context, hypotheses: Path, baseline: Path, reference: dict[str, Any]
) -> None:
    scorer = WerScorer(**reference)
    before, after = (scorer.score(load_hypotheses(words)) for words in (baseline, hypotheses))
    change = compare(before, after)
    summary = {"relative_change": change.relative_change, "interval": change.interval}
    summary |= {"p_value": change.p_value, "baseline_wer": before.total.wer}
    write_json(context.out / "change.json", summary)
