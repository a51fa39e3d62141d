"""Repair a transcriber's segments: give them times, cut long ones, and resolve self-overlaps."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from meetrec.data_prep.meeting import Utterance
from meetrec.data_prep.report import Report

_SLIGHT_OVERLAP_SECONDS = 0.5
_MARGIN_SECONDS = 0.1
_SHORTEST_WORD_SECONDS = 0.05
_LONG_PAUSE_SECONDS = 2.0
_SHORTEST_PIECE = 3  # words


@dataclass
class Word:
    """`closing` is the punctuation after it. Times may be missing."""

    text: str
    start: float | None = None
    end: float | None = None
    closing: str = ""


def _span(words: Sequence[Word]) -> tuple[float, float] | None:
    times = [time for word in words for time in (word.start, word.end) if time is not None]
    return (min(times), max(times)) if times and max(times) > min(times) else None


def segment_times(
    start: float | None, end: float | None, words: Sequence[Word], label: str, report: Report
) -> tuple[float, float] | None:
    """The transcriber's times, or the words' own where those are missing or impossible."""
    given = (start, end) if start is not None and end is not None and end > start else None
    if given and given[1] - given[0] >= _SHORTEST_WORD_SECONDS:
        return given
    span = _span(words)
    if given and (span is None or (span[0] < given[1] and span[1] > given[0])):
        return given
    quoted = f"{label}: {' '.join(word.text for word in words[:8])}"
    if span:
        report.repair("segment times missing or wrong, took those of the words", quoted)
    else:
        report.leave_out("words with no times", quoted)
    return span


def _best_cut(words: Sequence[Word], start: float, end: float) -> tuple[int, float, float] | None:
    """(words before the cut, end of the first piece, start of the second)."""
    best, best_score = None, float("-inf")
    for index in range(1, len(words)):
        last, first = words[index - 1].end, words[index].start
        if last is None or first is None or not start < last <= first < end:
            continue
        closing = words[index - 1].closing
        score = 2.0 * any(mark in closing for mark in ".?!") + ("," in closing)
        score += min(first - last, _LONG_PAUSE_SECONDS) - abs(index / len(words) - 0.5)
        score -= 4 * (min(index, len(words) - index) < _SHORTEST_PIECE)
        if score > best_score:
            margin = min((first - last) / 2, _MARGIN_SECONDS)
            best, best_score = (index, round(last + margin, 4), round(first - margin, 4)), score
    return best


def cut_segment(
    speaker: str, start: float, end: float, words: Sequence[Word], max_words: int | None
) -> list[Utterance]:
    """Pieces of at most `max_words`, cut at sentence ends, commas and pauses, in that order."""
    pieces, waiting = [], [(start, end, words)]
    while waiting:
        start, end, words = waiting.pop()
        cut = _best_cut(words, start, end) if max_words and len(words) > max_words else None
        if cut:
            index, first_end, second_start = cut
            waiting += [(second_start, end, words[index:]), (start, first_end, words[:index])]
        else:
            pieces.append(Utterance(speaker, start, end, " ".join(word.text for word in words)))
    return pieces


def resolve_self_overlaps(
    meeting: str, utterances: Iterable[Utterance], report: Report
) -> list[Utterance]:
    """Scorers refuse a speaker who overlaps themself: share a slight overlap, else join the two."""
    resolved: list[Utterance] = []
    for later in sorted(utterances, key=lambda u: (u.speaker, u.start, u.end)):
        earlier = resolved[-1] if resolved and resolved[-1].speaker == later.speaker else None
        if earlier is None or earlier.end <= later.start:
            resolved.append(later)
            continue
        label = f"{meeting} {later.speaker} {later.start:.3f}"
        overlap = earlier.end - later.start
        shorter = min(earlier.end - earlier.start, later.end - later.start)
        if overlap <= min(_SLIGHT_OVERLAP_SECONDS, shorter / 2):
            middle = round(later.start + overlap / 2, 3)
            resolved[-1:] = [replace(earlier, end=middle), replace(later, start=middle)]
            report.repair("a speaker's segments overlap slightly, moved the boundary", label)
        else:
            text = f"{earlier.text} {later.text}"
            resolved[-1] = replace(earlier, end=max(earlier.end, later.end), text=text)
            report.repair("a speaker's segments overlap, joined them", label)
    return resolved
