"""Open audio of any format as a file that libsndfile reads correctly.

What it cannot read, or cannot seek in exactly, is decoded once to a temporary file.
"""

import errno
import logging
import os
import re
import struct
import tempfile
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
import soundfile

from meetrec.errors import MeetrecError, warn_once
from meetrec.formats.audio_limits import MAX_RATE, MIN_RATE, check_rate
from meetrec.formats.file_window import FileWindow
from meetrec.formats.joined_files import part_starts
from meetrec.formats.ogg import first_bad_page

_HEAD_BYTES = 1 << 16
_MPEG_AUDIO = re.compile(rb"ID3|\xff[\xe0-\xff]")  # libsndfile trusts the length in its header
_RAW_SUBTYPES = {"PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW", "ALAW"}
_UNCOUNTED_BYTES = 4096  # more than this after a WAV's last chunk is audio
_PLACEHOLDERS = 0x7F000000  # for a size that the writer did not know: they are near 2 or 4 GB
_OVERSTATED = re.compile(r"(?:SSND|Data Size) *: (\d+) \(should be (\d+)\)")  # libsndfile's log
_MAX_PLAUSIBLE = 4.0  # float samples up to this are never repaired
_LARGEST_SCALE = 2.0**32  # some float files have the scale of integers
_SPIKE_RATIO = 100  # of a corrupt sample to the recording's other peaks
_NO_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_KEPT_FILES, _KEPT_BYTES = 128, 16 << 30
_logger = logging.getLogger(__name__)


class Sound(soundfile.SoundFile):
    """An open audio file."""

    tracks: tuple[int, ...] = ()  # the number of channels of each, where there are several


class _Copy(NamedTuple):
    """A decoded file: raw float32 samples, or a WAV file if there are no `tracks`."""

    descriptor: int
    rate: int = 0
    tracks: tuple[int, ...] = ()


FileState = tuple[Path, int, int]
_Decoder = Callable[[IO[bytes]], _Copy]
_decoded: OrderedDict[FileState, _Copy] = OrderedDict()
_lock = threading.Lock()


def file_state(path: str | Path) -> FileState:
    """A key for what has been learnt of a file, which changes when the file does."""
    status = Path(path).stat()
    return Path(path).absolute(), status.st_size, status.st_mtime_ns


@contextmanager
def open_sound(path: str | Path, often: bool = False) -> Iterator[Sound]:
    """Open a file for reading. `often` says that it will be read piece by piece, many times."""
    try:
        with ExitStack() as stack:
            sound = _open(Path(path), often, stack)
            check_rate(path, sound.samplerate)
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
    if frames.size and not max(frames.max(), -frames.min()) <= _MAX_PLAUSIBLE:  # true of NaN
        frames[~(np.abs(frames) <= _largest_true_sample(file_state(path)))] = 0
    return frames


@lru_cache(maxsize=1024)
def _largest_true_sample(state: FileState) -> float:
    """One pass finds the level of a float file's peaks, and another counts the samples beyond."""

    def magnitudes() -> Iterator[np.ndarray]:
        with open_sound(state[0]) as sound:
            for block in sound.blocks(max((1 << 20) // sound.channels, 1), dtype="float32"):
                yield np.abs(block).ravel()

    peaks = []
    for block in magnitudes():
        block[~(block <= _LARGEST_SCALE)] = 0
        peaks.append(np.maximum.reduceat(block, np.arange(0, len(block), 256)))
    ranked = np.sort(np.concatenate(peaks))[::-1]
    usual = float(ranked[min(int(np.count_nonzero(ranked)) // 10, 200)])
    limit = min(max(_SPIKE_RATIO * usual, _MAX_PLAUSIBLE), _LARGEST_SCALE)
    if count := sum(np.count_nonzero(~(block <= limit)) for block in magnitudes()):
        message = (
            "%s: repaired %d samples that were not finite or far beyond full scale, with zeros"
        )
        _logger.warning(message, state[0], count)
    return limit


def _open(path: Path, often: bool, stack: ExitStack) -> Sound:
    def raw(descriptor: int, start: int, rate: int, channels: int, subtype: str) -> Sound:
        window = FileWindow(descriptor, start)
        return stack.enter_context(Sound(window, "r", rate, channels, subtype, "LITTLE", "RAW"))

    def decoded(decode: _Decoder = lambda out: _ffmpeg(path, out)) -> Sound:
        copy = _decode_once(path, decode)
        stack.callback(os.close, copy.descriptor)
        if not copy.tracks:
            return stack.enter_context(Sound(FileWindow(copy.descriptor)))
        sound = raw(copy.descriptor, 0, copy.rate, sum(copy.tracks), "FLOAT")
        sound.tracks = copy.tracks if len(copy.tracks) > 1 else ()
        return sound

    if path.is_fifo() or path.is_char_device():
        raise MeetrecError(f"{path}: audio cannot be read from a pipe; save it to a file first")
    file = stack.enter_context(path.open("rb"))
    head = file.read(_HEAD_BYTES)
    if not head:
        raise MeetrecError(f"{path}: the file is empty")
    if _is_shorten(head):
        return decoded(lambda out: _decode_shorten(path, out))
    if _MPEG_AUDIO.match(head) or _has_ogg_tracks(head):
        return decoded()
    try:
        # By descriptor, so that the content decides and not the name.
        sound = stack.enter_context(Sound(os.open(path, os.O_RDONLY)))
    except soundfile.LibsndfileError:
        if head.startswith(b"NIST_1A"):
            cause = "a damaged SPHERE header, or a coding that needs sph2pipe"
            raise MeetrecError(f"{path}: {cause}") from None
        return decoded()
    unstated_length = sound.frames >= 1 << 62  # as of a streamed FLAC
    if unstated_length or sound.subtype.startswith("MPEG") or _is_joined(file_state(path)):
        return decoded()
    if sound.format == "OGG" and _is_damaged_ogg(file_state(path)):
        return decoded()
    if (often and sound.format == "OGG") or not sound.seekable():  # as GSM in WAV is not
        return decoded(lambda out: _copy(sound, out))
    if sound.format in ("AIFF", "AU") and (sizes := _OVERSTATED.search(sound.extra_info)):
        size, present = map(int, sizes.groups())
        if present < size < _PLACEHOLDERS:
            warn_once(f"{path}: cut short, with {present:,} of {size:,} bytes of audio")
    if sound.subtype in _RAW_SUBTYPES and (start := _unmeasured_data(path, head)):
        return raw(file.fileno(), start, sound.samplerate, sound.channels, sound.subtype)
    return sound


def _has_ogg_tracks(head: bytes) -> bool:
    return head.startswith(b"OggS") and head.count(b"OggS\0\x02") > 1


@lru_cache(maxsize=4096)
def _is_joined(state: FileState) -> bool:
    return len(part_starts(state[0])) > 1


@lru_cache(maxsize=4096)
def _is_damaged_ogg(state: FileState) -> bool:
    if (place := first_bad_page(state[0])) is not None:
        warn_once(f"{state[0]}: damaged or cut short, from byte {place:,}")
    return place is not None


def _unmeasured_data(path: Path, head: bytes) -> int | None:
    """Where the samples start, in a WAV whose writer could not go back to enter their number."""
    at = 12
    while head.startswith(b"RIFF") and at + 8 <= len(head):
        name, size = struct.unpack_from("<4sI", head, at)
        at += 8
        if name == b"data":
            present = path.stat().st_size - at
            if size >= _PLACEHOLDERS:
                return at if present > size + _HEAD_BYTES else None
            if size > present:
                warn_once(f"{path}: cut short, with {present:,} of {size:,} bytes of audio")
            elif size and _audio_follows(path, at + size + size % 2):
                warn_once(f"{path}: its header counts {size:,} bytes; all {present:,} are read")
                return at
            return at if size == 0 and present and head[at : at + 4] != b"LIST" else None
        at += size + size % 2
    return None


def _audio_follows(path: Path, at: int) -> bool:
    """Whether what starts at this byte of a WAV is neither a chunk, nor a tag, nor padding."""
    with path.open("rb") as file:
        left = file.seek(0, os.SEEK_END) - at
        file.seek(at - 1)
        rest = file.read(_HEAD_BYTES)
    if left <= _UNCOUNTED_BYTES or not rest[1:].strip(b"\0"):
        return False
    # Some writers leave out the byte that pads an odd size.
    chunks = (struct.unpack_from("<4sI", rest, start) for start in (0, 1))
    return not any(
        name.startswith((b"ID3", b"APET")) or (re.fullmatch(rb"[\w ]{4}", name) and size <= left)
        for name, size in chunks
    )


def _decode_once(path: Path, decode: _Decoder) -> _Copy:
    """With a new descriptor of the copy. That has no name, so it goes when the process ends."""
    key = file_state(path.resolve())
    with _lock:
        if key not in _decoded:
            _decoded[key] = _decode_to_temporary(path, decode)
        _decoded.move_to_end(key)
        while len(_decoded) > _KEPT_FILES or (len(_decoded) > 1 and _kept_bytes() > _KEPT_BYTES):
            os.close(_decoded.popitem(last=False)[1].descriptor)
        return _decoded[key]._replace(descriptor=os.dup(_decoded[key].descriptor))


def _kept_bytes() -> int:
    return sum(os.fstat(copy.descriptor).st_size for copy in _decoded.values())


def _decode_to_temporary(path: Path, decode: _Decoder) -> _Copy:
    try:
        with tempfile.TemporaryFile(prefix="meetrec-") as out:
            copy = decode(out)
            out.flush()
            return copy._replace(descriptor=os.dup(copy.descriptor))
    except OSError as error:
        # Python gives no folder at all if it can write in none.
        if error.errno not in _NO_SPACE and tempfile.tempdir:
            raise
        folder = tempfile.tempdir or os.environ.get("TMPDIR", "/tmp")
        raise MeetrecError(
            f"the temporary folder {folder} is full, so {path} cannot be decoded; "
            "free some space there, or set TMPDIR to another folder"
        ) from None


def _decode_shorten(path: Path, out: IO[bytes]) -> _Copy:
    import desphere

    try:
        out.write(desphere.transcode_bytes(path.read_bytes()))
    except desphere.DesphereError as error:
        raise MeetrecError(f"{path}: the shorten data cannot be decoded ({error})") from None
    return _Copy(out.fileno())


def _copy(sound: Sound, out: IO[bytes]) -> _Copy:
    sound.seekable = lambda: False  # or soundfile seeks after each read, which is slow
    while len(block := sound.read(1 << 18, "float32")):
        out.write(block.tobytes())
    return _Copy(out.fileno(), sound.samplerate, (sound.channels,))


def _ffmpeg(path: Path, out: IO[bytes]) -> _Copy:
    from meetrec.formats.ffmpeg import decode

    layout = decode(path, out.fileno())
    return _Copy(out.fileno(), layout.rate, layout.tracks)
