#!/usr/bin/env python3
"""Compare WPE with nara-wpe on the same spectra: CPU time, and the difference of the outputs."""

import argparse
import time
from pathlib import Path

import numpy as np
from nara_wpe import wpe as nara
from threadpoolctl import threadpool_limits

from meetrec.array.signal import RATE, stft
from meetrec.array.wpe import wpe
from meetrec.formats.audio import open_channels

TAPS, DELAY, ITERATIONS = 10, 3, 3  # nara-wpe's defaults


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("audio", nargs="+", type=Path, help="the channels of one array")
    parser.add_argument("--seconds", type=int, default=15)
    args = parser.parse_args()
    samples = open_channels(args.audio)[:, : args.seconds * RATE]
    spectra, seconds = stft(samples, 512, 128), samples.shape[1] / RATE
    wpe(spectra[:1], TAPS, DELAY, 1)  # compiles

    start = time.process_time()
    ours = wpe(spectra, TAPS, DELAY, ITERATIONS)
    cost = time.process_time() - start
    print(f"meetrec: {cost / seconds:.3f} CPU s per second of {len(samples)} channels")
    for dtype in (np.complex128, np.complex64):
        start = time.process_time()
        theirs = nara.wpe_v8(spectra.astype(dtype), TAPS, DELAY, ITERATIONS)
        ratio = (time.process_time() - start) / cost
        apart = 20 * np.log10(np.linalg.norm(ours - theirs) / np.linalg.norm(theirs))
        print(f"nara-wpe, {dtype.__name__}: {ratio:.1f} times as long; differs by {apart:.0f} dB")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
