#!/usr/bin/env python3
"""Render one long meeting of many readers at one microphone, for segmentation_figures.py.

They take turns at random in one room, some overlapping, and nothing is said twice.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.signal import oaconvolve
from segmentation_meetings import write_reference

from meetrec.data_prep.simulation.meetings import _trim
from meetrec.data_prep.simulation.rooms import POSITIONS, RATE, load_responses, rms, room_noise
from meetrec.formats.audio import audio_writer, read_audio
from meetrec.formats.rttm import SpeakerTurn

SNR_DB = 20
OVERLAP_CHANCE = 0.4


def render(readers: list[Path], seats: list[np.ndarray], out: Path, seconds: float) -> None:
    rng = np.random.default_rng(0)
    queues = [sorted([*each.glob("*/*.ogg"), *each.glob("*/*.flac")]) for each in readers]
    shares = rng.uniform(0.3, 1, len(queues))
    mixed, turns, now = np.zeros(round(seconds + 60) * RATE, np.float32), [], 1.0
    while now < seconds and (chances := shares * [bool(queue) for queue in queues]).any():
        reader = rng.choice(len(queues), p=chances / chances.sum())
        dry = _trim(read_audio(queues[reader].pop(0)))
        wet = oaconvolve(dry, seats[reader % len(seats)][0])
        mixed[round(now * RATE) :][: len(wet)] += wet / rms(wet[: len(dry)])
        turns.append(SpeakerTurn(out.name, "1", now, now + len(dry) / RATE, readers[reader].name))
        overlaps = rng.random() < OVERLAP_CHANCE
        now = turns[-1].end + (-rng.uniform(0.3, 1.5) if overlaps else rng.uniform(0.1, 1.5))
    seconds = max(turn.end for turn in turns) + 1
    with audio_writer(out / "audio" / f"{out.name}.Array1-01.wav") as write:
        for block in np.array_split(mixed[: round(seconds * RATE)], 1 + seconds // 60):
            write(0.02 * (block + room_noise(len(block), SNR_DB, rng)))
    write_reference(out, turns, seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("speech", type=Path, nargs="+", help="folders in LibriSpeech's layout")
    parser.add_argument("rirs", type=Path, help="impulse responses, of which four are used")
    parser.add_argument("out", type=Path)
    parser.add_argument("--hours", type=float, default=2)
    parser.add_argument("--readers", type=int, default=36)
    args = parser.parse_args()
    readers = [each for top in args.speech for each in sorted(top.iterdir()) if each.is_dir()]
    seats = load_responses(args.rirs)[-POSITIONS:]
    render(readers[: args.readers], seats, args.out / "many", 3600 * args.hours)


if __name__ == "__main__":
    main()
