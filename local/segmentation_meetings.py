#!/usr/bin/env python3
"""Make harder meetings out of rendered ones, for segmentation_figures.py.

A meeting is a folder ID with ID.rttm, ID.uem and audio/ID.Array1-NN.wav or audio/ID.Headset-N.wav.
The speaker ID_N wears headset N.
"""

import argparse
import itertools
import shutil
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.signal import oaconvolve

from meetrec.formats.audio import audio_info, audio_writer, read_audio, write_audio
from meetrec.formats.rttm import SpeakerTurn, read_rttm, write_rttm
from meetrec.formats.uem import UemRegion, write_uem
from meetrec.segment.spans import fill_spans, find_spans

RATE = 16000
AMI_WEARERS = ["MEO015", "FEE013", "MEE014", "FEE016"]
Piece = tuple[Path, float, float]


def reference(meeting: Path) -> list[SpeakerTurn]:
    return read_rttm(meeting / f"{meeting.name}.rttm")


def duration(meeting: Path) -> float:
    return audio_info(next((meeting / "audio").iterdir())).duration


def write_reference(out: Path, turns: list[SpeakerTurn], seconds: float) -> None:
    write_rttm(out / f"{out.name}.rttm", [replace(t, recording=out.name) for t in turns])
    write_uem(out / f"{out.name}.uem", [UemRegion(out.name, "1", 0, seconds)])


def splice(out: Path, pieces: list[Piece]) -> None:
    """One meeting from stretches of the arrays of others."""
    turns, now = [], 0.0
    with ExitStack() as stack:
        files = [out / "audio" / f"{out.name}.Array1-{mic:02}.wav" for mic in range(1, 9)]
        writers = [stack.enter_context(audio_writer(file)) for file in files]
        for meeting, start, end in pieces:
            for write, file in zip(writers, sorted(meeting.glob("audio/*Array1*")), strict=True):
                write(read_audio(file, start=start, end=end))
            for turn in reference(meeting):
                first, last = max(turn.start, start), min(turn.end, end)
                if first < last:
                    turns.append(replace(turn, start=first - start + now, end=last - start + now))
            now += end - start
    write_reference(out, turns, now)


def without(meeting: Path, unwanted: set[str]) -> list[Piece]:
    """The stretches of a second or more in which none of these speakers is heard."""
    turns = [(t.start - 0.1, t.end + 0.4) for t in reference(meeting) if t.speaker in unwanted]
    mask = fill_spans((100 * np.array(turns)).astype(int), int(100 * duration(meeting)))
    return [(meeting, a, b) for a, b in (find_spans(~mask) / 100).tolist() if b - a >= 1]


def in_turn(meetings: list[Path], seconds: float) -> list[Piece]:
    """A minute of each meeting in turn, from the start again when they run out."""
    minutes = int(min(map(duration, meetings)) // 60)
    order = itertools.cycle(itertools.product(range(minutes), meetings))
    return [(m, 60.0 * n, 60.0 * n + 60) for n, m in itertools.islice(order, int(seconds // 60))]


def move(meeting: Path, out: Path, microphones: np.ndarray) -> None:
    """Play the headsets into a simulated room, each turn from up to 20 cm off the seat."""
    import pyroomacoustics as pra

    rng = np.random.default_rng(0)
    size, seats = [6, 4.5, 2.8], np.array([[2.4, 1.2], [3.4, 1.2], [2.4, 3.3], [3.6, 3.3]])
    absorption, _ = pra.inverse_sabine(0.4, size)
    mixed = np.zeros((len(microphones), round(duration(meeting) * RATE) + RATE), np.float32)
    for turn in reference(meeting):
        seat = int(turn.speaker[-1])
        file = meeting / "audio" / f"{meeting.name}.Headset-{seat}.wav"
        dry = read_audio(file, start=turn.start, end=turn.end)
        room = pra.ShoeBox(size, RATE, materials=pra.Material(absorption), max_order=17)
        room.add_source(np.append(seats[seat], 1.2) + rng.uniform(-1, 1, 3) * [0.13, 0.13, 0.05])
        room.add_microphone_array(microphones.T).compute_rir()
        for row, (response,) in zip(mixed, room.rir, strict=True):
            wet = oaconvolve(dry / dry.std(), response)
            row[round(turn.start * RATE) :][: len(wet)] += wet
    for mic, row in enumerate(mixed, 1):
        noisy = row / mixed.std() + 0.05 * rng.standard_normal(len(row))
        write_audio(out / "audio" / f"{out.name}.Array1-{mic:02}.wav", 0.02 * noisy)
    write_reference(out, reference(meeting), duration(meeting))


def lay_out_ami(excerpts: Path, out: Path) -> None:
    for mix in excerpts.glob("*.flac"):
        (audio := out / mix.stem / "audio").mkdir(parents=True, exist_ok=True)
        shutil.copy(mix, audio / f"{mix.stem}.Mix.flac")
        turns = read_rttm(mix.with_suffix(".rttm"))
        if headsets := list(excerpts.glob(f"headsets/{mix.stem}.*")):
            for headset in headsets:
                shutil.copy(headset, audio)
            shutil.copy(mix.with_suffix(".stm"), audio.parent)
            turns = [
                replace(t, speaker=f"{mix.stem}_{AMI_WEARERS.index(t.speaker)}") for t in turns
            ]
        write_reference(audio.parent, turns, duration(audio.parent))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    kinds = ["ami", "clips", "one", "two", "eight", "moving", "table", "long"]
    parser.add_argument("kind", choices=kinds)
    parser.add_argument("source", type=Path, help="a folder of meetings, or of the AMI excerpts")
    parser.add_argument("out", type=Path)
    parser.add_argument("--hours", type=float, default=4, help="of the long meeting")
    args = parser.parse_args()
    meetings = sorted(path.parent for path in args.source.glob("*/*.rttm"))
    if args.kind == "ami":
        return lay_out_ami(args.source, args.out)
    if args.kind == "long":
        return splice(args.out / "long", in_turn(meetings, 3600 * args.hours))
    for index, meeting in enumerate(meetings):
        out = args.out / f"{meeting.name}-{args.kind}"
        speakers = sorted({turn.speaker for turn in reference(meeting)})
        if args.kind == "clips":
            for start in range(0, int(duration(meeting)) - 30, 90):
                splice(out.with_name(f"{out.name}{start}"), [(meeting, start, start + 30)])
        elif args.kind in ("one", "two"):
            splice(out, without(meeting, set(speakers[1 if args.kind == "one" else 2 :])))
        elif args.kind == "eight":
            splice(out, in_turn([meeting, meetings[index - 1]], 840))
        elif args.kind == "moving":
            angles = np.arange(8) * np.pi / 4
            circle = 0.1 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
            move(meeting, out, circle + np.array([3, 2.2, 0.8]))
        else:
            move(meeting, out, np.array([[x, 2.2 + x / 20, 0.8] for x in (1.8, 2.6, 3.4, 4.2)]))


if __name__ == "__main__":
    main()
