"""The files behind a Lhotse recording. No command is run, and no address is fetched."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from meetrec.data_prep.audio_copies import selected_microphone, write_copy
from meetrec.data_prep.meeting import Microphone
from meetrec.data_prep.report import Report
from meetrec.errors import MeetrecError
from meetrec.formats.audio import audio_info, read_audio
from meetrec.formats.kaldi_pipes import Selection, parse_wav_entry

_APPLIED = ("Resample", "Speed", "Volume")  # these need no other package, and no other recording
_WIDEBAND_RATE = 16000
_ADVICE = "write the audio to files first, as with Lhotse's CutSet.save_audios"


def check_transforms(entry: Any) -> None:
    """Refuse the transforms that are not applied, before Lhotse sets them up."""
    for transform in entry.get("transforms") or ():
        if (name := transform["name"]) not in _APPLIED:
            raise MeetrecError(
                f"{entry.get('id')} has the transform {name}, and only {', '.join(_APPLIED)} are "
                f"applied; {_ADVICE}"
            )
    tracks = [track["cut"] for track in entry.get("tracks", ())]
    for inner in filter(None, [entry.get("recording"), *tracks]):
        check_transforms(inner)


class ChannelSource(NamedTuple):
    path: Path
    channel: Selection


@dataclass(frozen=True)
class RecordingAudio:
    """`sources` is by Lhotse's channel id. `rate` is the one after the transforms."""

    sources: dict[int, ChannelSource]
    transforms: list[Any]
    rate: int

    def microphone(self, channel: int, out: Path) -> Microphone:
        """The channel's own file, or a copy in `out` that has been through the transforms."""
        source = selected_microphone(*self.sources[channel], out)
        if not self.transforms:
            return source
        try:
            info = audio_info(source.path)
        except MeetrecError:
            return source  # the writer reports the fault
        samples = read_audio(source.path, info.rate, source.channel)[None]
        for transform in self.transforms:
            samples = transform(samples, self.rate)
        return Microphone(write_copy(out, f"transformed{channel}", self.rate, [samples[0]]))


def _changes_nothing(transform: Any) -> bool:
    """meetrec resamples as it reads, so resampling matters only if it narrows the band."""
    if type(transform).__name__ != "Resample":
        return False
    return transform.target_sampling_rate >= min(transform.source_sampling_rate, _WIDEBAND_RATE)


class AudioFinder:
    """Relative paths count from `audio_root`, if it is given.

    Otherwise they counted from wherever Lhotse was run: the nearest folder above the manifest that
    has the file is tried, and then the working directory.
    """

    def __init__(self, audio_root: Path | None, report: Report) -> None:
        self._audio_root, self._report = audio_root, report
        self._bases: dict[Path, Path] = {}  # by a manifest's folder, the one that fitted last

    def _path(self, written: str, folder: Path) -> Path:
        if (path := Path(written)).is_absolute():
            return path
        if self._audio_root:
            return self._audio_root / path
        if folder in self._bases and (self._bases[folder] / path).exists():
            return self._bases[folder] / path
        for base in (folder, *folder.parents, Path.cwd()):
            if (base / path).exists():
                self._bases[folder] = base
                self._report.note(f"relative audio paths were found under {base}")
                return base / path
        self._report.note("relative audio paths were not found: give the option audio_root")
        return self._bases.get(folder, folder) / path

    def _microphones(self, source: Any, name: str, folder: Path) -> list[ChannelSource]:
        if source.type not in ("file", "command"):
            raise MeetrecError(f"the audio of {name} is of type {source.type}; {_ADVICE}")
        file, picked = source.source, None
        if source.type == "command":
            try:
                file, picked = parse_wav_entry(f"{file.strip().removesuffix('|')} |")
            except MeetrecError as error:
                raise MeetrecError(f"the audio of {name} is a command: {error}") from None
        path = self._path(file, folder)
        if len(source.channels) == 1:
            return [ChannelSource(path, picked)]
        return [ChannelSource(path, index) for index in range(len(source.channels))]

    def audio(self, recording: Any, folder: Path) -> RecordingAudio:
        """`folder` is that of the manifest."""
        sources: dict[int, ChannelSource] = {}
        for source in recording.sources:
            microphones = self._microphones(source, recording.id, folder)
            sources.update(zip(map(int, source.channels), microphones, strict=True))
        transforms = recording.transforms or []
        if all(map(_changes_nothing, transforms)):
            transforms = []
        for transform in transforms:
            self._report.note(f"the transform {type(transform).__name__} is applied to copies")
        return RecordingAudio(sources, transforms, int(recording.sampling_rate))
