"""LibriSpeech's layout: <folder>/<speaker>/<chapter>/, with a .trans.txt beside the audio."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

from meetrec.checks import check_count
from meetrec.data_prep import finding
from meetrec.data_prep.meeting import (
    END_OF_FILE,
    Meeting,
    Microphone,
    Names,
    Utterance,
    as_list,
    close_talk,
)
from meetrec.data_prep.report import Report
from meetrec.data_prep.writer import copy_lang_folder, write_corpus
from meetrec.errors import MeetrecError
from meetrec.formats.text import read_lines

_USUAL_FOLDERS = {"dev": ("dev", "dev-clean-2", "dev-clean"), "eval": ("eval", "test-clean")}


def prepare(
    root: Path,
    out: Path,
    *,
    train: Names = None,
    dev: Names = None,
    eval: Names = None,
    max_speakers: int | None = None,
    max_utterances: int | None = None,
) -> Report:
    """`train`, `dev` and `eval` name folders under `root`; by default the usual ones are found.

    For a small subset, keep `max_speakers` of each set and `max_utterances` of each speaker.
    """
    for option, limit in (("max_speakers", max_speakers), ("max_utterances", max_utterances)):
        if limit is not None:
            check_count(option, limit)
    top = finding.folder(root)
    root = top / "LibriSpeech" if (top / "LibriSpeech").is_dir() else top
    report = Report("librispeech")
    sets = {}
    for subset, given in (("train", train), ("dev", dev), ("eval", eval)):
        names = _usual_folders(root, subset) if given is None else as_list(given)
        sets[subset] = [each for name in names for each in _read(root / name, subset, report)]
        if names:
            report.notes.append(f"{subset} is read from {', '.join(names)}")
    if not any(sets.values()) and not report.left_out:
        raise MeetrecError(f"{root}: no LibriSpeech folder (train-*, dev*, eval, test-clean) in it")
    if eval is None and not sets["eval"]:
        sets["dev"], sets["eval"] = _split_dev(sets["dev"], report)
    meetings = [
        meeting
        for found in sets.values()
        for meeting in _limit(found, max_speakers, max_utterances, report)
    ]
    copy_lang_folder((top if (top / "lang").is_dir() else root) / "lang", out, report)
    return write_corpus(meetings, out, report)


def _usual_folders(root: Path, subset: str) -> list[str]:
    if subset != "train":
        return [name for name in _USUAL_FOLDERS[subset] if (root / name).is_dir()][:1]
    names = sorted(path.name for path in [*root.glob("train"), *root.glob("train-*")])
    return [name for name in names if (root / name).is_dir()]


def _read(folder: Path, subset: str, report: Report) -> list[Meeting]:
    files = finding.files_below(folder)
    audio = finding.audio_by_name(files)
    unused = dict(audio)
    meetings = []
    for transcript in finding.ending_in(files, ".trans.txt"):
        for _, line in read_lines(transcript):
            name, *words = line.split()
            if name.lower() not in audio:
                report.leave_out("no audio file", f"{name} of {transcript}")
                continue
            unused.pop(name.lower(), None)
            utterance = Utterance(name.split("-")[0], 0, END_OF_FILE, " ".join(words), name)
            meetings.append(close_talk(name, subset, [utterance], Microphone(audio[name.lower()])))
    for path in unused.values():
        report.leave_out("audio with no transcript", path)
    return sorted(meetings, key=lambda meeting: meeting.id)


def _speaker(meeting: Meeting) -> str:
    return meeting.utterances[0].speaker


def _split_dev(dev: list[Meeting], report: Report) -> tuple[list[Meeting], list[Meeting]]:
    speakers = sorted({_speaker(meeting) for meeting in dev})
    if moved := speakers[1::2]:
        report.notes.append(
            f"there is no eval folder, so every second dev speaker is eval: {' '.join(moved)}"
        )
    return (
        [meeting for meeting in dev if _speaker(meeting) not in moved],
        [replace(meeting, subset="eval") for meeting in dev if _speaker(meeting) in moved],
    )


def _limit(
    meetings: list[Meeting], max_speakers: int | None, max_utterances: int | None, report: Report
) -> list[Meeting]:
    speakers = set(sorted({_speaker(meeting) for meeting in meetings})[:max_speakers])
    taken: Counter[str] = Counter()
    kept = []
    for meeting in meetings:
        speaker = _speaker(meeting)
        taken[speaker] += 1
        if speaker in speakers and (max_utterances is None or taken[speaker] <= max_utterances):
            kept.append(meeting)
    if len(kept) < len(meetings):
        report.notes.append(
            f"{meetings[0].subset} is a subset: {len(kept):,} of {len(meetings):,} utterances"
        )
    return kept
