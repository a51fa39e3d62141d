"""Copies of single channels, for audio that a Lhotse manifest cannot describe as it is."""

import hashlib
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import soundfile

from meetrec.data_prep.finding import COPY_ENDING
from meetrec.data_prep.meeting import Microphone
from meetrec.data_prep.repair import Channel
from meetrec.errors import MeetrecError
from meetrec.formats.audio import AudioInfo, Channels, audio_info
from meetrec.formats.kaldi_pipes import Selection

_LHOTSE_PADS_SECONDS = 0.5  # its loader pads a shorter channel by this much, and no more
_BLOCK_SECONDS = 60


def write_copy(out: Path, label: str, rate: int, blocks: Iterable[np.ndarray]) -> Path:
    """Write the [samples] of `blocks` to a FLAC file in out/audio.

    Its name follows its content, so that moving the corpus changes no manifest. `label` keeps
    apart the channels of a recording that sound the same.
    """
    folder, digest = out.absolute() / "audio", hashlib.sha256(str(rate).encode())
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory("", ".", folder) as scratch:
        temporary = Path(scratch, "copy.flac")
        try:
            # 24 bits lose nothing, and FLAC stores no low bits that are all zero.
            with soundfile.SoundFile(temporary, "w", rate, 1, "PCM_24") as sound:
                for block in blocks:
                    scaled = np.clip(np.rint(block * 2**23), -(2**23), 2**23 - 1).astype(np.int32)
                    sound.write(scaled << 8)
                    digest.update(scaled.tobytes())
        except soundfile.LibsndfileError as error:
            raise MeetrecError(f"{folder}: cannot be written ({error.error_string})") from None
        return temporary.replace(folder / f"{digest.hexdigest()[:20]}-{label}{COPY_ENDING}")


def selected_microphone(path: Path, selection: Selection, out: Path) -> Microphone:
    """A manifest cannot describe a mix of channels, so that is written to a copy in `out`."""
    if not isinstance(selection, tuple):
        return Microphone(path, selection)
    try:
        info = audio_info(path)
    except MeetrecError:
        return Microphone(path)  # the writer reports the fault
    if info.channels == 1 or max(selection, default=0) >= info.channels:
        return Microphone(path, max(selection, default=0))  # and a missing channel too
    blocks = _padded(Channels([(path, selection, info)], info.rate), info.samples)
    return Microphone(write_copy(out, "mix", info.rate, blocks))


def _padded(audio: Channels, samples: int) -> Iterator[np.ndarray]:
    size = _BLOCK_SECONDS * audio.rate
    for first in range(0, samples, size):
        block = audio[0, first : first + size]
        yield np.pad(block, (0, min(size, samples - first) - len(block)))


def loadable_by_lhotse(channels: Sequence[Channel], out: Path) -> list[Channel]:
    """The channels of one recording, with a copy in place of each that Lhotse would misread.

    Lhotse loads all channels of each file's first track, and expects one rate and about one length.
    """
    rate = max(each.info.rate for each in channels)
    samples = round(max(each.info.duration for each in channels) * rate)
    used = Counter(each.microphone.path for each in channels)
    loadable = list(channels)
    for number, each in enumerate(channels):
        if (
            used[each.microphone.path] < each.info.channels
            or each.info.tracks
            or each.info.rate != rate
            or samples - each.info.samples > int(_LHOTSE_PADS_SECONDS * rate)
        ):
            blocks = _padded(Channels([(*each.source, each.info)], rate), samples)
            copy = write_copy(out, str(number), rate, blocks)
            loadable[number] = Channel(Microphone(copy), 0, AudioInfo(rate, 1, samples))
    return loadable
