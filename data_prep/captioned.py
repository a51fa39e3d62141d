"""Segments for recordings that come with subtitles or an exported transcript, and no STM."""

from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby, pairwise
from pathlib import Path

from meetrec.data_prep import finding
from meetrec.data_prep.meeting import END_OF_FILE
from meetrec.data_prep.report import Report
from meetrec.formats.stm import StmSegment
from meetrec.formats.transcripts.reader import read_passages

# In order of preference, where a recording has several: those with exact times come first.
SUFFIXES = (
    *(".vtt", ".srt", ".sbv", ".ass", ".ssa", ".ttml", ".textgrid"),
    *(".docx", ".odt", ".rtf", ".txt", ".pdf", ".json", ".csv", ".tsv"),
)


def _stems(path: Path) -> list[str]:
    """
    >>> _stems(Path("talk.en.vtt"))
    ['talk.en', 'talk']
    """
    return list(accumulate(path.stem.split("."), "{}.{}".format))[::-1]


def _segments(name: str, file: Path) -> Iterator[StmSegment]:
    """A segment for each time stamp. One with no end lasts until the next."""
    groups = [[*own] for _, own in groupby(read_passages(file), lambda each: each.start or 0)]
    for own, following in pairwise([*groups, None]):
        assert own
        speakers = {each.speaker for each in own}
        speaker = (speakers.pop() if len(speakers) == 1 else None) or "unknown"
        end = own[-1].end or (following and following[0].start) or END_OF_FILE
        text = " ".join(word for each in own for word in each.text.split())
        # Speaker 1 of one recording is not Speaker 1 of the next.
        yield StmSegment(name, "1", f"{name}_{speaker}", own[0].start or 0, end, text)


def caption_segments(files: Sequence[Path], report: Report) -> dict[str, list[StmSegment]]:
    """By recording. `talk.en.vtt` belongs to `talk.en.wav`, or else to `talk.wav`."""
    recordings = {stem for path in finding.audio_files(files) for stem in _stems(path)}
    segments = {}
    for file in (path for suffix in SUFFIXES for path in finding.ending_in(files, suffix)):
        if (name := next((stem for stem in _stems(file) if stem in recordings), None)) is None:
            report.leave_out("a text that is named after no recording", file)
        elif name in segments:
            report.leave_out("a second transcript of a recording", file)
        else:
            segments[name] = list(_segments(name, file))
    return segments
