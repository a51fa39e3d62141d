"""Subtitles, as SRT and WebVTT, within the usual limits on lines and durations."""

import html
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

from meetrec.formats.scripts import UNSPACED_CHARACTER, is_right_to_left, spaced_words
from meetrec.pretrained.words import WrittenWord, ends_sentence
from meetrec.report.retiming import spread
from meetrec.report.segments import Segment, Transcript, clock

LINE_CHARACTERS, WIDE_LINE_CHARACTERS = 42, 16  # the latter for Chinese, Japanese and Korean
LEAST_SECONDS, MOST_SECONDS = 1.0, 7.0
_CHARACTERS_PER_SECOND = 17  # of reading
_PAUSE_SECONDS = 1.5  # always ends a cue
_LEAD_SECONDS = 0.5  # how early a short cue may appear
_CLAUSE_END = re.compile(r"[,;:\u2026\u060c\u3001\uff0c\uff1b]\W*$")
# SRT has no escapes. A zero-width space keeps players from reading these as markup.
_SRT_MARKUP = re.compile(r"<(?=\S|\s*[/\w][^<]*>)|\\|--(?=>)|&(?=#?\w+;)")
_SMALL_BRACES = str.maketrans("{}", "\ufe5b\ufe5c")  # players hide whatever stands in plain ones
_RIGHT_TO_LEFT_MARK = "\u200f"


@dataclass
class Cue:
    name: str
    start: float
    end: float
    lines: list[str]
    language: str | None


def width(text: str) -> float:
    """In Latin characters. Combining marks take no room."""
    if text.isascii():
        return len(text)
    spacing = (each for each in text if unicodedata.category(each) not in ("Mn", "Cf"))
    wide = LINE_CHARACTERS / WIDE_LINE_CHARACTERS
    return sum(wide if unicodedata.east_asian_width(each) in "WF" else 1 for each in spacing)


def _pieces(word: WrittenWord) -> list[WrittenWord]:
    """A long run of a script without spaces, as typed by hand, may break at any character."""
    if width(word.text) <= LINE_CHARACTERS / 2 or not UNSPACED_CHARACTER.search(word.text):
        return [word]
    texts = [""]
    for each in word.text:
        starts = unicodedata.category(each) == "Lo" and UNSPACED_CHARACTER.match(each)
        texts += [""] if starts and texts[-1] else []
        texts[-1] += each
    return spread(texts, word.start, word.end)


def _break_cost(text: str) -> float:
    return 0 if ends_sentence(text.strip()) else 1 if _CLAUSE_END.search(text) else 3


def _turn_words(run: Sequence[Segment]) -> tuple[list[WrittenWord], list[float]]:
    """The words, each with the space after it, and the cost of ending a cue after each."""
    words, costs = [], list[float]()
    for segment in run:
        texts = spaced_words((word.text for word in segment.words), segment.language)
        texts[-1] += "" if width(texts[-1][-1]) > 1 else " "
        for word, text in zip(segment.words, texts, strict=True):
            pieces = _pieces(word._replace(text=text))
            words += pieces
            costs += (_break_cost(piece.text) for piece in pieces)
        costs[-1] = 0
    return words, costs


def _cue_ends(words: list[WrittenWord], costs: list[float], indent: float) -> list[int]:
    """The cheapest division into cues that fit, by dynamic programming.

    Cues should be few, long enough to read, and end where a sentence or a clause does.
    """
    full, bare = [width(w.text) for w in words], [width(w.text.rstrip()) for w in words]
    best, previous = [0.0] + [math.inf] * len(words), [0] * (len(words) + 1)
    for first in range(len(words)):
        lines, used, inner = 1, indent, 0.0
        for last in range(first, len(words)):
            if used and used + bare[last] > LINE_CHARACTERS:
                lines, used = lines + 1, 0
            used += full[last]
            seconds = words[last].end - words[first].start
            if last > first:
                pause = words[last].start - words[last - 1].end
                if lines > 2 or seconds > MOST_SECONDS or pause > _PAUSE_SECONDS:
                    break
                inner += 1.5 * (costs[last - 1] == 0)  # a sentence starts within the cue
            shortfall = max(1 - seconds / LEAST_SECONDS, 0)
            brevity = 10 * shortfall + 3 * (shortfall > 0) + 2 / (last - first + 1)
            cost = best[first] + 1 + costs[last] + inner + brevity
            if cost < best[last + 1]:
                best[last + 1], previous[last + 1] = cost, first
    ends = [len(words)]
    while ends[-1]:
        ends.append(previous[ends[-1]])
    return ends[::-1]


def _wrapped(texts: list[str]) -> list[str]:
    """One line, or two of similar length, broken at punctuation if there is some nearby."""
    whole = "".join(texts).rstrip()
    if (total := width(whole)) <= LINE_CHARACTERS or len(texts) == 1:
        return [whole]
    ends = list(accumulate(map(width, texts), initial=0.0))

    def cost(at: int) -> tuple[float, float]:
        upper, lower = ends[at] - texts[at - 1].endswith(" "), total - ends[at]
        excess = max(upper - LINE_CHARACTERS, lower - LINE_CHARACTERS, 0)
        return excess, abs(upper - lower) + 6 * _break_cost(texts[at - 1])

    at = min(range(1, len(texts)), key=cost)
    return ["".join(texts[:at]).rstrip(), "".join(texts[at:]).rstrip()]


def _extend(cues: list[Cue]) -> None:
    """Give cues time to be read, from the silence around them.

    One that is still too short stays on beside the next speaker's. A speaker's own never overlap.
    """
    shown_until = 0.0
    for cue, following in pairwise([*cues, None]):
        assert cue
        reading = max(sum(map(width, cue.lines)) / _CHARACTERS_PER_SECOND, LEAST_SECONDS)
        cue.end = max(cue.end, min(cue.start + reading, following.start if following else math.inf))
        earliest = max(cue.end - LEAST_SECONDS, cue.start - _LEAD_SECONDS, shown_until)
        cue.start = min(cue.start, earliest)
        cue.end = min(max(cue.end, cue.start + LEAST_SECONDS), cue.start + MOST_SECONDS)
        shown_until = max(shown_until, cue.end)
    latest: dict[str, Cue] = {}
    for cue in cues:
        if (earlier := latest.get(cue.name)) and earlier.start < cue.start < earlier.end:
            earlier.end = cue.start
        latest[cue.name] = cue


def subtitle_cues(transcript: Transcript, labelled: bool) -> list[Cue]:
    """In order of time. If `labelled`, each cue's first line starts with the speaker's name."""
    cues = []
    for name, language, run in transcript.turns():
        label = [f"{name}: "] if labelled else []
        words, costs = _turn_words(run)
        for first, after in pairwise(_cue_ends(words, costs, sum(map(width, label)))):
            part = words[first:after]
            lines = _wrapped([*label, *(word.text for word in part)])
            cues.append(Cue(name, part[0].start, max(w.end for w in part), lines, language))
    cues.sort(key=lambda cue: cue.start)
    _extend(cues)
    return cues


def _directed(cue: Cue) -> list[str]:
    """Players lay a line out from the left, which puts its full stop at the wrong end."""
    mark = _RIGHT_TO_LEFT_MARK * is_right_to_left(cue.language)
    return [f"{mark}{line}{mark}" for line in cue.lines]


def srt_lines(transcript: Transcript) -> Iterator[str]:
    for number, cue in enumerate(subtitle_cues(transcript, labelled=True), 1):
        yield f"{number}\n{clock(cue.start)} --> {clock(cue.end)}".replace(".", ",")
        yield _SRT_MARKUP.sub("\\g<0>\u200b", "\n".join(_directed(cue))).translate(_SMALL_BRACES)
        yield ""


def vtt_lines(transcript: Transcript) -> Iterator[str]:
    yield "WEBVTT"
    for cue in subtitle_cues(transcript, labelled=False):
        name, text = (html.escape(s, quote=False) for s in (cue.name, "\n".join(_directed(cue))))
        yield f"\n{clock(cue.start)} --> {clock(cue.end)}\n<v {name}>{text}"
