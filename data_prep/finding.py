"""Find a corpus's files wherever a copy keeps them, in whatever letter case."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from meetrec.data_prep.meeting import Names, as_list
from meetrec.errors import MeetrecError

FFMPEG_SUFFIXES = (
    *(".mp3", ".m4a", ".m4b", ".wv", ".ape", ".tta", ".caf", ".oga", ".spx", ".mka", ".weba"),
    *(".aac", ".ac3", ".eac3", ".dts", ".mp2", ".wma", ".amr", ".awb", ".3ga", ".g722"),
)
VIDEO_SUFFIXES = (
    *(".mp4", ".mkv", ".webm", ".mov", ".m4v", ".avi", ".wmv", ".asf", ".flv", ".ogv", ".3gp"),
    *(".mpg", ".mpeg", ".vob", ".ts", ".mts", ".m2ts", ".mxf"),
)
AUDIO_SUFFIXES = (
    *(".wav", ".flac", ".sph", ".nist", ".w64", ".aiff", ".aif", ".ogg", ".opus"),
    *FFMPEG_SUFFIXES,
    *(".aifc", ".au", ".rf64", ".bwf"),
    *VIDEO_SUFFIXES,
)
"""In order of preference, where a recording is there twice."""

COPY_ENDING = ".meetrec.flac"  # of the audio that preparing a corpus writes


def folder(path: str | Path) -> Path:
    """The absolute form of a folder that must exist."""
    path = Path(path).expanduser().absolute()
    if not path.is_dir():
        raise MeetrecError(f"{path}: {'not a folder' if path.exists() else 'no such folder'}")
    return path


def files_below(root: str | Path) -> list[Path]:
    """All files, sorted. Links are followed; hidden files, such as macOS's `._x`, are not data."""

    def refuse(error: OSError) -> None:
        raise MeetrecError(f"{error.filename}: {error.strerror}")

    found: list[Path] = []
    seen: set[Path] = set()
    for parent, folders, names in os.walk(folder(root), onerror=refuse, followlinks=True):
        if (real := Path(parent).resolve()) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        found += [Path(parent, name) for name in names if not name.startswith(".")]
    return sorted(found)


def set_folders(root: Path, lone: str, **given: Names) -> dict[str, list[Path]]:
    """The folders of each set: those `given`, else root/<set>. With none, `root` is set `lone`."""
    root = folder(root)
    found = {}
    for subset, names in given.items():
        if names is None:
            usual = (subset, "test") if subset == "eval" else (subset,)
            names = [name for name in usual if (root / name).is_dir()][:1]
        if names:
            found[subset] = [folder(root / name) for name in as_list(names)]
    return found or {lone: [root]}


def files_by_set(root: Path, **given: Names) -> dict[str, list[Path]]:
    """The files of each set's folders, as in `set_folders`; all others under `root` are eval."""
    found = {
        subset: [path for each in folders for path in files_below(each)]
        for subset, folders in set_folders(root, "eval", **given).items()
    }
    if "eval" not in found:
        taken = {path for files in found.values() for path in files}
        found["eval"] = [path for path in files_below(root) if path not in taken]
    return found


def ending_in(files: Iterable[Path], *endings: str) -> list[Path]:
    """The files with one of these lower-case endings, gzipped or not."""
    return [path for path in files if path.name.lower().removesuffix(".gz").endswith(endings)]


def _is_silent_video(path: Path) -> bool:
    """As a corpus's cameras give. A TypeScript file has a video's suffix, and no sound either."""
    if path.suffix.lower() not in VIDEO_SUFFIXES:
        return False
    from meetrec.formats.ffmpeg import lacks_audio

    return lacks_audio(path)


def audio_files(files: Iterable[Path]) -> list[Path]:
    """The audio among `files`, each recording in its best format only. Our copies are not data."""
    audio = [path for path in files if path.suffix.lower() in AUDIO_SUFFIXES]
    audio = [path for path in audio if not path.name.endswith(COPY_ENDING)]
    audio.sort(key=lambda path: AUDIO_SUFFIXES.index(path.suffix.lower()), reverse=True)
    audio = [path for path in audio if not _is_silent_video(path)]
    return sorted({path.with_suffix(""): path for path in audio}.values())


def audio_by_name(files: Iterable[Path]) -> dict[str, Path]:
    """Audio files by their lower-case name without its suffix."""
    return {path.stem.lower(): path for path in reversed(audio_files(files))}


def natural_order(name: object) -> list[str | int]:
    """A sort key that puts channel 2 before channel 10."""
    parts = re.split(r"([0-9]+)", str(name).lower())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]
