"""What word scoring returns: counts that add, and the alignments behind them."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from meetrec.formats.ctm import CtmWord

CORRECT, SUBSTITUTION, DELETION, INSERTION, WRONG_SPEAKER = "C", "S", "D", "I", "W"


@dataclass(frozen=True)
class ErrorCounts:
    """`speaker_errors` are right words given to the wrong speaker, where speakers are scored."""

    correct: int = 0
    substitutions: int = 0
    deletions: int = 0
    insertions: int = 0
    speaker_errors: int = 0

    @property
    def words(self) -> int:
        return self.correct + self.substitutions + self.deletions + self.speaker_errors

    @property
    def errors(self) -> int:
        return self.substitutions + self.deletions + self.insertions + self.speaker_errors

    @property
    def wer(self) -> float:
        """Percent. Errors against no words at all are infinite."""
        if not self.words:
            return float("inf") if self.errors else 0.0
        return 100 * self.errors / self.words

    def __add__(self, other: "ErrorCounts") -> "ErrorCounts":
        return ErrorCounts(**{key: n + getattr(other, key) for key, n in vars(self).items()})

    def to_json(self) -> dict[str, Any]:
        wer = self.wer if self.words or not self.errors else None
        return {"words": self.words, "errors": self.errors, "wer": wer, **vars(self)}


class WordPair(NamedTuple):
    """One pair of an alignment. An optional word that is left out is correct, with one side None.

    `timed` is the CTM entry of the hypothesis word, where there is one.
    """

    kind: str
    reference: str | None
    hypothesis: str | None
    timed: CtmWord | None = None


def _count(pairs: Iterable[WordPair]) -> ErrorCounts:
    kinds = Counter(pair.kind for pair in pairs)
    order = (CORRECT, SUBSTITUTION, DELETION, INSERTION, WRONG_SPEAKER)
    return ErrorCounts(*(kinds[kind] for kind in order))


@dataclass(frozen=True)
class ScoredSegment:
    """An utterance has its id as `recording`, an empty channel, and times of zero."""

    recording: str
    channel: str
    speaker: str
    start: float
    end: float
    pairs: tuple[WordPair, ...]

    @cached_property
    def counts(self) -> ErrorCounts:
        return _count(self.pairs)


@dataclass(frozen=True)
class WerResult:
    """`notes` counts what was left out or treated specially, by cause."""

    segments: tuple[ScoredSegment, ...]
    notes: Mapping[str, int] = field(default_factory=dict)

    @cached_property
    def by_speaker(self) -> dict[str, ErrorCounts]:
        pairs: dict[str, list[WordPair]] = {}
        for segment in self.segments:
            pairs.setdefault(segment.speaker, []).extend(segment.pairs)
        return {speaker: _count(pairs[speaker]) for speaker in sorted(pairs)}

    @cached_property
    def total(self) -> ErrorCounts:
        return sum(self.by_speaker.values(), ErrorCounts())

    def to_json(self) -> dict[str, Any]:
        speakers = {speaker: counts.to_json() for speaker, counts in self.by_speaker.items()}
        return {**self.total.to_json(), "by_speaker": speakers, "notes": dict(self.notes)}
