#!/usr/bin/env python
"""Counts and CPU time of the scorers and of ROVER beside NIST's, which must be on the PATH as sctk.

    local/bench/scoring.py NIST_FOLDER [--meetings STM...] [--systems REF_STM CTM CTM...]

NIST_FOLDER holds SCTK's two RT-04S test files. --meetings times overlap scoring against made-up
errors. --systems compares the two ROVERs on real outputs.
"""

import argparse
import difflib
import json
import logging
import random
import re
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from measure import Measurement, run_command, timed

from meetrec.combine.rover import RoverOptions, rover
from meetrec.formats.ctm import CtmWord, read_ctm
from meetrec.formats.stm import StmSegment, read_stm
from meetrec.scoring.significance import compare
from meetrec.scoring.wer import score_timed


def rt04s(folder: Path) -> tuple[Path, Path]:
    return next(folder.glob("rt04s*.stm.filt")), next(folder.glob("rt04s*.ctm.filt"))


def by_meetrec(folder: Path, limit: int | None) -> Measurement:
    ref, hyp = rt04s(folder)
    command = [sys.executable, "-m", "meetrec", "score", "--json", "--ref", ref, "--hyp", hyp]
    command += ["--overlap-limit", limit] if limit else []
    run_command(command)  # fills Numba's cache
    report, seconds, peak = run_command(command)
    return Measurement(seconds, peak, {key: json.loads(report)[key] for key in ("words", "errors")})


def by_nist(folder: Path, limit: int | None) -> Measurement:
    ref, hyp = rt04s(folder)
    tool = ["asclite", "-overlap-limit", limit] if limit else ["sclite"]
    files = ["-r", ref, "stm", "-h", hyp, "ctm", "-o", "rsum", "stdout"]
    table, seconds, peak = run_command(["sctk", *tool, "-F", "-D", *files])
    sums = re.findall(r"\d+", next(line for line in table.splitlines() if " Sum " in line))
    return Measurement(seconds, peak, {"words": int(sums[1]), "errors": int(sums[6])})


def ours(data: Path, work: Path) -> Measurement:
    return by_meetrec(data / "nist", 2)


def peer(data: Path, work: Path) -> Measurement:
    return by_nist(data / "nist", 2)


def against_nist(folder: Path) -> None:
    for limit in (None, 2, 3):
        print(
            f"RT-04S, limit {limit}:", by_nist(folder, limit), by_meetrec(folder, limit), sep="\n"
        )


def with_errors(reference: Sequence[StmSegment], rate: float, seed: int) -> list[CtmWord]:
    rng = random.Random(seed)
    vocabulary = [word for segment in reference for word in segment.text.split()]
    hyp = []
    for segment in reference:
        words = segment.text.split()
        step = (segment.end - segment.start) / max(len(words), 1)
        for n, word in enumerate(words):
            count = rng.choice([0, 0, 1, 1, 1, 1, 1, 2])
            for k, text in enumerate(
                rng.choices(vocabulary, k=count) if rng.random() < rate else [word]
            ):
                start = segment.start + step * (n + k / 2)
                hyp.append(CtmWord(segment.recording, segment.channel, start, step / 2, text))
    return hyp


def on_meetings(paths: Sequence[Path]) -> None:
    reference = [segment for path in paths for segment in read_stm(path)]
    score_timed(reference, with_errors(reference, 0.2, 0), overlap_limit=4)  # loads the kernels
    for rate in (0.2, 0.5, 0.9):
        hyp = with_errors(reference, rate, 0)
        result, seconds = timed(partial(score_timed, reference, hyp, overlap_limit=4))
        print(f"meetings, limit 4: {result.total.words} words, WER {result.total.wer:.1f}", end="")
        print(f", {seconds:.2f} s {dict(result.notes) or ''}")
    systems = [with_errors(reference, 0.3, seed) for seed in range(3)]
    rover(systems)
    for size in (10_000, 100_000):  # one recording with no pause to cut at
        long = [
            [
                replace(words[n % len(words)], recording="m", start=0.3 * n, duration=0.3)
                for n in range(size)
            ]
            for words in systems
        ]
        print(f"ROVER of 3 x {size} words: {timed(partial(rover, long))[1]:.2f} s")


def on_systems(ref: Path, paths: Sequence[Path]) -> None:
    reference, systems = read_stm(ref), [read_ctm(path) for path in paths]
    results = [score_timed(reference, words) for words in systems]
    print(f"{results[0].total.words} words; WER", *(f"{r.total.wer:.1f}" for r in results))
    inputs = [field for path in paths for field in ("-h", path, "ctm")]
    for method, options in [
        ("meth1", RoverOptions()),
        ("meth1", RoverOptions(0.5, 0.5, "average")),
        ("maxconf", RoverOptions(0.5, 0.5, "maximum")),
        ("avgconf", RoverOptions(0.5, 0.5, "sum")),
    ]:
        with tempfile.NamedTemporaryFile() as out:
            voting = ["-m", method, "-a", options.alpha, "-c", options.null_confidence]
            run_command(["sctk", "rover", *inputs, *voting, "-o", out.name])
            theirs = [word.word.lower() for word in read_ctm(out.name)]
        voted = rover(systems, options=options)
        matcher = difflib.SequenceMatcher(None, [w.word.lower() for w in voted], theirs, False)
        differ = max(len(voted), len(theirs)) - sum(b.size for b in matcher.get_matching_blocks())
        result = score_timed(reference, voted)
        p_value = compare(min(results, key=lambda r: r.total.errors), result).p_value
        print(f"{options}: WER {result.total.wer:.1f} (p = {p_value:.2f} against the best)", end="")
        print(f"; {differ} of {len(theirs)} words differ from NIST's")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("nist", type=Path)
    parser.add_argument("--meetings", nargs="+", type=Path)
    parser.add_argument("--systems", nargs="+", type=Path)
    args = parser.parse_args()
    logging.disable(logging.WARNING)
    against_nist(args.nist)
    if args.meetings:
        on_meetings(args.meetings)
    if args.systems:
        on_systems(args.systems[0], args.systems[1:])


if __name__ == "__main__":
    main()
