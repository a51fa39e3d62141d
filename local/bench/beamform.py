#!/usr/bin/env python3
"""Run one array method over meetings, and print its CPU time and peak memory.

MEETINGS holds <id>/audio/<id>.Array1-*.wav and, for gss, the reference <id>/<id>.rttm. The output
is OUT/<id>.wav; for gss it is OUT/<reference speaker>.wav, a link to the file of the found
speaker who overlaps that one most. With --hours, the first meeting is repeated to that length.
"""

import argparse
import resource
import time
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from threadpoolctl import threadpool_limits

from meetrec.formats.audio import audio_info, audio_writer, read_audio
from meetrec.formats.rttm import SpeakerTurn, read_rttm
from meetrec.frontend.diarize import DiarizeOptions, diarize
from meetrec.frontend.enhance import METHODS, EnhanceOptions, enhance
from meetrec.frontend.separate import SeparateOptions, separate


def overlap(ours: Sequence[SpeakerTurn], theirs: Sequence[SpeakerTurn]) -> float:
    return sum(max(min(a.end, b.end) - max(a.start, b.start), 0) for a in ours for b in theirs)


def link_speakers(
    files: dict[str, Path], found: list[SpeakerTurn], reference: list[SpeakerTurn], out: Path
) -> None:
    for speaker in {turn.speaker for turn in reference}:
        own = [turn for turn in reference if turn.speaker == speaker]
        shared = {name: overlap(own, [t for t in found if t.speaker == name]) for name in files}
        link = out / f"{speaker}.wav"
        link.unlink(missing_ok=True)
        link.symlink_to(files[max(shared, key=shared.__getitem__)].resolve())


def repeated(source: Path, hours: float, folder: Path) -> Path:
    samples, total = read_audio(source), round(hours * 3600 * 16000)
    with audio_writer(folder / source.name) as write:
        for first in range(0, total, len(samples)):
            write(samples[: total - first])
    return folder / source.name


def run(meeting: Path, sources: list[Path], args: argparse.Namespace) -> float:
    """The CPU seconds of the method, without diarisation."""
    if args.method != "gss":
        start = time.process_time()
        options = EnhanceOptions(args.method, args.wiener)
        enhance(sources, args.out / f"{meeting.name}.wav", options)
        return time.process_time() - start
    reference = read_rttm(meeting / f"{meeting.name}.rttm")
    bic = DiarizeOptions(method="bic")
    turns = reference if args.reference_turns else diarize(sources, meeting.name, bic)
    start = time.process_time()
    files = separate(sources, turns, args.out / meeting.name, SeparateOptions(not args.no_wpe))
    cost = time.process_time() - start
    link_speakers(files, turns, reference, args.out)
    return cost


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("meetings", type=Path, metavar="MEETINGS")
    parser.add_argument("out", type=Path, metavar="OUT")
    parser.add_argument("--method", choices=[*METHODS, "gss"], default="delay_sum")
    parser.add_argument("--wiener", action="store_true")
    parser.add_argument("--no-wpe", action="store_true", help="for gss")
    parser.add_argument("--reference-turns", action="store_true", help="for gss")
    parser.add_argument("--hours", type=float)
    args = parser.parse_args()
    meetings = sorted(folder.parent for folder in args.meetings.glob("*/audio"))
    if not meetings:
        parser.error(f"{args.meetings} holds no <id>/audio folder")
    args.out.mkdir(parents=True, exist_ok=True)
    cost = seconds = 0.0
    for meeting in meetings[:1] if args.hours else meetings:
        sources = sorted(meeting.glob("audio/*.Array1-*.wav"))
        with TemporaryDirectory(dir=args.out) as folder:
            if args.hours:
                sources = [repeated(source, args.hours, Path(folder)) for source in sources]
            cost += run(meeting, sources, args)
            seconds += audio_info(sources[0]).duration
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{args.method}: {seconds:.0f} s, {cost / seconds:.4f} CPU s per second, {peak:.0f} MB")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
