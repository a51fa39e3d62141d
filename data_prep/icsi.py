"""The ICSI meeting corpus, in the partition of Kaldi's recipe."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from meetrec.data_prep import finding
from meetrec.data_prep.icsi_annotations import Annotations, Roles
from meetrec.data_prep.meeting import SETS, Meeting, Microphone, Utterance, choose
from meetrec.data_prep.repair import spoken_utterances
from meetrec.data_prep.report import Report
from meetrec.data_prep.writer import write_corpus

_HELD_OUT = {"Bmr021": "dev", "Bns001": "dev", "Bmr013": "eval", "Bmr018": "eval", "Bro021": "eval"}
_USUAL_TABLE = ["chan6", "chan7", "chane", "chanf"]
_CONDITIONS = ("ihm", "sdm", "mdm")
_NO_HEADER = "no MRT header to say who wears which headset (add preambles.mrt); no ihm"


def partition(meeting: str) -> str:
    """The set of a meeting."""
    return _HELD_OUT.get(meeting, "train")


def transcripts(
    root: Path, subset: str = "train", digits: bool = True
) -> dict[str, list[Utterance]]:
    """Meeting -> normalised segments in time order, from the annotations alone."""
    choose("subset", subset, SETS)
    annotations = Annotations(root, finding.files_below(root))
    return {
        name: spoken_utterances(annotations.meeting(name, subset, digits, Report("icsi")))
        for name in annotations.meetings
        if partition(name) == subset
    }


def channel_names(root: Path, conditions: str | Sequence[str], sdm: str) -> dict[str, list[str]]:
    """Meeting -> the channels that `prepare` reads from a whole copy, as published."""
    conditions = choose("conditions", conditions, _CONDITIONS)
    annotations, names = Annotations(root, finding.files_below(root)), {}
    for name in annotations.meetings:
        meeting, roles = Meeting(name, "", []), annotations.roles.get(name)
        listed = [*roles.headsets.values(), *roles.table] if roles else []
        usual = [] if roles and roles.table else _USUAL_TABLE
        others = [] if str(sdm).lower() in _USUAL_TABLE else [str(sdm).lower()]
        audio = {
            each: Microphone(Path(f"chan{each[4:].upper()}"))
            for each in listed + usual + others
            if re.fullmatch("chan[0-9a-f]", each)
        }
        _give_microphones(meeting, audio, roles, str(sdm).lower(), conditions, Report("icsi"))
        names[name] = sorted({m.path.name for own in meeting.microphones.values() for m in own})
    return names


def prepare(
    root: Path,
    out: Path,
    *,
    conditions: str | Sequence[str] = _CONDITIONS,
    sdm: str = "chanF",
    digits: bool = True,
) -> Report:
    """Without `digits`, the digit strings read aloud in most meetings are not trained or scored."""
    conditions = choose("conditions", conditions, _CONDITIONS)
    files, report = finding.files_below(root), Report("icsi")
    annotations = Annotations(root, files)
    audio: dict[str, dict[str, Microphone]] = {}
    for path in finding.audio_files(files):
        if path.stem.lower().startswith("chan"):
            own = audio.setdefault(path.parent.name.capitalize(), {})
            own[path.stem.lower()] = Microphone(path)
    for name in sorted(audio.keys() - set(annotations.meetings)):
        report.leave_out("audio with no transcript", name)

    def meetings() -> Iterator[Meeting]:
        for name in annotations.meetings:
            if name not in audio:
                report.leave_out("no audio file", name)
                continue
            meeting = annotations.meeting(name, partition(name), digits, report)
            roles = annotations.roles.get(name)
            _give_microphones(meeting, audio[name], roles, str(sdm).lower(), conditions, report)
            yield meeting

    return write_corpus(meetings(), out, report)


def _give_microphones(
    meeting: Meeting,
    audio: dict[str, Microphone],
    roles: Roles | None,
    sdm: str,
    conditions: list[str],
    report: Report,
) -> None:
    worn = roles.headsets if roles else {}
    table = roles.table if roles and roles.table else _USUAL_TABLE
    table = [name for name in table if name in audio and name not in worn.values()]
    if "sdm" in conditions and table and (sdm not in audio or sdm in worn.values()):
        report.repair(f"{sdm} is missing or a headset", f"{meeting.id}: sdm is {table[-1]}")
        sdm = table[-1]
    names = {
        "ihm": sorted(worn.values()),
        "sdm": [] if sdm in worn.values() else [sdm],
        "mdm": table,
    }
    for condition in conditions:
        if condition == "ihm" and roles is None:
            report.leave_out(_NO_HEADER, meeting.id)
        else:
            meeting.microphones[condition] = [audio[n] for n in names[condition] if n in audio]
    meeting.headsets = {speaker: audio[name] for speaker, name in worn.items() if name in audio}
