#!/usr/bin/env python
"""The figures of docs/transcribe.md: run `meetrec transcribe` on each meeting, and score it.

    local/transcribe_figures.py FOLDER OUT [--audio PATTERN] [--condition C] [--model M] [--only ID]

In or below FOLDER lie ID.stm for each meeting, and its audio, which ID + PATTERN matches.
The counts are those of `meetrec score --normalizer whisper` on the STM files, with the metrics
greedy-tcorcwer and tcpwer: the collar is 5 s, and overlap counts.
"""

import argparse
import resource
import threading
import time
from pathlib import Path

import psutil

from meetrec.formats.audio import audio_info
from meetrec.formats.stm import StmSegment, read_stm
from meetrec.pipeline.transcribe import transcribe
from meetrec.scoring.normalizers import normalize_segments
from meetrec.scoring.permutation import score_streams


def errors(reference: list[StmSegment], hypothesis: list[StmSegment]) -> tuple[int, int, int]:
    """Reference words, and errors by greedy tcORC-WER and by tcpWER."""
    sides = [normalize_segments(side, "whisper") for side in (reference, hypothesis)]
    orc, tcp = (score_streams(*sides, metric).total for metric in ("greedy-tcorcwer", "tcpwer"))
    return tcp.words, orc.errors, tcp.errors


def watch_memory(peak: list[int]) -> None:
    """Keeps in peak[0] the largest total of this process and its workers, in bytes."""
    while True:
        try:
            family = [psutil.Process(), *psutil.Process().children(recursive=True)]
            peak[0] = max(peak[0], sum(each.memory_info().rss for each in family))
        except psutil.NoSuchProcess:
            pass
        time.sleep(0.5)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--audio", default=".flac", metavar="PATTERN")
    parser.add_argument("--condition")
    parser.add_argument("--model", action="append", default=[])
    parser.add_argument("--lm")
    parser.add_argument("--only", default="*", metavar="ID")
    parser.add_argument("--workers", type=int)
    args = parser.parse_args()
    options = {name: getattr(args, name) for name in ("condition", "model", "lm", "workers")}
    rows, seconds, peak, started = [], 0.0, [0], time.monotonic()
    threading.Thread(target=watch_memory, args=(peak,), daemon=True).start()
    if not (references := sorted(args.folder.rglob(f"{args.only}.stm"))):
        parser.error(f"no {args.only}.stm in {args.folder}")
    for reference in references:
        audio = sorted(args.folder.rglob(reference.stem + args.audio))
        transcribe(audio, args.out, name=reference.stem, **options)
        seconds += audio_info(audio[0]).duration
    usage = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    cpu, wall = sum(each.ru_utime + each.ru_stime for each in usage), time.monotonic() - started
    print(f"For each second of audio, if nothing was cached: {cpu / seconds:.2f} CPU s, ", end="")
    print(f"{wall / seconds:.2f} s by the clock. Peak memory {peak[0] / 1e9:.2f} GB", flush=True)
    for reference in references:
        rows.append(errors(read_stm(reference), read_stm(args.out / reference.name)))
        print(reference.stem, "words, tcORC errors, tcp errors:", *rows[-1])
    words, orc, tcp = map(sum, zip(*rows, strict=True))
    print(f"{words} words: tcORC-WER {100 * orc / words:.1f}, tcpWER {100 * tcp / words:.1f}")


if __name__ == "__main__":
    main()
