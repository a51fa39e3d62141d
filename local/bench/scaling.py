"""One ML training iteration on a training set, and on that set repeated.

    python local/bench/scaling.py STORE/train_ml-HASH --times 10

The folder is a triphone model in a store (`label` in step.json names it). An iteration is of
the costliest kind: realign, gather statistics, update, checkpoint. The copies are new speakers,
sharded as any set of that size, with features of their own on disk. Each size gets a new worker.
"""

import argparse
import tempfile
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from meetrec.formats.files import read_json, write_array
from meetrec.pipeline.data import shards_of, write_set
from meetrec.pipeline.executor import LocalExecutor, peak_mb
from meetrec.pipeline.model_folder import load_model
from meetrec.pipeline.step import Context
from meetrec.pipeline.steps import training_tasks as tasks
from meetrec.pipeline.steps.training import _Trainer
from meetrec.pipeline.steps.training_options import TrainOptions


def repeat(features: Path, times: int, out: Path) -> None:
    frames, utterances = {}, []
    for shard in shards_of(features):
        for index, each in enumerate(shard.utterances):
            for copy in range(times):
                names = {k: f"{copy}/{getattr(each, k)}" for k in ("id", "recording", "cluster")}
                utterances.append(replace(each, **names))
                frames[names["id"]] = shard.frames[shard.rows(index)]
    for shard in write_set(out, utterances):
        write_array(shard.file(".npy"), np.concatenate([frames[u.id] for u in shard.utterances]))


def iterate(model_folder: Path, times: int, folder: Path) -> dict[str, float]:
    arguments = read_json(model_folder / "step.json")["arguments"]
    features, lexicon = (
        model_folder.parent / arguments[k]["step"] for k in ("features", "lexicon")
    )
    repeat(features, times, folder / "set")
    model, options = load_model(model_folder), TrainOptions(iterations=1, realign=(1,))
    with closing(LocalExecutor(1)) as executor:
        context = Context(f"{times} times", folder, folder, folder / "scratch", executor)
        trainer = _Trainer(context, folder / "set", lexicon, options)
        trainer.work = trainer.work.with_model(model)
        trainer.set_frames(tasks.transform_frames, model.transforms)
        # Imports and compiled code are loaded before the clock starts.
        context.map(tasks.realign, trainer.shards[:1], trainer.work, lexicon, min(trainer.lengths))
        context.map(tasks.gather_gaussians, trainer.shards[:1], trainer.work.next_alignment())
        workers, main, wall = context.cpu_seconds, time.process_time(), time.monotonic()
        row = trainer.iterate(1)
        trainer.work.checkpoint([row])
        workers, main = context.cpu_seconds - workers, time.process_time() - main
    return {
        "hours": read_json(folder / "set/set.json")["seconds"] / 3600,
        "shards": len(trainer.shards),
        "cpu_s": workers + main,
        "main_cpu_s": main,
        "wall_s": time.monotonic() - wall,
        "worker_mb": context.peak_mb,
        "main_mb": peak_mb(),
        "disk_mb": sum(file.stat().st_size for file in folder.rglob("*")) / 1e6,
        "objective": row["objective"],
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("--times", type=int, default=10)
    args, rows = parser.parse_args(), []
    for times in (1, args.times, 1):  # the small set twice, in case the machine's speed drifts
        with tempfile.TemporaryDirectory() as temporary:
            rows.append(iterate(args.model.absolute(), times, Path(temporary)))
        print(*(f"{key}={value:.5g}" for key, value in rows[-1].items()), flush=True)
    before, large, after = (row["cpu_s"] for row in rows)
    print(f"{2 * large / (before + after):.2f} times the CPU time")
