"""Load manifests through Lhotse's classes, as recordings with segments in the recordings' time.

Lhotse brings torch with it, so it is imported only when a manifest is read.
"""

import json
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import yaml

from meetrec.data_prep.lhotse_audio import AudioFinder, RecordingAudio, check_transforms
from meetrec.data_prep.lhotse_names import Part
from meetrec.data_prep.manifests import numbered_entries
from meetrec.data_prep.meeting import END_OF_FILE
from meetrec.data_prep.report import Report
from meetrec.errors import MeetrecError, error_at
from meetrec.formats.text import read_blocks
from meetrec.progress import progress

Loaded = TypeVar("Loaded")
TOUCHING_SECONDS = 0.001


@dataclass(slots=True)
class Segment:
    """A supervision. Its times count from the recording's start, even where it came in a cut."""

    id: str
    start: float
    end: float
    channels: tuple[int, ...]
    speaker: str | None
    text: str | None
    fault: str | None = None  # why its text cannot be used


@dataclass
class Supervised:
    """A recording with all its supervisions."""

    id: str
    audio: RecordingAudio
    channels: set[int] = field(default_factory=set)  # those that its cuts use, or else all
    segments: list[Segment] = field(default_factory=list)
    cuts: list[tuple[float, float]] = field(default_factory=list)  # none: the whole recording
    seconds: float = math.inf  # its length, by the manifest


def _entries(path: Path) -> Iterator[tuple[str, Any]]:
    """(place in the file, entry). Lhotse's own readers name no line, and stop at a BOM."""
    name = path.name.lower().removesuffix(".gz")
    if name.endswith(".jsonl"):
        yield from ((f"{path}:{number}", entry) for number, entry in numbered_entries(path))
        return
    text = "".join(block for _, block in read_blocks(path))
    try:
        loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
        entries = json.loads(text) if name.endswith(".json") else yaml.load(text, loader)
    except json.JSONDecodeError as error:
        raise error_at(path, error.lineno, f"not JSON ({error.msg})") from None
    except (yaml.YAMLError, RecursionError) as error:
        raise MeetrecError(f"{path}: cannot be parsed ({' '.join(str(error).split())})") from None
    if not isinstance(entries, list):
        raise MeetrecError(f"{path}: a manifest is a list of entries")
    yield from ((f"{path}, entry {number}", entry) for number, entry in enumerate(entries, 1))


def manifest_kind(path: Path) -> str | None:
    """By its first entry, whatever its name. None if it is some other JSON or YAML file."""
    try:
        _, entry = next(_entries(path), ("", {}))
    except MeetrecError:
        if ".jsonl" in path.name.lower():
            raise
        return None
    if isinstance(entry, dict) and str(entry.get("type")).endswith("Cut"):
        return "cuts"
    if not isinstance(entry, dict) or "storage_type" in entry:  # stored features
        return None
    return (
        "recordings" if "sources" in entry else "supervisions" if "recording_id" in entry else None
    )


def _load(part: Part, kind: str, load: Callable[[Any, Path], Loaded]) -> Iterator[Loaded]:
    for path in part.files.get(kind, ()):
        for place, entry in progress(_entries(path), f"reading {path.name}"):
            try:
                check_transforms(entry)
                loaded = load(entry, path.parent)
            except MeetrecError as error:
                raise MeetrecError(f"{place}: {error}") from None
            except (AssertionError, AttributeError, LookupError, TypeError, ValueError) as error:
                cause = f"it has no {error}" if isinstance(error, KeyError) else error
                raise MeetrecError(f"{place}: not one of Lhotse's {kind} ({cause})") from None
            yield loaded


def _one_word(name: object) -> str:
    """NIST's formats separate their fields by spaces."""
    return "_".join(str(name).split())


def _channels(given: int | list[int]) -> tuple[int, ...]:
    return tuple(sorted(map(int, given))) if isinstance(given, list) else (int(given),)


def _span(start: float, duration: float, offset: float = 0.0) -> tuple[float, float]:
    if not all(isinstance(each, int | float) and math.isfinite(each) for each in (start, duration)):
        raise MeetrecError(f"start and duration must be numbers, not {start!r} and {duration!r}")
    return round(offset + start, 8), round(offset + start + duration, 8)


def _segment(supervision: Any, offset: float = 0.0) -> Segment:
    speaker, text = supervision.speaker, supervision.text
    return Segment(
        _one_word(supervision.id),
        *_span(supervision.start, supervision.duration, offset),
        _channels(supervision.channel),
        None if speaker is None else _one_word(speaker) or None,
        None if text is None else str(text),
    )


def _plain_cuts(cut: Any) -> list[Any]:
    """The cuts of recordings that this one is made of. Padding and joining change no speech."""
    from lhotse.cut import MixedCut, PaddingCut

    if not isinstance(cut, MixedCut):
        return [] if isinstance(cut, PaddingCut) else [cut]
    tracks = [t for t in cut.tracks if not isinstance(t.cut, PaddingCut) and not t.mute]
    tracks.sort(key=lambda track: track.offset)
    ends = [track.offset + track.cut.duration - TOUCHING_SECONDS for track in tracks]
    overlap = any(track.offset < end for track, end in zip(tracks[1:], ends, strict=False))
    if overlap or cut.transforms or any(track.snr is not None for track in tracks):
        raise MeetrecError(
            f"{cut.id} is a MixedCut that mixes or transforms its tracks, which is not supported; "
            "write its audio with Lhotse's CutSet.save_audios first"
        )
    return [plain for track in tracks for plain in _plain_cuts(track.cut)]


def read_part(
    part: Part, finder: AudioFinder, report: Report, keep_unsupervised: bool = False
) -> Iterator[Supervised]:
    """One item for each cut, or for each recording that has supervisions.

    With `keep_unsupervised`, a cut or recording that has none is itself one segment.
    """
    from lhotse import Recording, SupervisionSegment
    from lhotse.cut.set import deserialize_cut

    def cuts(entry: Any, folder: Path) -> list[Supervised]:
        cut, found = deserialize_cut(entry), []
        for each in _plain_cuts(cut):
            if not each.has_recording:
                raise MeetrecError(f"{cut.id} has no recording, and stored features are not used")
            channels = _channels(each.channel)
            segments = [_segment(supervision, each.start) for supervision in each.supervisions]
            for segment in segments:
                segment.channels = tuple(c for c in segment.channels if c in channels) or channels
            name, audio = _one_word(each.recording.id), finder.audio(each.recording, folder)
            span = _span(each.start, each.duration)
            if keep_unsupervised and not segments:
                segments = [Segment(_one_word(each.id), *span, channels, None, None)]
            seconds = float(each.recording.duration)
            found.append(Supervised(name, audio, set(channels), segments, [span], seconds))
        if not found:
            report.leave_out("a cut that is only padding", cut.id)
        return found

    def recording(entry: Any, folder: Path) -> Supervised:
        loaded = Recording.from_dict(entry)
        channels = set(_channels(loaded.channel_ids))
        name, audio = _one_word(loaded.id), finder.audio(loaded, folder)
        return Supervised(name, audio, channels, seconds=float(loaded.duration))

    def supervision(entry: Any, _: Path) -> tuple[str, Segment]:
        loaded = SupervisionSegment.from_dict(entry)
        return _one_word(loaded.recording_id), _segment(loaded)

    for found in _load(part, "cuts", cuts):
        yield from found
    recordings: dict[str, Supervised] = {}
    for each in _load(part, "recordings", recording):
        if recordings.setdefault(each.id, each).audio != each.audio:
            raise MeetrecError(f"{part.files['recordings'][0]}: two recordings are named {each.id}")
    for name, segment in _load(part, "supervisions", supervision):
        if name in recordings:
            recordings[name].segments.append(segment)
        elif part.shared != "supervisions":
            report.leave_out("a supervision whose recording is in no manifest", segment.id)
    for each in recordings.values():
        if keep_unsupervised and not each.segments:
            channels = tuple(sorted(each.channels))
            each.segments = [Segment(each.id, 0, END_OF_FILE, channels, None, None)]
        if each.segments:
            yield each
        elif part.shared != "recordings":
            report.leave_out("a recording with no supervision", each.id)
