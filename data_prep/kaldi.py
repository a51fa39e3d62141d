"""Kaldi data folders as a corpus, and manifests as a Kaldi data folder."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from meetrec.data_prep import finding
from meetrec.data_prep.audio_copies import selected_microphone
from meetrec.data_prep.manifests import channel_sources, read_manifest
from meetrec.data_prep.meeting import CONDITIONS, SETS, Meeting, Names, Utterance, choose
from meetrec.data_prep.report import Report
from meetrec.data_prep.writer import copy_lang, write_corpus
from meetrec.errors import MeetrecError
from meetrec.formats.kaldi_data import (
    KaldiRecording,
    KaldiUtterance,
    read_kaldi_data,
    write_kaldi_data,
)

_logger = logging.getLogger(__name__)


def prepare(
    root: Path,
    out: Path,
    *,
    train: Names = None,
    dev: Names = None,
    eval: Names = None,
    subset: str | None = None,
    condition: str = "ihm",
) -> Report:
    """`train`, `dev` and `eval` name data folders under `root`.

    If `root` is itself one, it is the set `subset`: by default train or dev if its name starts
    so, else eval.
    """
    root, report = finding.folder(root), Report("kaldi")
    condition = choose("condition", condition, CONDITIONS)[0]
    subset = subset or next((name for name in SETS if root.name.startswith(name)), "eval")
    lone = choose("subset", subset, SETS)[0]
    meetings = [
        meeting
        for name, folders in finding.set_folders(
            root, lone, train=train, dev=dev, eval=eval
        ).items()
        for folder in folders
        for meeting in _read(folder, name, condition, out, report)
    ]
    if (lexicon := root / "local" / "dict" / "lexicon.txt").is_file():
        copy_lang(out, "lexicon.txt", [lexicon], report)
    return write_corpus(meetings, out, report)


def _read(
    folder: Path, subset: str, condition: str, out: Path, report: Report
) -> Iterator[Meeting]:
    if not (folder / "wav.scp").exists():
        raise MeetrecError(
            f"{folder}: there is no wav.scp; give a data folder, or one that holds train/, dev/ "
            "or eval/, or name its folders with the options train, dev and eval"
        )
    recordings, utterances = read_kaldi_data(folder)
    spoken: dict[str | None, list[Utterance]] = {recording.id: [] for recording in recordings}
    for each in utterances:
        if each.recording not in spoken:
            report.leave_out("not in segments or wav.scp", each.id)
        elif each.text is None:
            report.leave_out("not in text", each.id)
        else:
            if each.speaker is None:
                report.repair("not in utt2spk, so a speaker of its own", each.id)
            utterance = Utterance(each.speaker or each.id, each.start, each.end, each.text, each.id)
            spoken[each.recording].append(utterance)
    files = defaultdict(list)
    for recording in recordings:
        files[recording.file].append(recording)
    for name, own in files.items():
        microphones = [selected_microphone(each.path, each.channel, Path(out)) for each in own]
        meeting = Meeting(name, subset, [], {condition: microphones})
        for recording, microphone in zip(own, microphones, strict=True):
            for utterance in spoken[recording.id]:
                speaker = utterance.speaker
                if condition == "ihm":
                    speaker = meeting.assign_headset(
                        speaker, microphone, recording.id, utterance.id, report
                    )
                meeting.utterances.append(replace(utterance, speaker=speaker))
        yield meeting


def export_kaldi_data(manifest_folder: str | Path, out: str | Path) -> None:
    """Write one out/<set>/<condition> as a Kaldi data folder.

    Each headset becomes a recording. Of an array only the first channel is written, as Kaldi
    reads no more.
    """
    folder = finding.folder(manifest_folder)
    sources = {
        entry["id"]: channel_sources(entry)
        for entry in read_manifest(folder / "recordings.jsonl.gz", ("id", "sources"))
    }
    path = folder / "supervisions.jsonl.gz"
    recordings, utterances, arrays = {}, [], set()
    for entry in read_manifest(path, ("id", "recording_id", "start", "duration")):
        meeting, channel = entry["recording_id"], entry.get("channel", 0)
        name = meeting
        if isinstance(channel, list):
            arrays |= {meeting} if len(channel) > 1 else set()
            channel = min(channel, default=0)
        elif len(sources.get(meeting, ())) > 1:
            name = f"{meeting}-{channel}"
        if channel not in sources.get(meeting, ()):
            raise MeetrecError(
                f"{path}: {entry['id']} is on a recording or channel that is unknown"
            )
        recordings[name] = KaldiRecording(name, *sources[meeting][channel], meeting)
        times = entry["start"], entry["start"] + entry["duration"]
        utterances.append(
            KaldiUtterance(entry["id"], name, *times, entry.get("speaker"), entry.get("text"))
        )
    if arrays:
        _logger.warning("only the first channel of %d array recordings is exported", len(arrays))
    write_kaldi_data(out, list(recordings.values()), utterances)
