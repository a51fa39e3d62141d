"""What was said in a text, without its markup, names, time stamps and repeated captions."""

import html
import logging
import re
from collections.abc import Iterator
from itertools import groupby, pairwise
from pathlib import Path

from meetrec.formats.transcripts.cues import MAX_HEADING_WORDS, Cue
from meetrec.formats.transcripts.names import speaker_labels, split_label
from meetrec.formats.transcripts.passage import Passage

_VOICE = re.compile(r"<v(?:\.[^\s<>]{0,80})?\s([^<>]{0,200})>")
_STYLE = re.compile(r"<rt>[^<>]{0,200}|<(?!unk>)[^<>\s][^<>]{0,200}>|\{\\[^{}]{1,200}\}")
_LINE_BREAK = re.compile(r"<br ?/?>|\\N")
_STAMP_IN_TEXT = re.compile(r"[\[(#]\d{1,3}(?::\d\d){1,2}(?:[.,-]\d{1,3})?[\])#]")
_NEW_TURN = re.compile(r"^(?:>>+|-(?=\s|$|[A-Z]))\s*")
_NOTICE = re.compile(
    r".{1,80} (?:(?:started|stopped) transcription|(?:joined|left) the meeting)"
    r"|(?:- ?\d+ ?- *)?Transcribed by \S*otter\.ai\S*(?: *- ?\d+ ?-)?"
    r"|(?:Meeting|Transcription) ended after [\d:]+\W*"
    r"|This editable transcript was computer generated.*"
)
_SENTENCE_END = re.compile(r"(?<![ap]\.m)[.!?][\"')\u201d]?$")
_CONTIGUOUS_SECONDS = 0.1
_log = logging.getLogger(__name__)


def _split_voices(cue: Cue) -> Iterator[Cue]:
    """A cue for each voice in it, with the styles removed."""
    first, *voiced = _VOICE.split(_LINE_BREAK.sub("\n", "\n".join(cue.lines)))
    for speaker, text in [(cue.speaker, first), *zip(voiced[::2], voiced[1::2], strict=True)]:
        lines = [line.strip() for line in html.unescape(_STYLE.sub("", text)).split("\n")]
        if any(lines) or not voiced:
            name = " ".join(html.unescape(speaker or "").split()) or None
            yield Cue([*filter(None, lines)], cue.start, cue.end, name)


def _carried_over(earlier: Cue, cue: Cue) -> int:
    """How many of a cue's first lines are the last ones of the cue that it follows at once."""
    if earlier.end is None or cue.start is None or earlier.speaker != cue.speaker:
        return 0
    if cue.start - earlier.end > _CONTIGUOUS_SECONDS:
        return 0
    most = min(len(earlier.lines), len(cue.lines), 4)  # as many as a screen shows
    return next((n for n in range(most, 0, -1) if earlier.lines[-n:] == cue.lines[:n]), 0)


def _remove_roll_up(cues: list[Cue], highlighted: bool) -> None:
    """Roll-up captions show a line again while the next one appears. People repeat themselves too,
    so repeats are removed only if the whole file has them."""
    repeats = [0, *(_carried_over(earlier, cue) for earlier, cue in pairwise(cues))]
    rolls = any(0 < count < len(cue.lines) for cue, count in zip(cues, repeats, strict=True))
    if (rolls or highlighted) and 3 * sum(map(bool, repeats)) >= len(cues) - 1:
        latest = cues[0]
        for cue, count in zip(cues, repeats, strict=True):
            del cue.lines[:count]
            if cue.lines:
                latest = cue
            elif count and highlighted:
                latest.end = cue.end


def _spoken_lines(cue: Cue, stamped: bool) -> list[str]:
    lines = (_STAMP_IN_TEXT.sub(" ", line).strip() if stamped else line for line in cue.lines)
    return [line for line in lines if line and not _NOTICE.fullmatch(line)]


def _attribute(cues: list[Cue], names: set[str]) -> Iterator[Passage]:
    """A name holds until the next one, or until a mark says that someone else speaks."""
    speaker = None
    for cue in cues:
        speaker, said = cue.speaker or speaker, []
        for line in cue.lines:
            text = _NEW_TURN.sub("", line)
            if not cue.speaker and names and (label := split_label(text)) and label.name in names:
                speaker, text = label.name, label.text
            elif not cue.speaker and line.startswith(">>"):
                speaker = None
            if text:
                said.append((speaker, text))
        for name, own in groupby(said, lambda pair: pair[0]):
            yield Passage("\n".join(text for _, text in own), name, cue.start, cue.end)


def _without_heading(path: Path, passages: list[Passage]) -> list[Passage]:
    """Before the first speaker, exports give a title, a date, keywords and the participants."""
    first = next((n for n, each in enumerate(passages) if each.speaker), 0)
    heading = [each for each in passages[:first] if each.start is None]
    if sum(len(each.text.split()) for each in heading) > MAX_HEADING_WORDS:
        return passages
    # A sentence may be wrapped, so all is kept from the start of the first one.
    sentences = [n for n, each in enumerate(heading) if _SENTENCE_END.search(each.text)]
    count = min(sentences, default=len(heading))
    while sentences and count and heading[count].text[0].islower():
        count -= 1
    if count:
        title = heading[0].text[:60]
        _log.info("%s: the %d lines from %r are taken as a heading", path, count, title)
    return passages[count:]


def spoken_passages(path: Path, cues: list[Cue], agenda: bool) -> list[Passage]:
    """`cues` are as `split_cues` gives them: the first is the text before any time stamp."""
    before, *timed = cues
    highlighted = 2 * sum("<u>" in line for cue in timed for line in cue.lines) > len(timed)
    timed = [each for cue in timed for each in _split_voices(cue)]
    if stamped := bool(timed):
        _remove_roll_up(timed, highlighted)
    cues = [*(Cue([line]) for line in before.lines), *timed]
    for cue in cues:
        cue.lines = _spoken_lines(cue, stamped or not agenda)
    # With a stamp only every few minutes, as in Google Meet's, each line is a turn.
    candidates = timed if 4 * len(timed) >= sum(len(cue.lines) for cue in cues) else cues
    turns = [
        [_NEW_TURN.sub("", s) for s in c.lines] for c in candidates if c.lines and not c.speaker
    ]
    if candidates is cues:
        turns = [[line] for lines in turns for line in lines]
    passages = list(_attribute(cues, speaker_labels(turns, stamped, agenda)))
    return passages if agenda and not stamped else _without_heading(path, passages)
