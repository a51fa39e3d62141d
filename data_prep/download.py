"""Fetch Mini LibriSpeech, resource 31 of OpenSLR."""

import hashlib
import shutil
import tarfile
import tempfile
import zlib
from collections.abc import Mapping
from pathlib import Path, PurePosixPath

from filelock import FileLock

from meetrec.data_prep.fetching import MAX_BYTES, fetch
from meetrec.errors import MeetrecError
from meetrec.progress import progress

MINI_LIBRISPEECH_URL = "https://www.openslr.org/resources/31"
MINI_LIBRISPEECH_MD5 = {
    "train-clean-5": "5df7d4e78065366204ca6845bb08f490",
    "dev-clean-2": "6d7ab67ac6a1d2c993d050e16d61080d",
}


def download_mini_librispeech(
    out: str | Path,
    url: str = MINI_LIBRISPEECH_URL,
    checksums: Mapping[str, str | None] = MINI_LIBRISPEECH_MD5,
) -> Path:
    """Unpack both parts under out/LibriSpeech, and give that folder. Parts already there stay.

    `url` is the folder of a mirror. An archive that was put in `out` by hand is used instead.
    `checksums` names the parts, with the MD5 of each, or None where it is not known.
    """
    root = Path(out, "LibriSpeech").absolute()
    missing = [part for part in checksums if not (root / part).is_dir()]
    if missing:
        root.mkdir(parents=True, exist_ok=True)
    for part in missing:
        with FileLock(root / ".lock"), tempfile.TemporaryDirectory("", ".", root) as scratch:
            if (root / part).is_dir():  # another run fetched it while this one waited
                continue
            archive = origin = root.parent / f"{part}.tar.gz"
            address = f"{url.rstrip('/')}/{archive.name}"
            if not origin.exists():
                archive = Path(scratch, origin.name)
                fetch(address, archive, f"save it as {origin} by other means, or give a mirror")
            source = str(origin) if archive == origin else address
            _check(archive, checksums[part], source)
            _unpack(archive, Path(scratch, "unpacked"), source)
            _move_in(Path(scratch, "unpacked", "LibriSpeech"), part, root, source)
    return root


def _check(archive: Path, expected: str | None, source: str) -> None:
    with archive.open("rb") as file:
        found = hashlib.file_digest(file, lambda: hashlib.md5(usedforsecurity=False)).hexdigest()
    if expected and found != expected:
        raise MeetrecError(f"{source}: damaged, or another file: MD5 {found}, not {expected}")


def _unpack(archive: Path, folder: Path, source: str) -> None:
    """Plain files only, and only below `folder`."""
    total = 0
    try:
        with tarfile.open(archive, "r:gz") as tar:
            for member in progress(tar, f"unpacking {archive.name}"):
                name = PurePosixPath(member.name)
                if (
                    name.is_absolute()
                    or ".." in name.parts
                    or not (member.isfile() or member.isdir())
                ):
                    raise MeetrecError(f"{source}: {member.name} is not a plain file inside it")
                if (total := total + member.size) > MAX_BYTES:
                    raise MeetrecError(f"{source}: unpacks to more than {MAX_BYTES:,} bytes")
                if content := tar.extractfile(member):
                    (folder / name).parent.mkdir(parents=True, exist_ok=True)
                    with (folder / name).open("wb") as file:
                        shutil.copyfileobj(content, file)
    except (tarfile.TarError, EOFError, zlib.error) as error:
        raise MeetrecError(f"{source}: not a whole .tar.gz archive ({error})") from None


def _move_in(unpacked: Path, part: str, root: Path, source: str) -> None:
    if not (unpacked / part).is_dir():
        raise MeetrecError(f"{source}: the archive has no folder LibriSpeech/{part}")
    for path in unpacked.iterdir():
        if path.is_file():  # the licence and the lists of speakers
            path.replace(root / path.name)
    (unpacked / part).rename(root / part)
