#!/usr/bin/env python3
"""MFCCs beside kaldi-native-fbank's. As a script, it prints the speed of each kind of feature."""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

import kaldi_native_fbank as knf
import numpy as np
from measure import Measurement, of_this_process, timed
from threadpoolctl import threadpool_limits

from meetrec.features.extraction import FeatureOptions, extract
from meetrec.features.mfcc import MfccOptions
from meetrec.formats.audio import read_audio

RATE, REPEATS, FILES = 16000, 3, 20
KINDS = {
    "MFCC": FeatureOptions(),
    "PLP": FeatureOptions(kind="plp"),
    "warped MVDR": FeatureOptions(MfccOptions(num_ceps=20), kind="mvdr"),
    "MFCC with voicing": FeatureOptions(voicing=True),
}


def speech(folder: Path) -> list[np.ndarray]:
    files = sorted(f for f in folder.rglob("*") if f.suffix in (".flac", ".ogg", ".wav"))
    return [read_audio(file, RATE) for file in files[:FILES]]


def cpu_seconds(function: Callable, utterances: list) -> float:
    """The best of a few runs, so that compiling does not count."""
    return min(timed(lambda: list(map(function, utterances)))[1] for _ in range(REPEATS))


def kaldi_mfcc(samples: list[float]) -> knf.OnlineMfcc:
    """Without dither, which is slow in Kaldi's code."""
    options = knf.MfccOptions()
    options.frame_opts.dither, options.use_energy, options.mel_opts.num_bins = 0, False, 23
    computer = knf.OnlineMfcc(options)
    computer.accept_waveform(RATE, samples)
    computer.input_finished()
    return computer


def ours(data: Path, work: Path) -> Measurement:
    utterances = speech(data / "librispeech/eval")
    seconds = cpu_seconds(partial(extract, options=FeatureOptions()), utterances)
    apart = 0.0
    for samples in utterances:
        computer = kaldi_mfcc((32768 * samples).tolist())
        theirs = [computer.get_frame(t) for t in range(computer.num_frames_ready)]
        undithered = extract(samples, FeatureOptions(MfccOptions(dither=0)))
        apart = max(apart, float(np.abs(undithered - theirs).max()))
    return of_this_process(seconds, largest_difference=apart)


def peer(data: Path, work: Path) -> Measurement:
    """It is spared the making of these lists, and the fetching of its frames."""
    lists = [(32768 * samples).tolist() for samples in speech(data / "librispeech/eval")]
    return of_this_process(cpu_seconds(kaldi_mfcc, lists))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds audio files, at any depth")
    if not (utterances := speech(parser.parse_args().folder)):
        parser.error("that folder holds no audio")
    seconds = sum(map(len, utterances)) / RATE
    for name, options in KINDS.items():
        cost = cpu_seconds(partial(extract, options=options), utterances)
        print(f"{name}: {seconds / cost:,.0f} times real time")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
