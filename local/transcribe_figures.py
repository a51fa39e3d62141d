#!/usr/bin/env python
"""The figures of docs/transcribe.md: run `meetrec transcribe` on each meeting, and score it.

    local/transcribe_figures.py FOLDER OUT [--audio PATTERN] [--condition C] [--model M] [--only ID]

In or below FOLDER lie ID.stm for each meeting, and its audio, which ID + PATTERN matches.
Both sides pass through Whisper's English normaliser; the collar is 5 s, and overlap counts.
"""

import argparse
import math
import re
import resource
import threading
import time
from pathlib import Path

import psutil
from meeteval import wer
from whisper_normalizer.english import EnglishTextNormalizer

from meetrec.formats.audio import audio_info
from meetrec.formats.stm import read_stm
from meetrec.pipeline.transcribe import transcribe

_MOST_ORC_SPEAKERS = 10
_normalize = EnglishTextNormalizer()


def seglst(segments):
    plain = (re.sub(r"_|mm-hmm|uh-huh", "", each.text.lower()) for each in segments)
    return [
        {"speaker": s.speaker, "start_time": s.start, "end_time": s.end, "words": words}
        for s, text in zip(segments, plain, strict=True)
        if (words := _normalize(text).strip())
    ]


def errors(reference, hypothesis):
    """Reference words, and errors by tcORC-WER (NaN if MeetEval refuses it) and by tcpWER."""
    said, heard = seglst(reference), seglst(hypothesis)
    words = sum(len(each["words"].split()) for each in said)
    if not heard:
        return words, words, words
    orc = math.nan
    if len({each["speaker"] for each in heard}) <= _MOST_ORC_SPEAKERS:
        orc = wer.greedy_time_constrained_orc_wer(said, heard, collar=5).errors
    tcp = wer.time_constrained_minimum_permutation_word_error_rate(said, heard, collar=5).errors
    return words, orc, tcp


def watch_memory(peak):
    """Keeps in peak[0] the largest total of this process and its workers, in bytes."""
    while True:
        try:
            family = [psutil.Process(), *psutil.Process().children(recursive=True)]
            peak[0] = max(peak[0], sum(each.memory_info().rss for each in family))
        except psutil.NoSuchProcess:
            pass
        time.sleep(0.5)


def main():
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
