"""Text normalisers, which are applied to both sides before scoring."""

import re
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from functools import cache

from meetrec.errors import MeetrecError
from meetrec.formats.ctm import CtmWord, sorted_slots
from meetrec.formats.seglst import PlainSegment
from meetrec.formats.stm import StmSegment, first_alternatives
from meetrec.scoring.selection import by_track

Normalizer = Callable[[str], str]
_PHRASE_PAUSE = 0.5  # seconds
_PHRASE_WORDS = 200


@cache
def _english() -> Normalizer:
    from whisper_normalizer.english import EnglishTextNormalizer

    return EnglishTextNormalizer()


def _whisper(text: str) -> str:
    """Whisper's English normaliser. It would split AMI's T_V_, and keep half of uh-huh."""
    try:
        return _english()(re.sub(r"_|mm-hmm|uh-huh", "", text.lower()))
    except (AssertionError, ValueError):
        raise MeetrecError(f"Whisper's normaliser cannot read {text[:200]!r}") from None


NORMALIZERS: dict[str, Normalizer] = {
    "whisper": _whisper,
    # MeetEval's, under its names.
    "lower,rm(.?!,)": lambda text: re.sub(r"[.?!,]", "", text.lower()),
    "lower,rm([^a-z0-9 ])": lambda text: re.sub(r"[^a-z0-9 ]", "", text.lower()),
}


def normalize_text(text: str, normalizer: str) -> str:
    """Normalisers know no markup, so of NIST's alternatives the first is taken."""
    return " ".join(NORMALIZERS[normalizer](first_alternatives(text)).split())


def normalize_segments(segments: Sequence[StmSegment], normalizer: str) -> list[StmSegment]:
    """Each segment is normalised as a whole. The marks of ignored stretches stay."""

    def normalized(segment: StmSegment) -> StmSegment:
        if isinstance(segment, PlainSegment):
            return replace(segment, text=" ".join(NORMALIZERS[normalizer](segment.text).split()))
        return replace(segment, text=normalize_text(segment.text, normalizer))

    return [segment if segment.ignored else normalized(segment) for segment in segments]


def _phrases(words: list[CtmWord], cuts: Sequence[float]) -> Iterator[list[CtmWord]]:
    phrase: list[CtmWord] = []
    previous = 0
    for word in words:
        place = bisect_right(cuts, word.start + word.duration / 2)
        paused = bool(phrase) and word.start - phrase[-1].end > _PHRASE_PAUSE
        if phrase and (paused or place != previous or len(phrase) == _PHRASE_WORDS):
            yield phrase
            phrase = []
        phrase.append(word)
        previous = place
    yield phrase


def _spread(texts: Sequence[str], over: Sequence[CtmWord]) -> Iterator[CtmWord]:
    share = (over[-1].end - over[0].start) / max(len(texts), 1)
    for index, text in enumerate(texts):
        yield replace(over[0], start=over[0].start + index * share, duration=share, word=text)


def _normalize_phrase(phrase: list[CtmWord], normalize: Normalizer) -> Iterator[CtmWord]:
    """Words that change only in company, as "twenty one" does, share the time of their sources."""
    alone = [part for word in phrase for part in _spread(normalize(word.word).split(), [word])]
    together = normalize(" ".join(word.word for word in phrase)).split()
    matcher = SequenceMatcher(None, [word.word for word in alone], together, autojunk=False)
    for kind, first, stop, new_first, new_stop in matcher.get_opcodes():
        if kind == "equal":
            yield from alone[first:stop]
        else:
            sources = alone[first:stop] or alone[max(first - 1, 0) : first + 1] or phrase
            yield from _spread(together[new_first:new_stop], sources)


def normalize_words(
    words: Sequence[CtmWord], normalizer: str, reference: Sequence[StmSegment] = ()
) -> list[CtmWord]:
    """A CTM is normalised in phrases, which end at pauses and where `reference` segments end."""
    normalize = cache(NORMALIZERS[normalizer])
    ends = {
        (recording.lower(), channel.lower()): sorted(segment.end for segment in segments)
        for (recording, channel), segments in by_track(reference).items()
    }
    normalized: list[CtmWord] = []
    first_choices = (word for slot in sorted_slots(words) for word in slot[0])
    for (recording, channel), own in by_track(first_choices).items():
        for phrase in _phrases(own, ends.get((recording.lower(), channel.lower()), [])):
            normalized += _normalize_phrase(phrase, normalize)
    return normalized
