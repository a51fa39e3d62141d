"""Decoding by FFmpeg's libraries: every audio track, on the container's clock.

FFmpeg is handed an open file and is allowed no protocol. So a playlist, or any other file that
names further files or addresses, cannot make it open them.
"""

import logging
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import accumulate, pairwise, zip_longest
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer

from meetrec.errors import MeetrecError
from meetrec.formats.audio_limits import MAX_HOURS, check_channel_count, check_rate
from meetrec.formats.file_window import FileWindow
from meetrec.formats.joined_files import part_starts
from meetrec.progress import progress

_JITTER_SECONDS = 0.06  # time stamps are this inexact, so a smaller jump is not a gap
_RESTART_SECONDS = 0.5  # a time stamp that goes back by more begins a joined stream
_LENGTH_TOLERANCE_SECONDS = 0.5
_LATEST_START_SECONDS = 3600  # a later one is a time of day, not a delay
_BLOCK_SAMPLES = 1 << 16
_CLOCK_FROM_ZERO = {"matroska", "mov"}  # others, such as MPEG-TS, may start at any value
# These have no header and no clock, so that FFmpeg only guesses their length and time stamps.
_BARE_STREAMS = {"aac", "ac3", "amr", "dts", "eac3", "loas", "mp3", "truehd"}
# These tell a track's format only where it starts. FFmpeg looks 5 s ahead unless told otherwise.
_UNDECLARED_TRACKS = {"flv", "mpeg", "mpegts"}
_LONG_PROBE = {"analyzeduration": str(_LATEST_START_SECONDS * av.time_base), "probesize": "128M"}
_MOST_JUNK_BYTES = 16 << 20  # in a bare stream, where FFmpeg would gather all of it in memory
_logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Layout:
    rate: int
    tracks: tuple[int, ...]  # the number of channels of each


class _Part(FileWindow):
    """A part of a file that reports its end once `allowance` bytes have been read."""

    allowance = math.inf
    ends_blank = False  # the allowance ran out among zeros, as in a download that never finished

    def read(self, size: int) -> bytes:
        if self.allowance <= 0:
            return b""
        data = super().read(size)
        self.allowance -= len(data)
        self.ends_blank = self.allowance <= 0 and not any(data)
        return data


def decode(path: Path, out: int) -> Layout:
    """Write float32 [samples, channels of all tracks] to the empty file with descriptor `out`."""
    with path.open("rb") as file:
        bounds = [*part_starts(path), os.fstat(file.fileno()).st_size]
        parts = [_Part(file.fileno(), *span, name=path.name) for span in pairwise(bounds)]
        layout = _common_layout(path, parts)
        columns = accumulate(layout.tracks, initial=0)
        tracks = [_Track(path, out, layout, slice(*span)) for span in pairwise(columns)]
        for part in parts:
            with _opened(path, part) as container:
                _decode_part(path, part, container, tracks)
    if not any(track.frames > track.damaged for track in tracks):
        raise MeetrecError(f"{path}: holds no audio that can be decoded")
    _report(path, tracks, len(parts))
    return layout


def lacks_audio(path: Path) -> bool:
    """True of text, and of a container with no audio track. Damage shows when a file is read."""
    with suppress(OSError, MeetrecError), path.open("rb") as file:
        if (start := file.read(1 << 16)) and b"\0" not in start:
            return True
        with _opened(path, _Part(file.fileno(), name=path.name)) as container:
            return not container.streams.audio
    return False


def _open(part: _Part, allowance: float = math.inf, **options: str) -> InputContainer:
    part.seek(0)
    part.allowance, options["protocol_whitelist"] = allowance, "none"
    return av.open(part, "r", container_options=options, metadata_errors="replace")


def _open_by_format(part: _Part) -> InputContainer:
    """A first, short probe finds the format, which decides whether a longer one is needed."""
    try:
        container = _open(part, _MOST_JUNK_BYTES)
    except av.FFmpegError:
        if part.allowance > 0 or part.ends_blank:
            raise
        return _open(part)
    if _format(container) in _BARE_STREAMS or (part.ends_blank and not _decodable(container)):
        return container
    all_known = 0 < len(_decodable(container)) == len(container.streams.audio)
    options = _LONG_PROBE if _format(container) in _UNDECLARED_TRACKS and not all_known else {}
    if options or part.allowance <= 0:
        container.close()
        return _open(part, math.inf, **options)
    part.allowance = math.inf
    return container


@contextmanager
def _opened(path: Path, part: _Part) -> Iterator[InputContainer]:
    try:
        container = _open_by_format(part)
    except av.FFmpegError as error:
        raise MeetrecError(
            f"{path}: not an audio file, or a damaged one (FFmpeg: {error.strerror}); "
            "playlists are not followed"
        ) from None
    with container:
        yield container


def _decodable(container: InputContainer) -> list[av.AudioStream]:
    streams = container.streams.audio
    return [each for each in streams if each.codec_context and each.channels and each.rate]


def _common_layout(path: Path, parts: list[_Part]) -> Layout:
    """The highest rate, and for each track the most channels that it has in any part."""
    rate, tracks = 0, list[int]()
    for part in parts:
        with _opened(path, part) as container:
            if not (streams := _decodable(container)):
                raise MeetrecError(f"{path}: holds no audio that can be decoded")
            if skipped := len(container.streams.audio) - len(streams):
                _logger.warning("%s: left out %d tracks that cannot be decoded", path, skipped)
            _check_length(path, _stated_length(container, streams) or 0)
            rate = max(rate, *(each.rate for each in streams))
            counts = [each.channels for each in streams]
            tracks = list(map(max, zip_longest(tracks, counts, fillvalue=0)))
    check_rate(path, rate)
    check_channel_count(sum(tracks), path)
    return Layout(rate, tuple(tracks))


def _check_length(path: Path, seconds: float) -> None:
    if seconds > MAX_HOURS * 3600:
        raise MeetrecError(
            f"{path}: by its own clock it lasts {seconds / 3600:,.0f} hours or more, "
            f"and the limit is {MAX_HOURS}"
        )


def _format(container: InputContainer) -> str:
    return container.format.name.partition(",")[0]


def _stated_length(container: InputContainer, streams: list[av.AudioStream]) -> float | None:
    """In seconds: of the longest track, or else of the whole container."""
    has_xing_header = _format(container) == "mp3" and streams[0].start_time
    if _format(container) in _BARE_STREAMS and not has_xing_header:
        return None
    if own := [float(s.duration * s.time_base) for s in streams if s.duration and s.time_base]:
        return max(own)
    return container.duration / av.time_base if container.duration else None


def _decode_part(
    path: Path, part: _Part, container: InputContainer, tracks: list["_Track"]
) -> None:
    streams, begin = _decodable(container), max(track.end for track in tracks)
    origin = (container.start_time or 0) / av.time_base
    if not begin and _format(container) in _CLOCK_FROM_ZERO and origin < _LATEST_START_SECONDS:
        origin = 0
    own = {stream.index: track for stream, track in zip(streams, tracks, strict=False)}
    for track in own.values():
        track.start_part(begin, origin)
    has_clock = _format(container) not in _BARE_STREAMS
    for packet in progress(_packets(path, part, container, streams), f"decoding {path.name}"):
        track = own[packet.stream.index]
        try:
            frames = packet.decode()
        except av.FFmpegError:
            frames = []
            if not bytes(packet).startswith((b"ID3", b"TAG", b"APETAG")):
                track.damaged += 1
                if not has_clock and packet.duration and packet.time_base:
                    track.move_to(track.end + float(packet.duration * packet.time_base))
        for frame in frames:
            assert isinstance(frame, av.AudioFrame)
            track.add(frame, frame.time if has_clock else None)
    for track in own.values():
        track.flush()
    # Some containers count a late start in the length, and some do not.
    lengths = [track.end - start for track in own.values() for start in (begin, track.first)]
    stated, found = _stated_length(container, streams), max(lengths)
    if stated and found and min(abs(stated - n) for n in lengths) > _LENGTH_TOLERANCE_SECONDS:
        message = "%s: %.1f s of audio were decoded, but the container says %.1f s"
        _logger.warning(message, path, found, stated)


def _packets(
    path: Path, part: _Part, container: InputContainer, streams: list[av.AudioStream]
) -> Iterator[av.Packet]:
    try:
        for packet in container.demux(streams):
            if 0 < part.allowance < math.inf:
                part.allowance = _MOST_JUNK_BYTES
            yield packet
        if part.allowance <= 0:
            message = "%s: could not be read to its end: %d MB in a row are not audio"
            _logger.warning(message, path, _MOST_JUNK_BYTES >> 20)
    except av.FFmpegError as error:
        _logger.warning("%s: could not be read to its end (FFmpeg: %s)", path, error.strerror)


def _report(path: Path, tracks: list["_Track"], parts: int) -> None:
    if parts := parts - 1 + max(track.restarts for track in tracks):
        _logger.info("%s: %d joined streams are read one after another", path, parts + 1)
    if (silence := max(track.gaps for track in tracks)) > _LENGTH_TOLERANCE_SECONDS:
        _logger.info("%s: %.1f s of gaps and late starts are kept as silence", path, silence)
    if (lost := max(track.overlaps for track in tracks)) > _LENGTH_TOLERANCE_SECONDS:
        _logger.warning("%s: dropped %.1f s of audio whose time stamps overlap", path, lost)
    if damaged := sum(track.damaged for track in tracks):
        _logger.warning("%s: damaged: %d packets could not be decoded", path, damaged)


class _Track:
    """Writes one track's frames to its columns of the output, each at its time. In seconds."""

    def __init__(self, path: Path, out: int, layout: Layout, columns: slice) -> None:
        self._path, self._out, self._columns = path, out, columns
        self._rate, self._all_channels = layout.rate, sum(layout.tracks)
        self._channels = columns.stop - columns.start
        self._resampler: av.AudioResampler | None = None
        self._input: tuple[object, ...] = ()  # what the resampler is set up for
        self._row = 0  # of the output, where the next samples go
        self._shift = 0.0  # from a time stamp to the output's time
        self._started = False
        self.first = self.end = self.gaps = self.overlaps = 0.0
        self.frames = self.restarts = self.damaged = 0

    def start_part(self, begin: float, origin: float) -> None:
        """The part's time stamp `origin` is the output's time `begin`."""
        self.move_to(begin)
        self._shift, self._started, self.first = begin - origin, False, begin

    def add(self, frame: av.AudioFrame, stamp: float | None) -> None:
        jump = 0.0 if stamp is None else stamp + self._shift - self.end
        if jump < -(_RESTART_SECONDS if self._started else 0):
            self._shift -= jump
            self.restarts += self._started
        elif abs(jump) > _JITTER_SECONDS:
            self.gaps += max(jump, 0)
            self.overlaps += max(-jump, 0)
            self.move_to(max(self.end + jump, 0))
        if not self._started:
            self._started, self.first = True, self.end
        check_rate(self._path, frame.rate)
        self.frames += 1
        self.end += frame.samples / frame.rate
        _check_length(self._path, self.end)
        if (kind := (frame.format.name, frame.layout.name, frame.rate)) != self._input:
            self.flush()
            same = frame.layout.nb_channels == self._channels
            layout = frame.layout if same else f"{self._channels}c"
            self._input = kind
            self._resampler = av.AudioResampler("flt", layout, self._rate, _BLOCK_SAMPLES)
        frame.pts = None
        self._resample(frame)

    def flush(self) -> None:
        self._resample(None)
        self._resampler, self._input = None, ()

    def move_to(self, seconds: float) -> None:
        self.flush()
        self.end, self._row = seconds, round(seconds * self._rate)

    def _resample(self, frame: av.AudioFrame | None) -> None:
        try:
            blocks = self._resampler.resample(frame) if self._resampler else []
        except (av.FFmpegError, ValueError):
            self._resampler, self._input = None, ()
            self.damaged += 1
            return
        for block in blocks:
            self._write(block.to_ndarray().reshape(-1, self._channels))

    def _write(self, samples: np.ndarray) -> None:
        """What is never written, as in a gap, reads as zeros."""
        place = self._row * self._all_channels * samples.itemsize
        rows = np.zeros((len(samples), self._all_channels), np.float32)
        if self._channels < self._all_channels:
            os.preadv(self._out, [rows.data], place)
        rows[:, self._columns] = samples
        data = rows.data.cast("B")
        while data:  # a full disk takes part of it, and says why only at the next attempt
            written = os.pwrite(self._out, data, place)
            data, place = data[written:], place + written
        self._row += len(samples)
