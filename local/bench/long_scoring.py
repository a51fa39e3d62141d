#!/usr/bin/env python
"""CPU time and memory of cpWER, tcpWER and tcORC-WER, on 30 minutes and on five hours.

    local/bench/long_scoring.py [--speakers N] [--peer] [--metrics M...]

The meeting is simulated: 200 words a minute, with overlap, a fifth of the words wrong and a tenth
of the turns given to a wrong speaker. Each figure comes from a new process with Numba's cache
filled. `work` is the best of three runs, and `process` adds the start of Python and the
imports. --peer adds MeetEval itself.
"""

import argparse
import json
import random
import resource
import sys
import tempfile
import time
from contextlib import redirect_stdout
from dataclasses import replace
from io import StringIO
from itertools import accumulate
from pathlib import Path

from measure import run_command

from meetrec.cli.main import main as meetrec
from meetrec.formats.stm import StmSegment, write_stm

METRICS = ("cpwer", "tcpwer", "tcorcwer", "greedy-tcorcwer")
WORDS = [f"w{rank}" for rank in range(1, 5001)]
ZIPF = list(accumulate(1 / rank for rank in range(1, 5001)))


def write_meeting(stem: Path, minutes: int, speakers: int) -> None:
    rng, ref, hyp, now = random.Random(0), [], [], 0.0
    free = [0.0] * speakers

    def recognised(word: str) -> list[str]:
        wrong = rng.choices(WORDS, cum_weights=ZIPF)
        return rng.choices([[word], wrong, [], [word, *wrong]], [80, 10, 7, 3])[0]

    while now < 60 * minutes:
        words = rng.choices(WORDS, cum_weights=ZIPF, k=rng.choice([1, 2, 5, 10, 15, 30]))
        speaker = rng.randrange(speakers)
        start = round(max(now + rng.uniform(-1, 0.5), free[speaker]), 2)
        free[speaker] = now = round(start + 0.3 * len(words), 2)
        ref.append(StmSegment("m", "1", f"s{speaker}", start, now, " ".join(words)))
        label = speaker if rng.random() < 0.9 else rng.randrange(speakers)
        text = " ".join(each for word in words for each in recognised(word))
        hyp.append(replace(ref[-1], speaker=f"h{label}", text=text))
    write_stm(f"{stem}.ref.stm", ref)
    write_stm(f"{stem}.hyp.stm", hyp)


def by_meetrec(metric: str, stem: Path) -> int:
    files = ["--ref", f"{stem}.ref.stm", "--hyp", f"{stem}.hyp.stm"]
    with redirect_stdout(StringIO()) as printed:
        meetrec(["score", "--json", "--metric", metric, *files])
    return json.loads(printed.getvalue())["errors"]


def by_meeteval(metric: str, stem: Path) -> int:
    from meeteval.wer import api

    options = {} if metric == "cpwer" else {"collar": 5}
    score = getattr(api, metric.replace("-", "_"))
    return score(f"{stem}.ref.stm", f"{stem}.hyp.stm", **options)["m"].errors


def measure_here(tool: str, metric: str, stem: Path) -> None:
    score = by_meetrec if tool == "meetrec" else by_meeteval
    score(metric, stem.with_name("1"))
    started, seconds = time.process_time(), []
    for _ in range(3 if tool == "meetrec" else 1):
        before = time.process_time()
        errors = score(metric, stem)
        seconds.append(time.process_time() - before)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(json.dumps([errors, min(seconds), started + min(seconds), peak]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--speakers", type=int, default=4)
    parser.add_argument("--metrics", nargs="+", choices=METRICS, default=METRICS)
    parser.add_argument("--peer", action="store_true")
    parser.add_argument("--measure", nargs=3, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.measure:
        return measure_here(*args.measure[:2], Path(args.measure[2]))
    with tempfile.TemporaryDirectory() as folder:
        for minutes in (1, 30, 300):
            write_meeting(Path(folder, str(minutes)), minutes, args.speakers)
        for metric in args.metrics:
            for tool in ["meetrec", *["meeteval"] * args.peer]:
                command = [sys.executable, __file__, "--measure", tool, metric]
                if tool == "meetrec":
                    run_command([*command, Path(folder, "1")])  # fills Numba's cache
                short, long = (
                    json.loads(run_command([*command, Path(folder, name)])[0])
                    for name in ("30", "300")
                )
                print(f"{metric} by {tool}: errors {short[0]} and {long[0]}", end="")
                for name, at in (("work", 1), ("process", 2)):
                    ratio = long[at] / short[at]
                    print(f"; {name} {short[at]:.2f} and {long[at]:.2f} s ({ratio:.1f}x)", end="")
                print(f"; {long[3]:.0f} MB", flush=True)


if __name__ == "__main__":
    main()
