#!/usr/bin/env python3
"""CPU time and peak memory of `meetrec lm train`, from plain text to ARPA, beside KenLM's lmplz."""

import argparse
import os
import shutil
import subprocess
import sys
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

from meetrec.formats.text import open_binary

MEETREC_LM = [sys.executable, "-m", "meetrec", "lm"]


def measure(name: str, command: list, out: Path) -> float:
    """Run a command that writes the ARPA file `out`, print a row, and return the CPU seconds."""
    process = subprocess.Popen(list(map(str, command)), stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(map(str, command))}")
    with out.open() as file:
        counts = [line.split("=")[1].strip() for line in islice(file, 12) if line[:6] == "ngram "]
    seconds = usage.ru_utime + usage.ru_stime
    print(f"{name}: {seconds:.1f} CPU s, {usage.ru_maxrss / 2**20:.2f} GB,", *counts, flush=True)
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("text", type=Path, help="a sentence a line; may be compressed")
    parser.add_argument("--order", type=int, default=4)
    parser.add_argument("--size", type=int, help="also prune to this many n-grams")
    parser.add_argument("--lmplz", help="the path of KenLM's program")
    parser.add_argument("--test", type=Path, help="print each model's perplexity on this text")
    args = parser.parse_args()
    with TemporaryDirectory() as folder:
        text, few, out = (Path(folder, name) for name in ("text", "few", "lm.arpa"))
        with open_binary(args.text) as source, text.open("wb") as copy:
            shutil.copyfileobj(source, copy)
        with text.open("rb") as source:
            few.write_bytes(b"".join(islice(source, 1000)))
        train = [*MEETREC_LM, "train", "--order", args.order, "--out", out]
        train += ["--size", args.size] if args.size else []
        measure("1,000 lines, to fill Numba's cache", [*train, few], out)
        commands = {"meetrec": [*train, text]}
        if args.lmplz:
            options = ["-o", args.order, "-S", "2G", "-T", folder, "--text", text, "--arpa", out]
            commands["lmplz"] = [args.lmplz, *options]
        seconds = []
        for name, command in commands.items():
            seconds.append(measure(name, command, out))
            if args.test:
                subprocess.run([*MEETREC_LM, "ppl", "--lm", out, args.test], check=True)
        if args.lmplz:
            print(f"meetrec takes {seconds[0] / seconds[1]:.2f} of lmplz's time")


if __name__ == "__main__":
    main()
