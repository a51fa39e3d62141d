"""A meeting's transcript, as the writers of its files take it."""

import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby

from meetrec.formats.scripts import join_sentences, join_words
from meetrec.pretrained.words import WrittenWord

SHORTEST = 0.01  # seconds
_PARAGRAPH_SECONDS = 45
_DOUBTFUL_SHARE = 0.1
_NEVER_DOUBTFUL = 0.9


@dataclass(frozen=True)
class Segment:
    """A sentence of one speaker, or the part of one between pauses."""

    speaker: str
    words: tuple[WrittenWord, ...]
    language: str | None = None  # of the text, as a code such as "de"

    @property
    def start(self) -> float:
        return self.words[0].start

    @property
    def end(self) -> float:
        return max(self.start + SHORTEST, *(word.end for word in self.words))

    @property
    def text(self) -> str:
        return join_words((word.text for word in self.words), self.language)


@dataclass(frozen=True)
class Paragraph:
    name: str  # of the speaker, as shown
    start: float
    text: str
    language: str | None


@dataclass(frozen=True)
class Transcript:
    """`segments` are in order of time, and each has words."""

    name: str
    segments: Sequence[Segment]
    shown: Mapping[str, str] = field(default_factory=dict)  # names for readers, by speaker id
    doubtful_below: float = 0.0  # a confidence
    audio_id: str | None = None  # a checksum of the page's audio

    @property
    def speakers(self) -> list[str]:
        """Their ids by first word, except that `Speaker 2` comes second, and `Headset 2` third.

        Ids with one name, as of a caller who joined twice, are one speaker: the first of them.
        """
        ordered, numbered, by_name = [], [], dict[str, str]()
        for each in self.segments:
            by_name.setdefault(self.name_of(each.speaker), each.speaker)
        for name, speaker in by_name.items():
            if number := speaker_number(name):
                numbered.append((max(int(number) - name.startswith("Speaker"), 0), speaker))
            else:
                ordered.append(speaker)
        for place, speaker in sorted(numbered):
            ordered.insert(place, speaker)
        return ordered

    def name_of(self, speaker: str) -> str:
        return self.shown.get(speaker, speaker)

    def turns(self) -> Iterator[tuple[str, str | None, list[Segment]]]:
        """The speaker's name, the language and the segments of each run that shares the two."""
        runs = groupby(self.segments, lambda each: (self.name_of(each.speaker), each.language))
        for (name, language), run in runs:
            yield name, language, list(run)

    def paragraphs(self) -> Iterator[Paragraph]:
        for name, language, run in self.turns():
            groups: list[list[Segment]] = []
            for segment in run:
                if not groups or segment.start - groups[-1][0].start > _PARAGRAPH_SECONDS:
                    groups.append([])
                groups[-1].append(segment)
            for group in groups:
                text = join_sentences((each.text for each in group), language)
                yield Paragraph(name, group[0].start, text, language)


def speaker_number(name: str) -> str | None:
    found = re.fullmatch(r"(?:Speaker|Headset) ([0-9]{1,9})", name)
    return found[1] if found else None


def doubt_threshold(segments: Iterable[Segment]) -> float:
    """The confidence below which the least confident tenth of the words lie."""
    ordered = sorted(round(word.confidence, 3) for each in segments for word in each.words)
    if not ordered:
        return 0
    wanted = _DOUBTFUL_SHARE * len(ordered)
    border = ordered[int(wanted)]  # the words that tie with it are all in, or all out
    cuts = border, round(border + 0.001, 3)
    return min(min(cuts, key=lambda cut: abs(bisect_left(ordered, cut) - wanted)), _NEVER_DOUBTFUL)


def clock(seconds: float) -> str:
    """
    >>> clock(3725.5)
    '01:02:05.500'
    """
    minutes, thousandths = divmod(round(1000 * seconds), 60_000)
    return f"{minutes // 60:02}:{minutes % 60:02}:{thousandths / 1000:06.3f}"


def time_stamp(seconds: float) -> str:
    return clock(seconds).partition(".")[0]
