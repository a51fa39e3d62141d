"""The utterances to decode in audio files, Kaldi data folders and Lhotse manifests."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from meetrec.data_prep import finding
from meetrec.data_prep.audio_copies import selected_microphone
from meetrec.data_prep.lhotse import joined_recordings
from meetrec.data_prep.lhotse_audio import AudioFinder
from meetrec.data_prep.lhotse_entries import manifest_kind, read_part
from meetrec.data_prep.lhotse_names import MANIFEST_SUFFIX, Part
from meetrec.data_prep.meeting import END_OF_FILE, Microphone, Utterance
from meetrec.data_prep.repair import fit_times
from meetrec.data_prep.report import Report
from meetrec.errors import MeetrecError
from meetrec.formats.audio import audio_info
from meetrec.formats.kaldi_data import read_kaldi_data
from meetrec.frontend.condition import choose_channels
from meetrec.progress import progress


@dataclass(frozen=True)
class Speech:
    """The utterances on one channel of a recording. A channel of None is the mix of a file's."""

    recording: str
    microphone: Microphone
    utterances: list[Utterance]
    side: str = "1"  # the channel field of its CTM and STM lines


def _audio_files(files: Sequence[Path]) -> Iterator[Speech]:
    """Each is named by its stem, or by its path where several have the same stem."""
    stems = Counter(file.stem for file in files)
    top = os.path.commonpath([file.parent for file in files]) if files else ""
    for file in files:
        parts = (
            [file.stem] if stems[file.stem] == 1 else file.relative_to(top).with_suffix("").parts
        )
        name = "_".join(os.fsencode("-".join(parts)).decode(errors="replace").split()) or "_"
        yield Speech(name, Microphone(file), [Utterance(name, 0, END_OF_FILE, "", name)])


def _kaldi_folder(folder: Path, copies: Path, report: Report) -> Iterator[Speech]:
    recordings, utterances = read_kaldi_data(folder, with_text=False)
    found = {
        r.id: Speech(r.file, selected_microphone(r.path, r.channel, copies), [], r.side)
        for r in recordings
    }
    for each in utterances:
        if each.recording not in found:
            report.leave_out("not in segments or wav.scp", each.id)
            continue
        own = Utterance(each.speaker or each.recording, each.start, each.end, "", each.id)
        found[each.recording].utterances.append(own)
    for name, speech in found.items():
        if speech.utterances:
            yield speech
        else:
            report.leave_out("a recording with no segment", name)


def _manifests(files: dict[str, list[Path]], copies: Path, report: Report) -> Iterator[Speech]:
    """Of a supervision on several channels, the first is decoded."""
    if "supervisions" in files and "recordings" not in files:
        raise MeetrecError(f"{files['supervisions'][0]}: give its recordings' manifest too")
    read = read_part(Part("", files), AudioFinder(None, report), report, keep_unsupervised=True)
    for recording in joined_recordings(read, report):
        on_channel = defaultdict(list)
        for each in recording.segments:
            if (channel := min(each.channels, default=None)) not in recording.audio.sources:
                report.leave_out("on a channel that its recording lacks", each.id)
                continue
            if len(each.channels) > 1:
                report.repair("on several channels, took the first", each.id)
            on_channel[channel].append(each)
        for channel, segments in on_channel.items():
            # The sides of a call, or a meeting's headsets, must not be normalised as one voice.
            unnamed = f"{recording.id}-{channel}" if len(on_channel) > 1 else recording.id
            utterances = [
                Utterance(each.speaker or unnamed, each.start, each.end, "", each.id)
                for each in segments
            ]
            yield Speech(recording.id, recording.audio.microphone(channel, copies), utterances)


def _within_audio(speech: Speech, copies: Path, report: Report) -> Speech | None:
    path, channel = speech.microphone.path, speech.microphone.channel
    try:
        info = audio_info(path)
    except MeetrecError as error:
        report.leave_out("unreadable audio" if path.exists() else "no audio file", error)
        return None
    if (channel or 0) >= info.channels:
        report.leave_out("no such channel", f"{path} has {info.channels}")
        return None
    microphone = Microphone(path, 0) if info.channels == 1 else speech.microphone
    if channel is None and info.channels > 2 and info.samples:
        ((_, pick, _),) = choose_channels([path], "sdm").mix().picks
        microphone = selected_microphone(path, pick, copies)
        taken = "mixed those" if isinstance(pick, tuple) else "took the first"
        report.repair(f"on several channels, {taken} with speech", path)
    kept = fit_times(speech.utterances, info.duration, [], path.name, report)
    return replace(speech, microphone=microphone, utterances=kept) if kept else None


def _folder_contents(folder: Path, out: Path) -> list[Path]:
    """Its manifests, or else all the audio below it but for what a run has written."""
    named = [file for file in sorted(folder.iterdir()) if MANIFEST_SUFFIX.search(file.name)]
    if manifests := [file for file in named if file.name[0] != "." and manifest_kind(file)]:
        return manifests
    audio, own = finding.audio_files(finding.files_below(folder)), out.resolve()
    if not (audio := [file for file in audio if not file.resolve().is_relative_to(own)]):
        raise MeetrecError(f"{folder}: it has no wav.scp, no Lhotse manifests and no audio files")
    return audio


def read_speech(data: Sequence[Path], copies: Path, report: Report) -> list[Speech]:
    """Transcripts are not read. Audio that a manifest transforms is written under `copies`."""
    found, files, manifests = list[Speech](), list[Path](), defaultdict(list)
    for path in dict.fromkeys(Path(os.path.abspath(each)) for each in data):  # noqa: PTH100
        if not path.exists():
            raise MeetrecError(f"{path}: no such file or folder")
        if (folder := path.parent if path.name == "wav.scp" else path).joinpath("wav.scp").exists():
            found += _kaldi_folder(folder, copies, report)
            continue
        for file in _folder_contents(path, copies) if path.is_dir() else [path]:
            if not MANIFEST_SUFFIX.search(file.name):
                files.append(file)
            elif kind := manifest_kind(file):
                manifests[kind].append(file)
            else:
                raise MeetrecError(f"{file}: not Lhotse's cuts, recordings or supervisions")
    found += _audio_files(list(dict.fromkeys(files)))
    found += _manifests(dict(manifests), copies, report) if manifests else []
    usable = [
        own for each in progress(found, "audio") if (own := _within_audio(each, copies, report))
    ]
    if not usable:
        raise MeetrecError("; ".join(["there is nothing to decode", *report.changes()]))
    first: dict[str, Path] = {}
    for speech in usable:
        for each in speech.utterances:
            if each.id in first:
                places = f"{first[each.id]} and {speech.microphone.path}"
                raise MeetrecError(f"two utterances are named {each.id}, in {places}")
            first[each.id] = speech.microphone.path
    return usable
