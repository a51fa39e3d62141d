"""Which files make which meeting, among the files and folders that `transcribe` is given."""

import logging
import os
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from meetrec.data_prep import finding
from meetrec.errors import MeetrecError
from meetrec.formats import zoom
from meetrec.formats.names import meeting_id
from meetrec.pipeline.step import OWN_FOLDER_MARK
from meetrec.report.transcript import LONGEST_NAME

_SHOWN = 5  # of the files that are passed over
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Meeting:
    name: str  # of its outputs
    place: Path  # the file or folder that it was found as
    files: tuple[Path, ...] = ()  # its channels
    fault: str | None = None  # why its files cannot be listed


def _entries(folder: Path) -> list[Path]:
    """Hidden files, such as macOS's `._x`, and meetrec's own folders are no recordings."""
    entries = (each for each in folder.iterdir() if not each.name.startswith("."))
    return sorted(
        (each for each in entries if not os.path.lexists(each / OWN_FOLDER_MARK)),
        key=finding.natural_order,
    )


def _audio_in(folder: Path) -> list[Path]:
    files = [each for each in _entries(folder) if not each.is_dir()]
    return sorted(finding.audio_files(files), key=finding.natural_order)


def _audio_below(folder: Path, above: frozenset[Path] = frozenset()) -> Iterator[Path]:
    if (real := folder.resolve()) not in above:  # a link may lead back up
        yield from _audio_in(folder)
        for each in filter(Path.is_dir, _entries(folder)):
            yield from _audio_below(each, above | {real})


def _zoom_recordings(folder: Path) -> list[list[Path]]:
    """The tracks of each recording, if the folder is a Zoom export. Its mix is not needed."""
    beside = _audio_in(folder)
    own = [file for file in beside if not zoom.is_mix(file)]
    if zoom.are_tracks(own):
        return zoom.recordings(own, beside)
    for each in filter(Path.is_dir, _entries(folder)):
        # Zoom translates the folder's name. Under another name, the mix must show whose it is.
        may_hold_tracks = zoom.is_tracks_folder(each) or any(map(zoom.is_mix, beside))
        if may_hold_tracks and zoom.are_tracks(tracks := _audio_in(each)):
            if own:
                _log.info("%s: Zoom's tracks are used, and not %s", folder, _some(own))
            return zoom.recordings(tracks, beside)
    # Without tracks, Zoom saves each recording as audio, and again as video.
    mixes = [file for file in beside if file.suffix == ".m4a"]
    return [[mix] for mix in mixes] if not own and len(beside) == 2 * len(mixes) else []


def _some(files: Sequence[Path]) -> str:
    more = f" and {len(files) - _SHOWN} more" if len(files) > _SHOWN else ""
    return ", ".join(file.name for file in files[:_SHOWN]) + more


def _as_name(text: str, ending: str = "") -> str:
    """One word that can name files, however long or odd the text is."""
    word = "_".join("".join(c if c.isprintable() else " " for c in text).split()) or "meeting"
    return word.encode()[: LONGEST_NAME - len(ending.encode())].decode(errors="ignore") + ending


def meetings_at(place: Path) -> list[Meeting]:
    """The meeting that a file or folder is. A Zoom export may hold several recordings."""
    if not place.is_dir():
        return [Meeting(_as_name(meeting_id([place])), place, (place,))]
    folder = Path(os.path.abspath(place))  # noqa: PTH100 - a link keeps its own name
    name = folder.parent.name if zoom.is_tracks_folder(folder) else folder.name
    try:
        found = _zoom_recordings(place) or [list(_audio_below(place))]
    except OSError as error:
        return [Meeting(_as_name(name), place, fault=f"{error.filename}: {error.strerror}")]
    endings = [f"_{number}" * (number > 1) for number in range(1, len(found) + 1)]
    pairs = zip(found, endings, strict=True)
    return [Meeting(_as_name(name, ending), place, tuple(files)) for files, ending in pairs]


def is_one_meeting(folder: Path) -> bool:
    """Whether it is a Zoom export of one recording, rather than a folder of meetings."""
    return folder.is_dir() and len(_zoom_recordings(folder)) == 1


def _is_meant_as_audio(file: Path) -> bool:
    """A damaged video must count as a failure. Only TypeScript shares a suffix with video."""
    suffix = file.suffix.lower()
    return (
        bool(finding.audio_files([file]))
        if suffix in (".ts", ".mts")
        else suffix in finding.AUDIO_SUFFIXES
    )


def _meetings_in(folder: Path, out: Path) -> list[Meeting]:
    if _zoom_recordings(folder):
        return meetings_at(folder)
    meetings, passed_over = list[Meeting](), []
    for each in _entries(folder):
        found = meetings_at(each) if each.is_dir() or _is_meant_as_audio(each) else []
        if found := [meeting for meeting in found if meeting.files or meeting.fault]:
            meetings += found
        elif out.resolve() not in (each.resolve(), folder.resolve()):
            passed_over.append(each)
    if not meetings:
        raise MeetrecError(f"{folder}: holds no audio or video file")
    if passed_over:
        _log.info("%s: no audio by the usual suffixes in %s", folder, _some(passed_over))
    return meetings


def _with_unique_names(meetings: list[Meeting]) -> list[Meeting]:
    """Make names unique, ignoring letter case, by adding more of each meeting's path."""
    longer: list[Callable[[int, Meeting], str]] = [
        lambda _, each: _as_name(each.place.stem) if each.place in each.files else each.name,
        lambda _, each: _as_name(each.place.name) if each.place in each.files else each.name,
        lambda _, each: _as_name(f"{each.place.absolute().parent.name} {each.name}"),
    ]
    numbered = [lambda number, each: _as_name(each.name, f"_{number}")] * len(meetings)
    for rename in (*longer, *numbered):
        counts = Counter(each.name.casefold() for each in meetings)
        if len(counts) == len(meetings):
            break
        names = [rename(number, each) for number, each in enumerate(meetings, 1)]
        pairs = list(zip(meetings, names, strict=True))
        distinct = {(each.name.casefold(), name.casefold()) for each, name in pairs}
        choices = Counter(old for old, _ in distinct)  # a longer name must tell some apart
        meetings = [
            replace(m, name=new) if choices[m.name.casefold()] > 1 else m for m, new in pairs
        ]
    return meetings


def find_meetings(given: Sequence[Path], each: bool, out: Path) -> list[Meeting]:
    """A file is a meeting, and so is each file and subfolder of a folder.

    With `each` and several paths, as from `--each recordings/*`, a folder is itself a meeting.
    """
    found: dict[object, Meeting] = {}
    for path in given:
        is_list = path.is_dir() and not (each and len(given) > 1)
        if is_list or path.resolve() != out.resolve():
            for meeting in _meetings_in(path, out) if is_list else meetings_at(path):
                found.setdefault(tuple(map(os.path.abspath, meeting.files)) or meeting, meeting)
    lone = [meeting for meeting in found.values() if meeting.files == (meeting.place,)]
    microphones = {(m.place.parent, m.name, m.place.stem) for m in lone}
    for (_, name), count in Counter(each[:2] for each in microphones).items():
        if count > 1:
            advice = "If they are its microphones, put them into a folder of their own"
            _log.warning("%d files of %s are each taken as a meeting. %s", count, name, advice)
    return _with_unique_names(list(found.values()))
