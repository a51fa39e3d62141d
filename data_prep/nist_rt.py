"""The meeting test sets of NIST's Rich Transcription evaluations, by their UEMs and audio lists."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from meetrec.data_prep import finding
from meetrec.data_prep.headsets import assign_headsets, spoken_channels
from meetrec.data_prep.meeting import CONDITIONS, Meeting, Microphone, Names, choose
from meetrec.data_prep.nist_audio import NistAudio, meeting_id
from meetrec.data_prep.references import (
    Line,
    by_recording,
    meeting_from_references,
    name_parts,
    reference_files,
)
from meetrec.data_prep.report import Report
from meetrec.data_prep.writer import copy_lang, write_corpus
from meetrec.errors import MeetrecError
from meetrec.formats.rttm import read_rttm
from meetrec.formats.stm import StmSegment, read_stm
from meetrec.formats.uem import read_uem

_DOMAINS = ("confmtg", "lectmtg", "cbreak")


def prepare(
    root: Path,
    out: Path,
    *,
    train: Names = None,
    dev: Names = None,
    domain: str = "confmtg",
    conditions: str | Sequence[str] = CONDITIONS,
) -> Report:
    """All under `root` is eval, but for the folders `train` and `dev`: earlier years' test sets.

    `domain` is confmtg for conference meetings, lectmtg for lectures or cbreak for coffee breaks.
    """
    others = set(_DOMAINS) - set(choose("domain", domain, _DOMAINS))
    conditions = choose("conditions", conditions, CONDITIONS)
    report = Report("nist_rt")
    meetings: list[Meeting] = []
    sets = finding.files_by_set(root, train=train, dev=dev)
    for subset, files in sets.items():
        files = [path for path in files if not name_parts(path) & others]
        audio = NistAudio(files, report)
        for condition in conditions:
            meetings += _read(files, audio, subset, condition, report)
    if not meetings and not report.left_out:
        raise MeetrecError(
            f"{root}: no {domain} UEM below this folder has one of {', '.join(conditions)} in its "
            "name; for other layouts, prepare the corpus as stm"
        )
    copy_lang(out, "scoring.glm", finding.ending_in(sets["eval"], ".glm")[::-1], report)
    return write_corpus(meetings, out, report)


def _versions(files: list[Path], suffix: str, condition: str) -> list[Path]:
    """A condition's files of one kind: those of speech-to-text first, and the latest first."""

    def preference(path: Path) -> tuple[bool, str]:
        return bool(name_parts(path) & {"stt", "sttul"}), path.name

    paths = [path for path in reference_files(files, suffix) if condition in name_parts(path)]
    return sorted(paths, key=preference, reverse=True)


def _lines(
    files: list[Path],
    suffix: str,
    read: Callable[[Path], list[Line]],
    condition: str,
    report: Report,
) -> dict[str, dict[str, list[Line]]]:
    """Meeting -> recording -> lines. Of several versions, the first is taken."""
    found: dict[str, dict[str, list[Line]]] = defaultdict(dict)
    for path in _versions(files, suffix, condition):
        for name, lines in by_recording([path], read).items():
            if found[meeting_id(name)].setdefault(name, lines) != lines:
                report.leave_out("another version of a reference is used", f"{name} in {path}")
    return dict(found)


def _read(
    files: list[Path], audio: NistAudio, subset: str, condition: str, report: Report
) -> Iterator[Meeting]:
    uem = _lines(files, ".uem", read_uem, condition, report)
    stm = _lines(files, ".stm", read_stm, condition, report)
    rttm = _lines(files, ".rttm", read_rttm, condition, report)
    listed = audio.listed(_versions(files, "audiolist.txt", condition)) if uem else {}
    for name in sorted(stm.keys() - uem.keys()):
        report.leave_out("in an STM, but in no UEM", f"{name} ({condition})")
    if uem and condition not in ("ihm", "mdm"):  # distant microphones share one reference
        stm = stm or _lines(files, ".stm", read_stm, "mdm", Report(""))
        rttm = rttm or _lines(files, ".rttm", read_rttm, "mdm", Report(""))
    for name, regions in sorted(uem.items()):
        if name not in stm:
            report.leave_out("in a UEM, but in no STM", f"{name} ({condition})")
            continue
        segments = [line for lines in stm[name].values() for line in lines]
        meeting = meeting_from_references(
            name,
            subset,
            segments,
            (line for lines in regions.values() for line in lines),
            (line for lines in rttm.get(name, {}).values() for line in lines),
        )
        names = regions.keys() | (stm[name].keys() if condition == "ihm" else ())
        own = {each: audio.of(each, condition, listed) for each in sorted(names)}
        paths = [path for each in sorted(regions) for path in own[each]]
        meeting.microphones[condition] = [Microphone(path) for path in paths]
        if condition == "ihm":
            for recording, lines in stm[name].items():
                meeting.headsets |= _headsets(recording, lines, own[recording], report)
            # One headset's ignored stretch says nothing of the others, which share the reference.
            meeting.ignored = _ignored_by_all(stm[name])
        yield meeting


def _headsets(
    recording: str, lines: list[StmSegment], paths: list[Path], report: Report
) -> dict[str, Microphone]:
    """A recording is one headset. Where its list has several, the STM's channels must choose."""
    channels = spoken_channels(lines)
    if len(paths) <= 1:
        return {speaker: Microphone(path) for speaker in channels for path in paths}
    by_channel = len(set().union(*channels.values())) > 1
    numbered = dict(enumerate(map(Microphone, paths)))
    return assign_headsets(recording, lines, numbered, {}, by_channel, report) if by_channel else {}


def _ignored_by_all(recordings: dict[str, list[StmSegment]]) -> list[tuple[float, float]]:
    common = [(0.0, float("inf"))]
    for name, lines in recordings.items():
        common = [
            (max(start, first), min(end, last))
            for first, last in meeting_from_references(name, "", lines).ignored
            for start, end in common
            if first < end and last > start
        ]
    return common
