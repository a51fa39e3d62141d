#!/usr/bin/env python3
"""Compare MFCCs with kaldi-native-fbank's, in CPU time and in value, and time the other kinds."""

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import kaldi_native_fbank as knf
import numpy as np
from threadpoolctl import threadpool_limits

from meetrec.features.extraction import FeatureOptions, extract
from meetrec.features.mfcc import MfccOptions
from meetrec.formats.audio import read_audio

RATE, REPEATS = 16000, 3
KINDS = {
    "MFCC": FeatureOptions(),
    "PLP": FeatureOptions(kind="plp"),
    "warped MVDR": FeatureOptions(MfccOptions(num_ceps=20), kind="mvdr"),
    "MFCC with voicing": FeatureOptions(voicing=True),
}


def peer(samples: list[float]) -> knf.OnlineMfcc:
    """Without dither, which is slow in Kaldi's code."""
    options = knf.MfccOptions()
    options.frame_opts.dither, options.use_energy, options.mel_opts.num_bins = 0, False, 23
    computer = knf.OnlineMfcc(options)
    computer.accept_waveform(RATE, samples)
    computer.input_finished()
    return computer


def cpu_seconds(function: Callable, utterances: list) -> float:
    """The best of a few runs, so that compiling does not count."""
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        for samples in utterances:
            function(samples)
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds audio files, at any depth")
    parser.add_argument("--files", type=int, default=30)
    args = parser.parse_args()
    files = sorted(f for f in args.folder.rglob("*") if f.suffix in (".flac", ".ogg", ".wav"))
    if not (utterances := [read_audio(file, RATE) for file in files[: args.files]]):
        parser.error(f"{args.folder} holds no audio")
    seconds = sum(map(len, utterances)) / RATE
    # The peer is spared the making of these lists, and the fetching of its frames.
    lists = [(32768 * samples).tolist() for samples in utterances]
    theirs = cpu_seconds(peer, lists)
    print(f"{seconds:.0f} s of audio; kaldi-native-fbank: {seconds / theirs:,.0f} times real time")
    for name, options in KINDS.items():
        ours = cpu_seconds(partial(extract, options=options), utterances)
        print(f"{name}: {seconds / ours:,.0f} times real time, {theirs / ours:.1f} times the peer")
    apart = 0.0
    for samples, computer in zip(utterances, map(peer, lists), strict=True):
        frames = [computer.get_frame(t) for t in range(computer.num_frames_ready)]
        apart = max(
            apart, np.abs(extract(samples, FeatureOptions(MfccOptions(dither=0))) - frames).max()
        )
    print(f"largest difference of a cepstrum, without dither: {apart:.4f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
