#!/usr/bin/env python
"""Make one long recording in which nothing is said twice, for transcribe_figures.py.

    local/long_meeting.py SPEECH RIRS OUT [--hours H]

Meetings of four readers are rendered until there are enough, and their first microphones are
joined as OUT/long.flac, with OUT/long.stm. SPEECH has LibriSpeech's layout.
"""

import argparse
import tempfile
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from meetrec.data_prep.simulation.meetings import RenderOptions, plan_meetings, render_meeting
from meetrec.data_prep.simulation.rooms import RATE
from meetrec.formats.audio import audio_writer, read_audio
from meetrec.formats.stm import read_stm, write_stm


def join(meetings: Iterable[Path], out: Path, seconds: float) -> None:
    """It ends with the turn that passes `seconds`."""
    segments, now = [], 0.0
    with audio_writer(out / "long.flac") as write:
        for meeting in meetings:
            turns = [
                s for s in read_stm(meeting / f"{meeting.name}.stm") if now + s.start < seconds
            ]
            segments += [
                replace(s, recording="long", start=now + s.start, end=now + s.end) for s in turns
            ]
            microphone = meeting / "audio" / f"{meeting.name}.Array1-01.wav"
            write(samples := read_audio(microphone, end=max(s.end for s in turns)))
            now += len(samples) / RATE
            if now >= seconds:
                break
    write_stm(out / "long.stm", segments)
    print(f"{now / 3600:.2f} hours, {len({s.speaker for s in segments})} speakers")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for folder in ("speech", "rirs", "out"):
        parser.add_argument(folder, type=Path)
    parser.add_argument("--hours", type=float, default=2)
    args = parser.parse_args()
    options = RenderOptions(seconds_per_speaker=600)
    with tempfile.TemporaryDirectory() as parts:
        plans = plan_meetings(args.speech, args.rirs, name="long")
        meetings = (render_meeting(plan, Path(parts), options) for plan in plans)
        join(meetings, args.out, 3600 * args.hours)


if __name__ == "__main__":
    main()
