"""Fetch AMI and ICSI from the University of Edinburgh, into the folders that Lhotse uses."""

import logging
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from filelock import FileLock

from meetrec.data_prep import ami, finding, icsi
from meetrec.data_prep.fetching import (
    MAX_BYTES,
    NotOnServerError,
    bytes_fetched,
    fetch,
    remote_size,
)
from meetrec.errors import MeetrecError
from meetrec.formats.audio import audio_info
from meetrec.progress import progress

URL = "https://groups.inf.ed.ac.uk/ami"
_AMI_WITHOUT_ARRAYS = ("IS1003b", "IS1007d")
_ADVICE = "run the command again to resume, or give a mirror with --url"
_REQUESTS_AT_ONCE = 4
_logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class _File:
    url: str
    path: Path
    may_lack: bool = False


def _amount(size: int) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.1f} MB"


def _sizes(files: Sequence[_File]) -> dict[_File, int | None]:
    """Of the files that the server has."""

    def ask(file: _File) -> dict[_File, int | None]:
        try:
            return {file: remote_size(file.url, _ADVICE)}
        except NotOnServerError:
            return {}

    with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
        answers = progress(pool.map(ask, files), "asking for sizes", len(files))
        return {file: size for answer in answers for file, size in answer.items()}


def _fetch_all(
    what: str, files: Sequence[_File], root: Path, check: Callable[[Path], object]
) -> None:
    """Say the size, and fetch. `check` raises for a file that is not what it should be."""
    sizes = _sizes(files)
    needed = sum(max((size or 0) - bytes_fetched(file.path), 0) for file, size in sizes.items())
    if sizes:
        amount = "at least " * (None in sizes.values()) + _amount(needed)
        _logger.info("%s: %s to download, in %d files, to %s", what, amount, len(sizes), root)
    if needed > (free := shutil.disk_usage(root).free):
        raise MeetrecError(
            f"{root}: {_amount(needed)} are needed and {_amount(free)} are free; "
            "choose fewer conditions or meetings"
        )
    for file in progress(sizes, what):
        try:
            fetch(file.url, file.path, _ADVICE)
        except NotOnServerError:
            continue
        try:
            check(file.path)
        except MeetrecError as error:
            file.path.unlink()
            raise MeetrecError(f"{file.url}: the server sent something else ({error})") from None
    absent = [file for file in files if not file.path.exists()]
    if lost := [file for file in absent if not file.may_lack]:
        raise MeetrecError(
            f"the server lacks {len(lost)} files, such as {lost[0].url}; the others are in {root}. "
            "Give a mirror with --url, or go on without --download"
        )
    if absent:
        names = ", ".join(str(file.path.relative_to(root)) for file in absent)
        _logger.info("%s: the corpus has no %s", what, names)


def _unzip(archive: Path) -> None:
    """Into a folder of the same name, which appears when whole."""
    try:
        with (
            zipfile.ZipFile(archive) as content,
            tempfile.TemporaryDirectory("", ".", archive.parent) as scratch,
        ):
            if sum(member.file_size for member in content.infolist()) > MAX_BYTES:
                raise MeetrecError(f"{archive}: unpacks to more than {MAX_BYTES:,} bytes")
            content.extractall(Path(scratch, "unpacked"))
            Path(scratch, "unpacked").rename(archive.with_suffix(""))
    except (zipfile.BadZipFile, EOFError, zlib.error) as error:
        raise MeetrecError(f"{archive}: not a whole .zip archive ({error})") from None


def _fetch_annotations(root: Path, archives: dict[str, str]) -> None:
    """`archives` has each address by the ending of the files that show it to be there already."""
    present = finding.files_below(root)
    missing = []
    for ending, url in archives.items():
        if not finding.ending_in(present, ending):
            if (path := root / url.rpartition("/")[2]).exists():
                _unzip(path)
            else:
                missing.append(_File(url, path))
    _fetch_all("annotations", missing, root, _unzip)


def _choose(
    meetings: Iterable[str], partition: Callable[[str], str | None], patterns: Sequence[str]
) -> list[str]:
    """A pattern is a set, or how meetings' names start."""
    known = [name for name in meetings if partition(name)]
    chosen = set() if patterns else set(known)
    for pattern in patterns:
        wanted = pattern.lower()
        found = {n for n in known if partition(n) == wanted or fnmatchcase(n.lower(), f"{wanted}*")}
        if not found:
            raise MeetrecError(f"{pattern!r} is not train, dev or eval, or a meeting of those sets")
        chosen |= found
    return sorted(chosen)


def _ami_audio(root: Path, url: str, patterns: Sequence[str], options: dict) -> list[_File]:
    archive = f"{url}/AMICorpusAnnotations/ami_public_manual_1.6.2.zip"
    _fetch_annotations(root, {".segments.xml": archive})
    channels = ami.channel_names(root, options["conditions"], options["sdm"], options["mdm"])
    present = finding.audio_by_name(finding.files_below(root))
    return [
        _File(
            f"{url}/AMICorpusMirror/amicorpus/{name}/audio/{name}.{channel}.wav",
            root / "wav_db" / name / "audio" / f"{name}.{channel}.wav",
            may_lack=not in_use or (name in _AMI_WITHOUT_ARRAYS and channel.startswith("Array")),
        )
        for name in _choose(channels, ami.partition, patterns)
        for channel, in_use in channels[name].items()
        if f"{name}.{channel}".lower() not in present
    ]


def _icsi_audio(root: Path, url: str, patterns: Sequence[str], options: dict) -> list[_File]:
    archives = {".segs.xml": "ICSI_core_NXT.zip", ".mrt": "ICSI_original_transcripts.zip"}
    _fetch_annotations(root, {e: f"{url}/ICSICorpusAnnotations/{n}" for e, n in archives.items()})
    channels = icsi.channel_names(root, options["conditions"], options["sdm"])
    audio = finding.audio_files(finding.files_below(root))
    present = {f"{path.parent.name}/{path.stem}".lower() for path in audio}
    return [
        _File(
            f"{url}/ICSIsignals/SPH/{name}/{channel}.sph",
            root / "speech" / name / f"{channel}.sph",
            may_lack=True,  # some meetings lack a channel, and there is no list of which
        )
        for name in _choose(channels, icsi.partition, patterns)
        for channel in channels[name]
        if f"{name}/{channel}".lower() not in present
    ]


_AUDIO = {"ami": _ami_audio, "icsi": _icsi_audio}


def download_meetings(
    name: str, root: Path, options: dict, meetings: Sequence[str] = (), url: str = URL
) -> None:
    """Fetch the annotations, and the audio that the reader needs with all its `options`.

    What is already anywhere below `root` is neither fetched nor changed.
    """
    if name not in _AUDIO:
        raise MeetrecError(f"--download is for {' and '.join(_AUDIO)}, not {name}")
    root.mkdir(parents=True, exist_ok=True)
    with FileLock(root / ".download.lock"):
        files = _AUDIO[name](root, url.rstrip("/"), meetings, options)
        _fetch_all("audio", files, root, audio_info)
    if not finding.audio_files(finding.files_below(root)):
        raise MeetrecError(f"{url}: the server has none of the audio that was asked for")
