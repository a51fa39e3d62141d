"""One enhanced channel for each speaker of a meeting, by guided source separation."""

import logging
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote

import numpy as np

from meetrec.array.gss import GssOptions, separate_blocks
from meetrec.array.signal import RATE, Signal
from meetrec.array.wpe import WpeOptions, dereverberated
from meetrec.checks import check_count, check_range
from meetrec.errors import MeetrecError
from meetrec.formats.audio import Source, audio_writer, source_path
from meetrec.formats.files import check_not_an_input
from meetrec.formats.rttm import SpeakerTurn
from meetrec.frontend.microphones import open_microphones
from meetrec.threads import one_blas_thread

MAX_SPEAKERS = 200

_OVERSHOOT_SECONDS = 1.0
_logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class SeparateOptions:
    dereverberate: bool = True  # by WPE, before the separation
    max_channels: int = 8  # of a larger array, this many are taken, evenly spread
    max_offset: float = 60.0  # seconds between the starts of recorders; 0 if synchronised
    gss: GssOptions = field(default_factory=GssOptions)
    wpe: WpeOptions = field(default_factory=WpeOptions)

    def __post_init__(self) -> None:
        check_count("max_channels", self.max_channels, 2, 24)
        check_range("max_offset", self.max_offset, 0, 3600.0)


@one_blas_thread()
def separate(
    sources: Sequence[Source],
    turns: Sequence[SpeakerTurn],
    out_dir: Path,
    options: SeparateOptions | None = None,
) -> dict[str, Path]:
    """Write `<speaker>.wav` for each speaker of `turns`, which must be of this one recording.

    Each file has the meeting's length and time axis, and is silent away from its speaker's turns.
    """
    options = options or SeparateOptions()
    if len(recordings := sorted({turn.recording for turn in turns})) > 1:
        raise MeetrecError(f"the turns are of several recordings: {', '.join(recordings[:5])}")
    speakers = sorted({turn.speaker for turn in turns})
    if len(speakers) > MAX_SPEAKERS:
        raise MeetrecError(f"{len(speakers)} speakers are too many: the limit is {MAX_SPEAKERS}")
    if not speakers:
        _logger.warning("nobody speaks, so there is nothing to separate")
        return {}
    files = {speaker: Path(out_dir) / f"{_file_name(speaker)}.wav" for speaker in speakers}
    check_not_an_input(files.values(), map(source_path, sources))
    microphones = open_microphones(sources, options.max_offset)
    _check_times(turns, microphones.signal.shape[1] / RATE, microphones.names[0])
    count = len(microphones.names)
    used = np.linspace(0, count - 1, min(count, options.max_channels)).round().astype(int)
    if count == 1:
        _logger.warning("one channel cannot separate speakers: each file holds the whole mixture")
    elif count > len(used):
        _logger.info("using %d of %d channels", len(used), count)
    signal: Signal = microphones.signal.take(list(used))
    if options.dereverberate:
        signal = dereverberated(signal, options.wpe)
    spans = [np.array([(t.start, t.end) for t in turns if t.speaker == s]) for s in speakers]
    reference = int(microphones.agreement[used].argmax())
    with ExitStack() as stack:
        writers = [stack.enter_context(audio_writer(file)) for file in files.values()]
        for block in separate_blocks(signal, spans, reference, options.gss):
            for write, samples in zip(writers, block, strict=True):
                write(samples)
    return files


def _file_name(speaker: str) -> str:
    """Speaker ids are opaque, so anything that could be part of a path is percent-encoded."""
    return "".join(letter if letter.isalnum() else quote(letter, safe="") for letter in speaker)


def _check_times(turns: Sequence[SpeakerTurn], duration: float, name: str) -> None:
    late = [turn for turn in turns if turn.end > duration + _OVERSHOOT_SECONDS]
    if all(turn.start >= duration for turn in turns):
        raise MeetrecError(f"{name} lasts {duration:.1f} s, and every turn starts after that")
    if late:
        last = max(turn.end for turn in late)
        _logger.warning(
            "%s lasts %.1f s, but %d turns end later, the last at %.1f s",
            *(name, duration, len(late), last),
        )
