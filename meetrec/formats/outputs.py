"""Protect the user's files when a command writes its outputs.

A command names its outputs and inputs in `user_outputs`, and writes inside that block with the
usual writers, which all go through `files.replacing`. Each output gets a receipt: the checksums
of its content and of its inputs. A later command replaces it only if both still match, and
otherwise keeps it under a backup name.
"""

import filecmp
import hashlib
import logging
import os
import re
import uuid
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from itertools import count
from os.path import lexists
from pathlib import Path

from meetrec.errors import MeetrecError
from meetrec.formats.files import check_not_an_input, is_stream, placers

_ATTRIBUTE = "user.meetrec.receipt"
_RECEIPTS = ".meetrec-receipts"  # a folder, where the file system has no extended attributes
_RECORDING_START = re.compile(
    rb"(RIFF|RIFX|RF64|BW64)....(WAVE|AVI )|riff\x2e\x91|FORM....AIF|NIST_1A\n|\.snd\0|caff\0"
    rb"|fLaC[\0\x80]|OggS\0|ID3[\2-\4]|\0...ftyp|\x1aE\xdf\xa3|0&\xb2u|#!AMR|wvpk|FLV\1",
    re.DOTALL,
)
# Of recordings that are bare streams, with no mark at the start.
_STREAM_SUFFIXES = {
    *(".aac", ".ac3", ".dts", ".eac3", ".m2ts", ".mov", ".mp2", ".mp3", ".mpeg", ".mpg"),
    *(".mts", ".pcm", ".raw", ".ts"),
}
_log = logging.getLogger(__name__)

Files = Iterable[str | Path | None]


def _given(paths: Files) -> list[Path]:
    return [Path(path) for path in paths if path]


def _is_recording(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(4096)
    bare_stream = path.suffix.lower() in _STREAM_SUFFIXES and b"\0" in start
    return bare_stream or bool(_RECORDING_START.match(start))


def _refuse_recording(path: Path) -> None:
    if _is_recording(path):
        raise MeetrecError(f"{path}: text would overwrite a recording; is --out's name missing?")


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _identity(path: Path) -> str:
    """A file is known by its content, a folder by its place, and a pipe is never the same."""
    if path.is_dir():
        return str(path.resolve())
    return _checksum(path) if path.is_file() and not is_stream(path) else uuid.uuid4().hex


def _read_receipt(path: Path) -> bytes | None:
    with suppress(OSError):
        return os.getxattr(path, _ATTRIBUTE)
    with suppress(OSError):
        return (path.parent / _RECEIPTS / path.name).read_bytes()
    return None


def _write_receipt(path: Path, receipt: bytes) -> None:
    try:
        os.setxattr(path, _ATTRIBUTE, receipt)
    except OSError:
        with suppress(OSError):  # a missing receipt costs only a needless backup
            (path.parent / _RECEIPTS).mkdir(exist_ok=True)
            (path.parent / _RECEIPTS / path.name).write_bytes(receipt)


def _backup_name(path: Path, number: int) -> Path:
    """As `cp --backup=numbered` names it, so that patterns such as *.rttm do not match it."""
    return path.with_name(f"{path.name}.~{number}~")


def _free_number(files: list[Path], least: int = 1) -> int:
    return next(n for n in count(least) if not any(lexists(_backup_name(f, n)) for f in files))


def keep_as_backup(path: Path, reason: str, least_number: int = 1) -> None:
    backup = path.rename(_backup_name(path, _free_number([path], least_number)))
    _log.warning("%s %s, so it is kept as %s", path, reason, backup.name)


class Outputs:
    """The outputs of one command, while it runs."""

    def __init__(
        self, places: list[Path], inputs: list[Path], also_read: list[Path], part: object
    ) -> None:
        self._part = part
        self._earlier_versions: dict[Path, str | None] = {}
        self._places, self._inputs, self._read = places, inputs, [*inputs, *also_read]
        # The backups of one transcript's files get one number.
        self._backup_number = _free_number([each for each in places if each.name])

    def __enter__(self) -> "Outputs":
        placers.append(self._place)
        return self

    def __exit__(self, *_: object) -> None:
        placers.remove(self._place)

    def supersede(self, path: Path, keep_because: str | None) -> None:
        """The file is from an earlier version of the input, so it needs a reason to be kept."""
        self._earlier_versions[path] = keep_because

    @cached_property
    def _origin(self) -> str:
        origin = sorted(map(_identity, self._inputs)), self._part
        return hashlib.sha256(ascii(origin).encode()).hexdigest()

    def _receipt(self, file: Path) -> bytes:
        return f"{_checksum(file)} {self._origin}".encode()

    def _why_keep(self, path: Path) -> str | None:
        if path.is_symlink():
            return "is a link"
        if (receipt := _read_receipt(path)) is None:
            return "is not known as an output of meetrec"
        if not receipt.startswith(_checksum(path).encode()):
            return "has been edited"
        if receipt.endswith(self._origin.encode()):
            return None
        return self._earlier_versions.get(path, "was written for another input")

    def _keep_if_needed(self, path: Path) -> None:
        if reason := self._why_keep(path):
            keep_as_backup(path, reason, self._backup_number)

    def _place(self, temporary: Path, path: Path) -> bool:
        """Rename a finished file to `path`, unless that is none of this command's outputs."""
        if not any(map(path.is_relative_to, self._places)):
            return False
        check_not_an_input([path], self._read)
        if not _is_recording(temporary):
            _refuse_recording(path)
        if path.is_symlink() or (path.is_file() and not filecmp.cmp(temporary, path, False)):
            self._keep_if_needed(path)
        receipt = self._receipt(temporary)
        _write_receipt(temporary.replace(path), receipt)
        return True

    def discard(self, path: Path) -> None:
        """Remove an earlier output that would not go with the new ones."""
        if path.is_file():
            check_not_an_input([path], self._read)
            self._keep_if_needed(path)
            path.unlink(missing_ok=True)


def _check_not_a_sibling(out: Path, inputs: list[Path]) -> None:
    """With `--out a.mic?.wav`, the shell makes the first microphone the output."""

    def pattern(path: Path) -> Path:
        return path.parent.resolve() / re.sub(r"\d+", "0", path.name)

    is_sibling = inputs and all(pattern(each) == pattern(out) for each in inputs)
    if is_sibling and _is_recording(out) and _read_receipt(out) is None:
        raise MeetrecError(f"{out}: it looks like one of the microphones; is --out's name missing?")


def user_outputs(
    outputs: Files,
    inputs: Files,
    *,
    also_read: Files = (),
    part: object = None,
    audio: bool = False,
) -> Outputs:
    """A `with` block that guards `outputs`, which are files, or folders with all in them.

    `inputs` are what the outputs are made from, such as the recording. `also_read` are settings,
    such as a lexicon: a run with other settings replaces the earlier outputs. `part` is the track
    or channel, if one is picked. `audio` says that the outputs are recordings.

    This call makes the checks, so make it before the work.
    """
    places = [path for path in _given(outputs) if not is_stream(path)]
    sources, settings = _given(inputs), _given(also_read)
    check_not_an_input(places, [*sources, *settings])
    resolved = [os.path.realpath(path) for path in places]
    for path, real in zip(places, resolved, strict=True):
        if resolved.count(real) > 1:
            raise MeetrecError(f"{path}: two outputs would be written to this one file")
        if audio:
            _check_not_a_sibling(path, sources)
        else:
            _refuse_recording(path)
    return Outputs(places, sources, settings, part)
