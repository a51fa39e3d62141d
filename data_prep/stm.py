"""Audio plus STM: root/<set>/ holds STM files, optional UEMs and RTTMs, and audio below it."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from meetrec.data_prep import finding, headsets, references
from meetrec.data_prep.captioned import caption_segments
from meetrec.data_prep.meeting import CONDITIONS, Meeting, Microphone, Names, choose
from meetrec.data_prep.patterns import AudioIndex, compile_patterns
from meetrec.data_prep.report import Report
from meetrec.data_prep.writer import copy_lang_folder, write_corpus
from meetrec.errors import MeetrecError
from meetrec.formats.audio import audio_info
from meetrec.formats.rttm import read_rttm
from meetrec.formats.stm import StmSegment, read_stm
from meetrec.formats.uem import read_uem

_PLAIN = compile_patterns("plain", "{id}")


def prepare(
    root: Path,
    out: Path,
    *,
    train: Names = None,
    dev: Names = None,
    eval: Names = None,
    ihm: Names = "{id}.Headset-{n}",
    sdm: Names = None,
    mdm: Names = "{id}.Array1-*",
    msla: Names = None,
    mm3a: Names = None,
    plain: str = "auto",
    conditions: str | Sequence[str] = CONDITIONS,
) -> Report:
    """`train`, `dev` and `eval` name folders; with none of them, `root` itself is eval.

    `ihm` to `mm3a` are file patterns; sdm is by default the first channel of mdm. `plain` is the
    condition of a file that is named by the id alone.
    """
    folders = finding.set_folders(root, "eval", train=train, dev=dev, eval=eval)
    patterns = {"ihm": ihm, "sdm": sdm, "mdm": mdm, "msla": msla, "mm3a": mm3a}
    return prepare_folders(root, folders, out, patterns, plain, conditions, Report("stm"))


@dataclass(frozen=True)
class _Layout:
    patterns: dict[str, list[re.Pattern[str]]]
    plain: str
    conditions: list[str]


def prepare_folders(
    root: Path,
    folders: dict[str, list[Path]],
    out: Path,
    patterns: dict[str, Names],
    plain: str,
    conditions: str | Sequence[str],
    report: Report,
) -> Report:
    """The work of `prepare`, for corpora that differ from it only in their defaults."""
    layout = _Layout(
        {condition: compile_patterns(condition, given) for condition, given in patterns.items()},
        choose("plain", plain, ("auto", *CONDITIONS))[0],
        choose("conditions", conditions, CONDITIONS),
    )
    meetings = [
        meeting
        for subset, own in folders.items()
        for folder in own
        for meeting in _read_folder(folder, subset, layout, report)
    ]
    copy_lang_folder(finding.folder(root) / "lang", out, report)
    return write_corpus(meetings, out, report)


def _condition_of(path: Path) -> str | None:
    """x.mm3a.stm is for that condition only, since an array may run on its own clock."""
    return next((part for part in path.name.lower().split(".")[1:] if part in CONDITIONS), None)


def _gather(
    files: list[Path], suffix: str, read: Callable[[Path], list]
) -> dict[str | None, dict[str, list]]:
    """Condition (None for all) -> recording -> lines."""
    paths = references.reference_files(files, suffix)
    return {
        condition: references.by_recording(
            (p for p in paths if _condition_of(p) == condition), read
        )
        for condition in (None, *CONDITIONS)
    }


def _read_folder(folder: Path, subset: str, layout: _Layout, report: Report) -> Iterator[Meeting]:
    files = finding.files_below(folder)
    stm, uem = _gather(files, ".stm", read_stm), _gather(files, ".uem", read_uem)
    rttm = _gather(files, ".rttm", read_rttm)
    if not any(stm.values()):
        stm[None] = caption_segments(files, report)
    names = {name for lines in stm.values() for name in lines}
    if not names:
        raise MeetrecError(
            f"{folder}: no STM file with a segment in it is below this folder, "
            "nor any subtitles or transcript with a recording's name"
        )
    for name in sorted({name for lines in uem.values() for name in lines} - names):
        report.leave_out("in a UEM, but in no STM", name)
    index = AudioIndex(folder, files, names)
    table = headsets.read_headset_tables(finding.ending_in(files, "headsets.txt"))
    by_channel = any(
        len(set().union(*headsets.spoken_channels(segments).values())) > 1
        for segments in (stm[None] | stm["ihm"]).values()
    )
    audio = {name: _match(name, index, layout, by_channel) for name in sorted(names)}
    present = [c for c in layout.conditions if any(c in found for found in audio.values())]
    used = {path for found in audio.values() for paths in found.values() for path in paths}
    for path in finding.audio_files(files):
        if path not in used:
            report.leave_out("audio that fits no STM id and pattern", path)
    for name, found in audio.items():
        if not present:
            report.leave_out("no audio file fits the patterns", name)
        groups: dict[str | None, list[str]] = {}
        for condition in present:
            has_own = any(name in lines[condition] for lines in (stm, uem, rttm))
            groups.setdefault(condition if has_own else None, []).append(condition)
        for key, conditions in groups.items():
            segments, regions, turns = (
                lines[key].get(name) or lines[None].get(name, []) for lines in (stm, uem, rttm)
            )
            segments = headsets.one_speaker_a_channel(segments) if by_channel else segments
            meeting = references.meeting_from_references(name, subset, segments, regions, turns)
            if key:
                references.keep_ids(meeting, stm[None].get(name, []))
            for condition in conditions:
                meeting.microphones[condition] = list(map(Microphone, found.get(condition, ())))
            if "ihm" in conditions and "ihm" in found:
                _give_headsets(meeting, segments, found["ihm"], table, by_channel, report)
            yield meeting


def _channel_count(path: Path) -> int:
    try:
        return audio_info(path).channels
    except MeetrecError:
        return 1  # the writer reports the fault


def _match(
    name: str, index: AudioIndex, layout: _Layout, by_channel: bool
) -> dict[str, dict[Path, int | None]]:
    """Condition -> file -> the number in its name."""
    found = {c: paths for c, own in layout.patterns.items() if (paths := index.match(name, own))}
    if paths := index.match(name, _PLAIN):
        condition = layout.plain
        if condition == "auto":
            channels = _channel_count(next(iter(paths)))
            condition = "ihm" if by_channel and channels > 1 else "mdm" if channels > 2 else "sdm"
        if layout.plain != "auto" or found.keys() <= {"ihm"}:  # else it may be a mix of the others
            found.setdefault(condition, paths)
    if "mdm" in found and not layout.patterns["sdm"]:
        found["sdm"] = found["mdm"]  # the writer keeps the first usable channel
    return found


def _give_headsets(
    meeting: Meeting,
    segments: Sequence[StmSegment],
    files: dict[Path, int | None],
    table: dict[tuple[str, str], int],
    by_channel: bool,
    report: Report,
) -> None:
    first = next(iter(files))
    if None not in files.values():
        numbered = {number or 0: Microphone(path) for path, number in files.items()}
    elif len(files) > 1:
        numbered = dict(enumerate(map(Microphone, files)))
    elif (count := _channel_count(first)) > 2 or (count == 2 and by_channel):
        numbered = {channel: Microphone(first, channel) for channel in range(count)}
    else:
        meeting.headsets = {each.speaker: Microphone(first) for each in meeting.utterances}
        return
    meeting.microphones["ihm"] = [numbered[number] for number in sorted(numbered)]
    meeting.headsets = headsets.assign_headsets(
        meeting.id, segments, numbered, table, by_channel, report
    )
