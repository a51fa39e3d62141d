"""Copies of single channels, for audio that a Lhotse manifest cannot describe as it is."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import soundfile

from meetrec.data_prep.finding import COPY_ENDING
from meetrec.data_prep.meeting import Microphone
from meetrec.data_prep.repair import Channel
from meetrec.errors import MeetrecError
from meetrec.formats.audio import AudioInfo, Channels
from meetrec.formats.files import replacing

_LHOTSE_PADS_SECONDS = 0.5  # its loader pads a shorter channel by this much, and no more
_BLOCK_SECONDS = 60


def write_copy(
    out: Path, origin: Path, change: object, rate: int, blocks: Callable[[], Iterable[np.ndarray]]
) -> Path:
    """Write the [samples] of `blocks` to a FLAC file in out/audio, unless an earlier run did.

    The name follows the `origin` and the `change` made to it.
    """
    status = origin.stat()
    key = repr((str(origin), status.st_size, status.st_mtime_ns, change, rate))
    path = out.absolute() / "audio" / (hashlib.sha256(key.encode()).hexdigest()[:20] + COPY_ENDING)
    if not path.exists():
        try:
            # 24 bits lose nothing, and FLAC stores no low bits that are all zero.
            with (
                replacing(path) as temporary,
                soundfile.SoundFile(temporary, "w", rate, 1, "PCM_24") as sound,
            ):
                for block in blocks():
                    scaled = np.clip(np.rint(block * 2**23), -(2**23), 2**23 - 1)
                    sound.write(scaled.astype(np.int32) << 8)
        except soundfile.LibsndfileError as error:
            raise MeetrecError(f"{path}: cannot be written ({error.error_string})") from None
    return path


def _copy(channel: Channel, rate: int, samples: int, out: Path) -> Channel:
    path, index = channel.source

    def blocks() -> Iterator[np.ndarray]:
        audio, step = Channels([(path, index, channel.info)], rate), _BLOCK_SECONDS * rate
        for first in range(0, samples, step):
            block = audio[0, first : first + step]
            yield np.pad(block, (0, min(step, samples - first) - len(block)))

    copy = write_copy(out, path, (index, samples), rate, blocks)
    return Channel(Microphone(copy), 0, AudioInfo(rate, 1, samples))


def loadable_by_lhotse(channels: Sequence[Channel], out: Path) -> list[Channel]:
    """The channels of one recording, with a copy in place of each that Lhotse would misread.

    Lhotse loads every channel of every file, and expects one rate and about one length.
    """
    rate = max(each.info.rate for each in channels)
    samples = round(max(each.info.duration for each in channels) * rate)
    used = Counter(each.microphone.path for each in channels)
    return [
        each
        if used[each.microphone.path] == each.info.channels
        and each.info.rate == rate
        and samples - each.info.samples <= int(_LHOTSE_PADS_SECONDS * rate)
        else _copy(each, rate, samples, out)
        for each in channels
    ]
