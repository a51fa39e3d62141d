#!/usr/bin/env python
"""Fit the calibration of Whisper's confidences on dev, or check it on other meetings.

    local/whisper_confidences.py fit HARD_DEV OUT [--seconds 120]
    local/whisper_confidences.py check OUT FOLDER...

`fit` transcribes the start of one microphone of each hard dev meeting into OUT, and prints the
constants for meetrec/pretrained/confidence.py. `check` takes the transcripts that `meetrec
transcribe` wrote into OUT, with its store, and the references ID.stm in or below each FOLDER.

Both sides pass through Whisper's English normaliser, which drops fillers. A word is right if it is
aligned with the same word in a reference segment at its time, whoever is said to have spoken it.
"""

import argparse
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from meetrec.calibration import Calibration, fit_calibration
from meetrec.formats.audio import read_audio, write_audio
from meetrec.formats.ctm import CtmWord
from meetrec.formats.files import read_json
from meetrec.formats.stm import StmSegment, read_stm
from meetrec.pipeline.steps.whisper import WRITTEN
from meetrec.pretrained.confidence import FEATURES, word_features
from meetrec.pretrained.words import WrittenWord
from meetrec.scoring.counts import CORRECT
from meetrec.scoring.normalizers import normalize_segments, normalize_words
from meetrec.scoring.wer import score_utterances

COLLAR = 0.5  # seconds
PRIOR = Calibration((1.0,) + (0.0,) * (len(FEATURES) - 1), 0.0)  # Whisper's own probability


def plain(word: str) -> str:
    """Without what the scorer would read as markup."""
    return re.sub(r"\W", "", word) or "x"


def correct_words(
    sentences: list[list[WrittenWord]], reference: list[StmSegment]
) -> dict[int, bool]:
    """Whether each word that is scored is right, by its place among all the words."""
    parts, place = [], 0
    for words in sentences:  # the normaliser hands a confidence on, so that can carry the place
        timed = [
            CtmWord("m", "1", word.start, word.end - word.start, word.text, place + number)
            for number, word in enumerate(words)
        ]
        parts += normalize_words(timed, "whisper")
        place += len(words)
    parts.sort(key=lambda part: part.end)
    unmatched = set(range(len(parts)))
    segments = normalize_segments(reference, "whisper")
    for segment in sorted(segments, key=lambda each: -len(each.text)):
        span = segment.start - COLLAR, segment.end + COLLAR
        near = [n for n in sorted(unmatched) if parts[n].end > span[0] and parts[n].start < span[1]]
        ref, hyp = segment.text.split(), [parts[n].word for n in near]
        sides = ({"all": " ".join(map(plain, side))} for side in (ref, hyp))
        pairs = [pair for pair in score_utterances(*sides).segments[0].pairs if pair.hypothesis]
        unmatched -= {n for n, pair in zip(near, pairs, strict=True) if pair.kind == CORRECT}
    wrong = {round(parts[n].confidence) for n in unmatched}
    return {round(part.confidence): round(part.confidence) not in wrong for part in parts}


def raw_sentences(out: Path, name: str) -> list[list[WrittenWord]]:
    """With Whisper's own probabilities, in order of time, as the transcript has them."""
    files = sorted(out.glob(f"store/attribute_words-*/{WRITTEN}"), key=lambda f: f.stat().st_mtime)
    found = next((rows[name] for rows in map(read_json, reversed(files)) if name in rows), [])
    found.sort(key=lambda each: (each[1][0][1], each[0]))
    return [[WrittenWord(*row) for row in rows] for _, rows in found]


def labelled(
    out: Path, name: str, reference: list[StmSegment]
) -> tuple[list[int], np.ndarray, np.ndarray, list[bool]]:
    """The places of the scored words, their features, raw confidences, and which are right."""
    sentences = raw_sentences(out, name)
    features = np.concatenate([np.empty((0, len(FEATURES))), *map(word_features, sentences)])
    right = correct_words(sentences, reference)
    places, raw = list(right), np.array([w.confidence for words in sentences for w in words])
    return places, features[places], raw[places], list(right.values())


def report(title: str, confidences: np.ndarray, right: np.ndarray) -> None:
    wrong, clipped = ~right, confidences.clip(1e-3, 1 - 1e-3)
    tenth = np.argsort(confidences, kind="stable")[: round(len(right) / 10)]
    entropies = [
        -np.log(np.where(right, each, 1 - each)).mean() for each in (clipped, right.mean())
    ]
    print(
        f"{title}: {len(right)} words, {wrong.mean():.1%} wrong, "
        f"{1 - clipped.mean():.1%} expected. "
        f"In the lowest tenth {wrong[tenth].mean():.1%} are wrong, "
        f"{wrong[tenth].mean() / wrong.mean():.2f} times as many. "
        f"NCE {1 - entropies[0] / entropies[1]:.3f}"
    )


def dev_meetings(args: argparse.Namespace) -> Iterator[tuple[np.ndarray, np.ndarray, list[bool]]]:
    from meetrec.pipeline.transcribe import transcribe

    for file in sorted(args.dev.rglob("*.stm")):
        reference = read_stm(file)
        pauses = [s.end for s in reference if not any(o.start < s.end < o.end for o in reference)]
        end = min(pauses, key=lambda time: abs(time - args.seconds))
        if not (audio := args.out / f"{file.stem}.wav").exists():
            microphone = next(args.dev.rglob(f"{file.stem}.Array1-01.wav"))
            write_audio(audio, read_audio(microphone, end=end))
        if not audio.with_suffix(".rttm").exists():
            transcribe(audio, args.out, language="en")
        yield labelled(args.out, file.stem, [each for each in reference if each.end <= end])[1:]


def fit(args: argparse.Namespace) -> None:
    meetings = list(dev_meetings(args))
    features, raw, right = map(np.concatenate, zip(*meetings, strict=True))
    meeting = np.repeat(np.arange(len(meetings)), [len(each[1]) for each in meetings])
    held_out = np.zeros(len(right))
    for own in (meeting == number for number in range(len(meetings))):
        held_out[own] = fit_calibration(features[~own], right[~own], PRIOR)(features[own])
    report("Whisper's own", raw, right)
    report("Fitted on the other meetings", held_out, right)
    fitted = fit_calibration(features, right, PRIOR)
    for name, slope in zip([*FEATURES, "bias"], [*fitted.slopes, fitted.bias], strict=True):
        print(f"{slope:7.3f}  {name}")


def check(args: argparse.Namespace) -> None:
    rows = []
    for file in sorted(file for folder in args.folders for file in folder.rglob("*.stm")):
        places, _, raw, right = labelled(args.out, file.stem, read_stm(file))
        written = read_json(args.out / f"{file.stem}.json")
        calibrated = np.array([each for segment in written for each in segment["confidences"]])
        rows.append((raw, calibrated[places], np.array(right, bool)))
    raw, calibrated, right = map(np.concatenate, zip(*rows, strict=True))
    report("Whisper's own", raw, right)
    report("Calibrated", calibrated, right)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    (fitting := commands.add_parser("fit")).set_defaults(run=fit)
    fitting.add_argument("dev", type=Path)
    fitting.add_argument("out", type=Path)
    fitting.add_argument("--seconds", type=float, default=120, help="of each meeting")
    (checking := commands.add_parser("check")).set_defaults(run=check)
    checking.add_argument("out", type=Path)
    checking.add_argument("folders", type=Path, nargs="+")
    args = parser.parse_args()
    args.run(args)


if __name__ == "__main__":
    main()
