"""One meeting that has no references: as a corpus, and as audio for a browser."""

import json
from pathlib import Path

import numpy as np
import soundfile

from meetrec.array.quality import measure_levels
from meetrec.array.signal import RATE
from meetrec.data_prep.manifests import channel_sources, recording_entry
from meetrec.data_prep.meeting import Microphone
from meetrec.data_prep.repair import Channel
from meetrec.formats.audio import AudioInfo, Channels, Pick, audio_info, audio_writer, open_channels
from meetrec.formats.files import write_lines
from meetrec.formats.uem import UemRegion, write_uem
from meetrec.frontend.microphones import open_microphones
from meetrec.pipeline.hypotheses import NIST_CHANNEL
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.steps.corpus import manifest_folder, recordings_of
from meetrec.progress import progress

SUBSET, PLAYBACK = "eval", "playback.mp3"
_BLOCK = 60 * RATE
_PEAK = 0.9


def _opened(path: Path, pick: Pick | list[int]) -> tuple[Path, Pick, AudioInfo]:
    return path, tuple(pick) if isinstance(pick, list) else pick, audio_info(path)


def _decoded(context: Context, picks: list[tuple[Path, Pick, AudioInfo] | None]) -> list[Channel]:
    """A plain file for each channel, since passes read it piece by piece, and again and again."""
    channels = Channels([pick for pick in picks if pick], RATE)
    gain = _PEAK / max(float(measure_levels(channels).peak.max()), 1e-3)
    found, rows = [], iter(range(len(channels)))
    for number, pick in enumerate(progress(picks, context.label)):
        with audio_writer(file := context.out / f"channel-{number}.wav") as write:
            if pick:
                row = next(rows)
                for first in range(0, channels.shape[1], _BLOCK):
                    write(gain * channels[row, first : first + _BLOCK])
        found.append(Channel(Microphone(context.home / file.name), 0, audio_info(file)))
    return found


@step(version=2)
def describe_recording(
    context: Context,
    audio: list[Path],
    name: str,
    condition: str,
    picks: list[tuple[int, Pick] | None],
) -> None:
    """What `prepare_corpus` leaves, as far as automatic segmentation reads it.

    `picks` has, for each channel, its place in `audio` and its channels in that file. A headset
    that was left out is None, and gets an empty file, so that the others keep their numbers.
    """
    opened = [_opened(audio[each[0]], each[1]) if each else None for each in picks]
    if condition == "mdm":
        channels = [
            Channel(Microphone(path), row if isinstance(row, int) else 0, info)
            for path, row, info in filter(None, opened)
        ]
    else:
        channels = _decoded(context, opened)
    entry, folder = recording_entry(name, channels), context.out / SUBSET / condition
    write_lines(folder / "recordings.jsonl.gz", [json.dumps(entry)])
    write_uem(folder / "ref.uem", [UemRegion(name, NIST_CHANNEL, 0, entry["duration"])])


@step(version=1)
def encode_playback(context: Context, corpus: Path, condition: str) -> None:
    """The headsets' sum, or one microphone, on the transcript's time axis."""
    (recording,) = recordings_of(manifest_folder(corpus, SUBSET, condition))
    sources = list(channel_sources(recording).values())
    signal = open_microphones(sources).signal.take([0]) if condition == "mdm" else None
    audio = signal or open_channels(sources)
    gain = _PEAK / max(float(measure_levels(audio).peak.max()), 1e-3)
    # A constant rate, of 32 kb/s, lets a browser find a word exactly.
    settings = {"format": "MP3", "bitrate_mode": "CONSTANT", "compression_level": 0.85}
    with soundfile.SoundFile(context.out / PLAYBACK, "w", RATE, 1, **settings) as out:
        for first in progress(range(0, audio.shape[1], _BLOCK), context.label):
            block = audio[:, first : min(first + _BLOCK, audio.shape[1])]
            out.write(np.clip(gain * block.sum(axis=0), -1, 1))
