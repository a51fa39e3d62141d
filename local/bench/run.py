#!/usr/bin/env python3
"""Run each job beside its peer, on one core, and write the ratios of their CPU times.

A job is a module here with `ours(data, work)` and `peer(data, work)`, and maybe `prepare`.
Each call has a new process, so that its peak memory is its own.
"""

import argparse
import importlib
import json
import multiprocessing
import os
import shutil
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from pathlib import Path

from measure import Measurement

PEERS = {
    "graph": "the programs of mkgraph.sh",
    "search": "gmm-latgen-faster",
    "training": "gmm-align-compiled, gmm-acc-stats-ali and gmm-est",
    "fmllr": "gmm-est-fmllr",
    "features": "kaldi-native-fbank",
    "lm": "lmplz",
    "wpe": "nara-wpe",
    "scoring": "asclite",
    "diarize": "sherpa-onnx",
}
PROGRAMS = {"lm": "lmplz", "scoring": "sctk"}
PROGRAMS |= dict.fromkeys(("graph", "search", "training", "fmllr"), "gmm-latgen-faster")


def call(job: str, name: str, data: Path, work: Path) -> Measurement | None:
    function = getattr(importlib.import_module(job), name, None)
    return function and function(data, work)


def compare(job: str, data: Path, work: Path) -> dict:
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool:
        calls = [pool.submit(call, job, name, data, work) for name in ("prepare", "ours", "peer")]
        _, ours, peer = (each.result() for each in calls)
    assert ours and peer
    ratio = peer.cpu_seconds / ours.cpu_seconds
    return {"ratio": ratio, "meetrec": asdict(ours), "peer": {"name": PEERS[job], **asdict(peer)}}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of real test data")
    parser.add_argument("--out", type=Path, default=Path("exp/bench.json"))
    parser.add_argument("--only", nargs="+", choices=PEERS, default=list(PEERS))
    args = parser.parse_args()
    if not (args.data / "kaldi-tri2b").is_dir():
        parser.error(f"{args.data} is not the folder of real test data: it has no kaldi-tri2b")
    for job in PROGRAMS.keys() & args.only:
        if not shutil.which(PROGRAMS[job]):
            parser.error(f"the job {job} needs {PROGRAMS[job]} on the PATH")
    os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    work = args.out.with_suffix("")
    work.mkdir(parents=True, exist_ok=True)
    results = {}
    for job in args.only:
        print(f"{job}: ", end="", flush=True)
        results[job] = compare(job, args.data, work)
        print(f"{results[job]['ratio']:.2f} times as fast as {PEERS[job]}")
        args.out.write_text(json.dumps(results, indent=2) + "\n")
    print(f"Times, memory and accuracy are in {args.out}")


if __name__ == "__main__":
    main()
