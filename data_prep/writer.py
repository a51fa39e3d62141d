"""The one writer behind every corpus: manifests, references, language files and the report."""

import json
import logging
import shutil
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from meetrec.data_prep import finding
from meetrec.data_prep.audio_copies import loadable_by_lhotse
from meetrec.data_prep.manifests import recording_entry, supervision_entry
from meetrec.data_prep.meeting import CONDITIONS, SETS, Meeting, Utterance
from meetrec.data_prep.repair import AudioProbe, Channel, clean_utterances, fit_times
from meetrec.data_prep.report import Counts, Report
from meetrec.errors import MeetrecError
from meetrec.formats.files import replacing, write_lines
from meetrec.formats.rttm import SpeakerTurn, write_rttm
from meetrec.formats.stm import IGNORE_TEXT, StmSegment, write_stm
from meetrec.formats.uem import UemRegion, write_uem
from meetrec.progress import progress

_logger = logging.getLogger(__name__)
_NIST_CHANNEL = "1"  # a meeting is scored as a whole, whichever microphones recorded it


@dataclass
class _Folder:
    """What goes into out/<set>/<condition>."""

    recordings: dict[str, str] = field(default_factory=dict)
    supervisions: dict[str, tuple[str, str]] = field(default_factory=dict)  # (recording, line)
    stm: list[StmSegment] = field(default_factory=list)
    rttm: list[SpeakerTurn] = field(default_factory=list)
    uem: list[UemRegion] = field(default_factory=list)
    speakers: set[str] = field(default_factory=set)
    words: int = 0
    seconds: float = 0.0
    speech_seconds: float = 0.0

    def add_references(self, meeting: Meeting, kept: list[Utterance], duration: float) -> None:
        place = (meeting.id, _NIST_CHANNEL)
        self.stm += [StmSegment(*place, u.speaker, u.start, u.end, u.reference or "") for u in kept]
        for start, end in _within(meeting.ignored, duration):
            self.stm.append(StmSegment(*place, "excluded_region", start, end, IGNORE_TEXT))
        for start, end in _within(meeting.scored or [(0, duration)], duration):
            self.uem.append(UemRegion(*place, start, end))
        spans = defaultdict(list)
        turns = meeting.turns or [(u.speaker, u.start, u.end) for u in kept if u.text]
        for speaker, start, end in turns:
            spans[speaker].append((start, end))
        for speaker, own in spans.items():
            self.rttm += [SpeakerTurn(*place, *span, speaker) for span in _within(own, duration)]

    def write(self, folder: Path) -> Counts:
        ordered = sorted(self.supervisions.values(), key=lambda pair: pair[0])  # keeps time order
        write_lines(folder / "supervisions.jsonl.gz", (line for _, line in ordered))
        recordings = (line for _, line in sorted(self.recordings.items()))
        write_lines(folder / "recordings.jsonl.gz", recordings)
        write_stm(folder / "ref.stm", self.stm)
        write_rttm(folder / "ref.rttm", self.rttm)
        write_uem(folder / "ref.uem", self.uem)
        sizes = len(self.recordings), len(self.speakers), len(self.supervisions), self.words
        return Counts(*sizes, round(self.seconds / 3600, 5), round(self.speech_seconds / 3600, 5))


def _within(spans: Iterable[tuple[float, float]], duration: float) -> list[tuple[float, float]]:
    """Clamped to the recording, sorted, and joined where they overlap."""
    joined: list[tuple[float, float]] = []
    for start, end in sorted((max(start, 0), min(end, duration)) for start, end in spans):
        if joined and start < joined[-1][1]:
            joined[-1] = (joined[-1][0], max(end, joined[-1][1]))
        elif end > start:
            joined.append((start, end))
    return joined


def _channels(meeting: Meeting, condition: str, probe: AudioProbe) -> list[Channel]:
    microphones = meeting.microphones[condition]
    if condition == "ihm":
        return probe.channels([*microphones, *meeting.headsets.values()], array=False)
    channels = probe.channels(microphones, array=condition != "sdm")
    return channels[:1] if condition == "sdm" else channels


def _add(
    folder: _Folder,
    meeting: Meeting,
    condition: str,
    channels: list[Channel],
    utterances: list[Utterance],
    out: Path,
    report: Report,
) -> None:
    distinct = {channel.source: channel for channel in channels}
    loadable = loadable_by_lhotse(list(distinct.values()), out)
    if loadable != list(distinct.values()):
        report.note("audio/ has copies of the channels that Lhotse could not load as they were")
    recording = recording_entry(meeting.id, loadable)
    channels_used: dict[str, int | list[int]] = {
        u.speaker: recording["channel_ids"] for u in utterances
    }
    if condition == "ihm":
        numbers = {channel.microphone: [*distinct].index(channel.source) for channel in channels}
        worn = {"_".join(speaker.split()): mic for speaker, mic in meeting.headsets.items()}
        channels_used = {speaker: numbers[mic] for speaker, mic in worn.items() if mic in numbers}
        close = []
        for utterance in utterances:
            if utterance.speaker in channels_used and utterance.on_headset:
                close.append(utterance)
            elif utterance.text:
                report.leave_out("the speaker has no headset", f"{utterance.id} (ihm)")
        utterances = close
    kept = fit_times(utterances, recording["duration"], meeting.scored, condition, report)
    spoken = [utterance for utterance in kept if utterance.text]
    if not spoken:
        report.leave_out("recording with no usable segment", f"{meeting.id} ({condition})")
        return
    folder.recordings[meeting.id] = json.dumps(recording)
    folder.seconds += recording["duration"]
    for utterance in spoken:
        entry = supervision_entry(meeting.id, utterance, channels_used[utterance.speaker])
        if utterance.id in folder.supervisions:
            other = folder.supervisions[utterance.id][0]
            raise MeetrecError(f"{other} and {meeting.id} both have a segment {utterance.id}")
        folder.supervisions[utterance.id] = (meeting.id, json.dumps(entry))
        folder.speakers.add(utterance.speaker)
        folder.words += len(utterance.text.split())
        folder.speech_seconds += utterance.end - utterance.start
    folder.add_references(meeting, kept, recording["duration"])


def write_corpus(meetings: Iterable[Meeting], out: str | Path, report: Report) -> Report:
    """Repair and validate the meetings, write them under `out`, and complete the report."""
    folders: dict[tuple[str, str], _Folder] = defaultdict(_Folder)
    for meeting in progress(meetings, f"preparing {report.corpus}"):
        probe = AudioProbe(report)
        usable = {}
        for condition in meeting.microphones:
            if meeting.id in folders[meeting.subset, condition].recordings:
                report.leave_out("a second recording of the same id", meeting.id)
            elif channels := _channels(meeting, condition, probe):
                usable[condition] = channels
            else:
                report.leave_out(f"no audio for {condition}", meeting.id)
        utterances = clean_utterances(meeting, report) if usable else []
        for condition, channels in usable.items():
            folder = folders[meeting.subset, condition]
            _add(folder, meeting, condition, channels, utterances, Path(out), report)
    filled = {key: folder for key, folder in folders.items() if folder.recordings}
    if not filled:
        causes = [f"no usable {report.corpus} recording", *report.changes(), *report.notes]
        raise MeetrecError("; ".join(causes))
    _note_shared_recordings(filled, report)
    for subset in SETS:
        for condition in CONDITIONS:
            place = Path(out, subset, condition)
            if (subset, condition) in filled:
                counts = filled[subset, condition].write(place)
                report.found.setdefault(subset, {})[condition] = counts
            elif (place / "recordings.jsonl.gz").exists():
                report.notes.append(f"{place} is from an earlier run, and was left as it is")
    report.save(Path(out, "report.json"))
    if report.left_out or report.repaired:
        repaired, left_out = (sum(map(len, d.values())) for d in (report.repaired, report.left_out))
        message = "%s: %d repaired and %d left out; report.json lists them"
        _logger.warning(message, report.corpus, repaired, left_out)
    return report


def _note_shared_recordings(folders: dict[tuple[str, str], _Folder], report: Report) -> None:
    names: dict[str, set[str]] = defaultdict(set)
    for (subset, _), folder in folders.items():
        names[subset].update(folder.recordings)
    for subset in ("dev", "eval"):
        if shared := sorted(names["train"] & names[subset]):
            note = f"{len(shared):,} recordings, such as {shared[0]}, are in train and in {subset}"
            report.notes.append(note)


def copy_lang(out: Path, name: str, candidates: Sequence[Path], report: Report) -> None:
    """Copy the first of the candidates, if there is one, to out/lang/<name>."""
    for source in candidates[:1]:
        with replacing(Path(out, "lang", name)) as temporary:
            shutil.copyfile(source, temporary)
        report.notes.append(f"lang/{name} is a copy of {source}")
    for other in candidates[1:]:
        report.leave_out(f"a second candidate for lang/{name}", other)


def copy_lang_folder(lang: Path, out: Path, report: Report) -> None:
    """Copy *lexicon.txt and *.arpa[.gz] from the folder `lang`, if there is one."""
    if lang.is_dir():
        files = finding.files_below(lang)
        copy_lang(out, "lexicon.txt", finding.ending_in(files, "lexicon.txt"), report)
        lms = finding.ending_in(files, ".arpa")
        copy_lang(out, "lm.arpa.gz" if lms and lms[0].suffix == ".gz" else "lm.arpa", lms, report)
