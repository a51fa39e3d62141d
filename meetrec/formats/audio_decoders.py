"""Whatever holds the audio, give libsndfile something that it reads rightly.

What it cannot read, or cannot seek in exactly, is decoded once to a temporary file.
"""

import logging
import os
import re
import shutil
import struct
import subprocess
import tempfile
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from pathlib import Path

import numpy as np
import soundfile

from meetrec.errors import MeetrecError

MAX_RATE = 768_000
MIN_RATE = 1000

_HEAD_BYTES = 1 << 16
# ffmpeg is told the container, since some that it could guess (playlists) open other files.
_CONTAINERS = {
    rb"....(ftyp|moov|mdat|wide)": ("mov", "MP4"),
    rb"\x1aE\xdf\xa3": ("matroska", "Matroska or WebM"),
    rb"RIFF....AVI ": ("avi", "AVI"),
    rb"RIFF....WAVE": ("wav", "this kind of WAV"),
    rb"0&\xb2u": ("asf", "WMA"),
    rb"\xff[\xf0\xf1\xf8\xf9]": ("aac", "AAC"),
    rb"ID3": ("mp3", "this kind of MP3"),
    rb"ajkg": ("shn", "shorten"),
    rb"fLaC": ("flac", "this kind of FLAC"),
    rb"OggS": ("ogg", "this kind of Ogg"),
}
_RAW_SUBTYPES = {"PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW", "ALAW"}
_KEPT_FILES, _KEPT_BYTES = 128, 16 << 30
_decoded: OrderedDict[tuple[object, ...], int] = OrderedDict()
_lock = threading.Lock()
_logger = logging.getLogger(__name__)


@contextmanager
def open_sound(path: str | Path, often: bool = False) -> Iterator[soundfile.SoundFile]:
    """Open a file for reading. `often` says that it will be read piece by piece, many times."""
    try:
        with ExitStack() as stack:
            sound = _open(Path(path), often, stack)
            if not MIN_RATE <= sound.samplerate <= MAX_RATE:
                raise MeetrecError(f"{path}: a rate of {sound.samplerate} Hz cannot be right")
            yield sound
    except OSError as error:
        raise MeetrecError(f"{path}: {error.strerror or error}") from None
    except soundfile.LibsndfileError as error:
        cause = error.error_string.rstrip(".")
        raise MeetrecError(f"{path}: the audio is damaged or cut short ({cause})") from None


def shorten_header(path: str | Path) -> tuple[int, int, int] | None:
    """(rate, channels, samples) of a SPHERE file in shorten, or None for any other or faulty file.

    Decoding only to count the samples would take hours for a whole corpus.
    """
    head = b""
    with suppress(OSError):
        if Path(path).is_file():
            with Path(path).open("rb") as file:
                head = file.read(_HEAD_BYTES)
    if not _is_shorten(head):
        return None
    import desphere

    with suppress(desphere.DesphereError):
        header = desphere.SphereHeader.parse(head)
        whole = head[header.header_size :].startswith(b"ajkg")
        if whole and header.sample_count > 0 and MIN_RATE <= header.sample_rate <= MAX_RATE:
            return header.sample_rate, header.channel_count, header.sample_count
    return None


def _is_shorten(head: bytes) -> bool:
    return head.startswith(b"NIST_1A") and b"shorten" in head.partition(b"end_head")[0]


def read_frames(path: str | Path, sound: soundfile.SoundFile, first: int, last: int) -> np.ndarray:
    """[last - first, channels] at the file's own rate, with zeros past its end."""
    short = sound.subtype == "PCM_16"  # NumPy converts much faster than libsndfile
    frames = np.zeros((last - first, sound.channels), np.int16 if short else np.float32)
    if first < min(sound.frames, last):
        if sound.tell() != first:
            sound.seek(first)
        sound.read(out=frames[: sound.frames - first])
    if short:
        return np.multiply(frames, 1 / 32768, dtype=np.float32)
    if not np.isfinite(frames).all():
        _warn_once(f"{path}: samples that are not finite are read as zero")
        frames[~np.isfinite(frames)] = 0
    return frames


@lru_cache(maxsize=1024)
def _warn_once(message: str) -> None:
    _logger.warning("%s", message)


def _open(path: Path, often: bool, stack: ExitStack) -> soundfile.SoundFile:
    def decoded(decode: Callable[[Path], None]) -> soundfile.SoundFile:
        descriptor = _decode_once(path, decode)
        stack.callback(os.close, descriptor)
        return stack.enter_context(soundfile.SoundFile(_Tail(descriptor, 0)))

    if path.is_fifo() or path.is_char_device():
        raise MeetrecError(f"{path}: audio cannot be read from a pipe; save it to a file first")
    file = stack.enter_context(path.open("rb"))
    head = file.read(_HEAD_BYTES)
    if not head:
        raise MeetrecError(f"{path}: the file is empty")
    if _is_shorten(head):
        return decoded(lambda out: _unshorten(path, out))
    try:
        # By descriptor, so that the content decides and not the name.
        sound = stack.enter_context(soundfile.SoundFile(os.open(path, os.O_RDONLY)))
    except soundfile.LibsndfileError:
        return decoded(lambda out: _ffmpeg(path, head, out))
    if sound.frames >= 1 << 62:  # a streamed FLAC does not state its length
        return decoded(lambda out: _ffmpeg(path, head, out))
    if sound.format == "MP3" and not re.search(b"Xing|Info", head):  # its length is a guess
        if shutil.which("ffmpeg"):
            return decoded(lambda out: _ffmpeg(path, b"ID3", out))
        _warn_once(f"{path}: states no length, so its end may be lost; install ffmpeg")
    if sound.format == "MP3" or (often and sound.format == "OGG"):
        return decoded(lambda out: _copy(sound, out))
    if sound.subtype in _RAW_SUBTYPES and (start := _unmeasured_data(path, head)):
        layout = sound.samplerate, sound.channels, sound.subtype, "LITTLE", "RAW"
        return stack.enter_context(soundfile.SoundFile(_Tail(file.fileno(), start), "r", *layout))
    return sound


def _unmeasured_data(path: Path, head: bytes) -> int | None:
    """Where the samples start, in a WAV whose writer could not go back to enter their number."""
    at = 12
    while head.startswith(b"RIFF") and at + 8 <= len(head):
        name, size = struct.unpack_from("<4sI", head, at)
        at += 8
        if name == b"data":
            present = path.stat().st_size - at
            if size >= 0x7FFF0000:  # placeholders are near 2 or 4 GB
                return at if present > size + _HEAD_BYTES else None
            if size > present:
                _warn_once(f"{path}: cut short, with {present:,} of {size:,} bytes of audio")
            return at if size == 0 and present and head[at : at + 4] != b"LIST" else None
        at += size + size % 2
    return None


class _Tail:
    """An open file from byte `start` on, with a position that no other reader shares."""

    def __init__(self, descriptor: int, start: int) -> None:
        self._descriptor, self._start, self._position = descriptor, start, 0

    def read(self, size: int) -> bytes:
        data = os.pread(self._descriptor, size, self._start + self._position)
        self._position += len(data)
        return data

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        end = os.fstat(self._descriptor).st_size - self._start
        self._position = max(offset + (0, self._position, end)[whence], 0)
        return self._position


def _decode_once(path: Path, decode: Callable[[Path], None]) -> int:
    """A new descriptor of the copy. That has no name, so it goes when the process ends."""
    status = path.stat()
    key = (path.resolve(), status.st_size, status.st_mtime_ns)
    with _lock:
        if key not in _decoded:
            with tempfile.NamedTemporaryFile(prefix="meetrec-", suffix=".w64") as copy:
                decode(Path(copy.name))
                _decoded[key] = os.dup(copy.fileno())
        _decoded.move_to_end(key)
        while len(_decoded) > _KEPT_FILES or (
            len(_decoded) > 1 and sum(os.fstat(d).st_size for d in _decoded.values()) > _KEPT_BYTES
        ):
            os.close(_decoded.popitem(last=False)[1])
        return os.dup(_decoded[key])


def _unshorten(path: Path, out: Path) -> None:
    import desphere

    try:
        out.write_bytes(desphere.transcode_bytes(path.read_bytes()))
    except desphere.DesphereError as error:
        raise MeetrecError(f"{path}: the shorten data cannot be decoded ({error})") from None


def _copy(sound: soundfile.SoundFile, out: Path) -> None:
    sound.seekable = lambda: False  # or soundfile seeks after each read, which garbles MP3
    with soundfile.SoundFile(out, "w", sound.samplerate, sound.channels, "FLOAT") as copy:
        while len(block := sound.read(1 << 18, "float32")):
            copy.write(block)


def _ffmpeg(path: Path, head: bytes, out: Path) -> None:
    kinds = [kind for magic, kind in _CONTAINERS.items() if re.match(magic, head, re.DOTALL)]
    if not kinds:
        if head.startswith(b"NIST_1A"):
            raise MeetrecError(f"{path}: a damaged SPHERE header, or a coding that needs sph2pipe")
        raise MeetrecError(f"{path}: not an audio file")
    container, name = kinds[0]
    if not (program := shutil.which("ffmpeg")):
        raise MeetrecError(f"{path}: install ffmpeg to read {name}")
    source = ["-f", container, "-i", f"file:{path}", "-map", "0:a:0"]
    target = ["-c:a", "pcm_f32le", "-f", "wav", "-rf64", "auto", f"file:{out}"]
    command = [program, "-nostdin", "-y", "-v", "error", *source, *target]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    complaint = re.sub(r"^\[.*?\] ", "", done.stderr.strip().partition("\n")[0])
    if done.returncode:
        raise MeetrecError(f"{path}: holds no audio that can be decoded (ffmpeg: {complaint})")
    if complaint:
        _warn_once(f"{path}: may be damaged (ffmpeg: {complaint})")
