"""Audio in and out. Samples are float32 in [-1, 1], at the rate that the caller asks for."""

import logging
import math
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np
import soundfile
import soxr

from meetrec.errors import MeetrecError
from meetrec.formats.audio_decoders import (
    FileState,
    file_state,
    open_sound,
    read_frames,
    shorten_header,
)
from meetrec.formats.audio_limits import check_channel_count
from meetrec.formats.files import replacing
from meetrec.formats.zoom import are_tracks

Source = str | Path | tuple[str | Path, int]
"""A file, or (file, channel counted from 0)."""

LENGTH_TOLERANCE_SECONDS = 60.0
"""Channels of one meeting may differ in length by this, or by a tenth if that is more."""

SEPARATE_MEETINGS = "Give separate meetings one at a time, or to `transcribe` with --each"

Pick = int | tuple[int, ...] | None
"""Of a file's channels: one, the mix of some, or the mix of all."""

_INVERTED_BELOW = -0.3  # correlation
_POLARITY_PROBES, _POLARITY_SECONDS = 60, 0.25
_RESAMPLER_MARGIN_SECONDS = 0.05
_OUTPUT_FORMATS = {".flac": "FLAC", ".sph": "NIST", ".aiff": "AIFF", ".w64": "W64"}
_logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class AudioInfo:
    """What a file holds, at its own rate."""

    rate: int
    channels: int
    samples: int
    tracks: tuple[int, ...] = ()  # the number of channels of each, where there are several

    @property
    def track_channels(self) -> list[range]:
        """The channels of each audio track."""
        bounds = accumulate(self.tracks or [self.channels], initial=0)
        return [range(*span) for span in pairwise(bounds)]

    @property
    def duration(self) -> float:
        return self.samples / self.rate


def audio_info(path: str | Path) -> AudioInfo:
    """Rate, channels and the number of samples that are really there.

    A shorten file's header is trusted, so damage to its data shows only when it is read.
    """
    if header := shorten_header(path):
        return AudioInfo(*header)
    with open_sound(path) as sound:
        return AudioInfo(sound.samplerate, sound.channels, sound.frames, sound.tracks)


def _check_channel(path: str | Path, channel: int, channels: int) -> None:
    if not 0 <= channel < channels:
        raise MeetrecError(f"{path}: has no channel {channel} (it has {channels}, counted from 0)")


def _read_span(
    path: str | Path, sound: soundfile.SoundFile, rate: int, first: int, last: int
) -> np.ndarray:
    """[last - first, channels] at `rate`, zero past the end, the same however the file is cut."""
    if sound.samplerate == rate:
        return read_frames(path, sound, first, last)
    common = math.gcd(rate, sound.samplerate)
    period, own_period = rate // common, sound.samplerate // common
    margin = round(_RESAMPLER_MARGIN_SECONDS * rate)
    # The two sample grids meet only once a period, so the resampler must start there.
    begin, end = max(first - margin, 0) // period, (last + margin) // period + 1
    own = read_frames(path, sound, begin * own_period, end * own_period)
    return soxr.resample(own, sound.samplerate, rate)[first - begin * period :][: last - first]


def read_audio(
    path: str | Path,
    rate: int = 16000,
    channel: int | None = None,
    start: float = 0.0,
    end: float | None = None,
) -> np.ndarray:
    """[samples] of one channel, or of the mix of all, between two times in seconds.

    Times are clamped to the file. An `end` of None or -1 is the end of the file.
    """
    with open_sound(path) as sound:
        if channel is not None:
            _check_channel(path, channel, sound.channels)
        length = round(sound.frames * rate / sound.samplerate)
        first = round(min(max(start * rate, 0), length))
        last = length if end is None or end == -1 else round(min(max(end * rate, first), length))
        samples = np.empty(last - first, np.float32)
        step = 120 * rate  # bounds the memory that unwanted channels take
        for begin in range(first, last, step):
            block = _read_span(path, sound, rate, begin, min(begin + step, last))
            samples[begin - first :][:step] = _pick(path, block, channel)
    return samples


def _pick(path: str | Path, block: np.ndarray, pick: Pick) -> np.ndarray:
    """A mix is the mean, once each channel that would cancel the others has its sign reversed."""
    if not isinstance(pick, tuple | None):
        return block[:, pick]
    if len(rows := list(pick or range(block.shape[1]))) == 1:
        return block[:, rows[0]]
    signs = polarities(_covariance(file_state(path))[np.ix_(rows, rows)])
    return (block[:, rows] * signs).mean(axis=1)


def polarities(covariance: np.ndarray) -> np.ndarray:
    """[channels]: -1 for those of opposite polarity to the strongest, and otherwise 1."""
    scale = np.sqrt(covariance.diagonal())
    reference = np.argmax(scale >= scale.max() / 2)
    opposed = covariance[reference] < _INVERTED_BELOW * scale * scale[reference]
    return np.where(opposed, -1, 1).astype(np.float32)


@lru_cache(maxsize=1024)
def _covariance(state: FileState) -> np.ndarray:
    """Of a file's channels, from probes all along it, or from the whole if those are silent."""
    with open_sound(state[0]) as sound:
        size = round(_POLARITY_SECONDS * sound.samplerate)
        total = np.zeros((sound.channels, sound.channels))
        for step in (max(sound.frames // _POLARITY_PROBES, size), size):
            for first in range(0, sound.frames, step):
                block = read_frames(state[0], sound, first, min(first + size, sound.frames))
                centred = block - block.mean(axis=0, dtype=float)
                total += centred.T @ centred
            if total.any():
                break
    return total


@contextmanager
def audio_writer(path: str | Path, rate: int = 16000) -> Iterator[Callable[[np.ndarray], None]]:
    """Give a function that appends [samples] to a 16-bit mono file, which appears when whole."""
    suffix = Path(path).suffix.lower()
    if suffix in {".mp3", ".ogg", ".opus", ".m4a", ".mp4"}:
        raise MeetrecError(f"{path}: audio is written without loss; end the name in .wav or .flac")
    clipped = 0

    def write(samples: np.ndarray) -> None:
        nonlocal clipped
        scaled = np.rint(np.asarray(samples, np.float32) * 32768)
        if not np.isfinite(scaled).all():
            raise MeetrecError(f"{path}: some samples to be written are not finite")
        clipped += int(np.count_nonzero(np.abs(scaled) > 32768))
        sound.write(np.clip(scaled, -32768, 32767).astype(np.int16))

    kind = _OUTPUT_FORMATS.get(suffix, "WAV")
    with replacing(path) as temporary, temporary.open("wb") as file:
        try:
            with soundfile.SoundFile(
                file.fileno(), "w", rate, 1, "PCM_16", format=kind, closefd=False
            ) as sound:
                yield write
        except soundfile.LibsndfileError as error:
            full = shutil.disk_usage(temporary.parent).free < 1 << 20
            cause = "its disk is full" if full else error.error_string
            raise MeetrecError(f"{path}: cannot be written ({cause})") from None
    if clipped:
        _logger.warning("%s: %d samples were clipped", path, clipped)


def write_audio(path: str | Path, samples: np.ndarray, rate: int = 16000) -> None:
    """Write [samples] as 16-bit mono: FLAC or SPHERE if the name says so, else WAV."""
    with audio_writer(path, rate) as write:
        write(samples)


class Channels:
    """The channels of one meeting, read on demand and sliced like a [channels, samples] array.

    Shorter files are padded with zeros to the longest; `lengths` has each channel's own length.
    """

    def __init__(self, picks: Sequence[tuple[Path, Pick, AudioInfo]], rate: int) -> None:
        self.picks = list(picks)
        self.rate = rate
        self.names = [
            str(path)
            if isinstance(channel, tuple | None) or info.channels == 1
            else f"{path}:{channel}"
            for path, channel, info in picks
        ]
        self.lengths = [round(info.duration * rate) for _, _, info in picks]
        self.shape = (len(picks), max(self.lengths))

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: tuple[int | slice | Sequence[int], slice]) -> np.ndarray:
        rows = np.arange(len(self))[index[0]]
        first, last, step = index[1].indices(self.shape[1])
        if step != 1:
            raise IndexError("samples must be sliced with a step of 1")
        last = max(first, last)
        picks = [self.picks[row] for row in np.atleast_1d(rows)]
        samples = np.empty((len(picks), last - first), np.float32)
        for path in dict.fromkeys(path for path, _, _ in picks):
            with open_sound(path, often=True) as sound:
                block = _read_span(path, sound, self.rate, first, last)
            for row, (other, channel, _) in enumerate(picks):
                if other == path:
                    samples[row] = _pick(path, block, channel)
        return samples if np.ndim(rows) else samples[0]


def source_path(source: Source) -> Path:
    return Path(source[0] if isinstance(source, tuple | list) else source)


def track_sources(files: Sequence[Path], track: int | None) -> list[Source]:
    """The channels of each file's audio track number `track`, or with None the whole files."""
    if track is None:
        return list(files)
    sources: list[Source] = []
    for file in files:
        tracks = audio_info(file).track_channels
        if not 0 <= track < len(tracks):
            cause = f"has no audio track {track} (it has {len(tracks)}, counted from 0)"
            raise MeetrecError(f"{file}: {cause}")
        sources += [(file, channel) for channel in tracks[track]]
    return sources


def open_channels(sources: Sequence[Source], rate: int = 16000) -> Channels:
    """Open the microphones of one meeting.

    A file gives all its channels, but a stereo file among mono ones is mixed down to one.
    """
    if not sources:
        raise MeetrecError("no audio file was given")
    paths = [source_path(source) for source in sources]
    infos = {path: audio_info(path) for path in dict.fromkeys(paths)}
    has_mono = any(info.channels == 1 for info in infos.values())
    picks: list[tuple[Path, Pick, AudioInfo]] = []
    for source, path in zip(sources, paths, strict=True):
        info = infos[path]
        if isinstance(source, tuple | list):
            _check_channel(path, source[1], info.channels)
            picks.append((path, source[1], info))
        elif info.channels == 2 and has_mono and not info.tracks:
            picks.append((path, None, info))
        else:
            picks += [(path, channel, info) for channel in range(info.channels)]
    check_channel_count(len(picks), paths[0])
    if not are_tracks(list(infos)):  # Zoom ends a track when its person leaves
        _check_lengths({path: info.duration for path, info in infos.items() if info.samples})
    channels = Channels(picks, rate)
    if channels.shape[1] == 0:
        raise MeetrecError(f"{paths[0]}: holds no samples")
    return channels


def _check_lengths(durations: dict[Path, float]) -> None:
    if not durations:
        return
    short, long = (
        min(durations, key=durations.__getitem__),
        max(durations, key=durations.__getitem__),
    )
    tolerance = max(LENGTH_TOLERANCE_SECONDS, durations[long] / 10)
    if durations[long] - durations[short] > tolerance:
        raise MeetrecError(
            f"{short} lasts {durations[short]:.1f} s, but {long} lasts {durations[long]:.1f} s: "
            f"channels of one meeting may differ by at most {tolerance:.0f} s. {SEPARATE_MEETINGS}"
        )
