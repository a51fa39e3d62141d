"""A small labelling task that needs context, for the tests of networks."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from toy_steps import die_once

from meetrec.features.transforms import Affine
from meetrec.neural.batches import Examples
from meetrec.neural.network import Network
from meetrec.neural.options import Architecture

SIZE, CLASSES = 6, 4
TARGETS = ("pdfs", "states", "phones")
KINDS = ("tdnnf", "tandem", "hats", "bottleneck", "lcrcbn", "sbn")


def toy_shard(seed, runs=300):
    """Noisy frames in runs of ten, and labels from 1. Class 0 is the commonest."""
    random = np.random.default_rng(seed)
    classes = random.choice(CLASSES, runs, p=[0.55, 0.15, 0.15, 0.15]).repeat(10)
    frames = 1.5 * np.eye(SIZE)[classes] + random.standard_normal((len(classes), SIZE))
    return frames.astype(np.float32), classes + 1


def toy_examples(shards=None, speakers=None):
    shards = shards or [toy_shard(0), toy_shard(1)]
    classes = dict.fromkeys(TARGETS, np.maximum(np.arange(CLASSES + 1) - 1, 0))
    return Examples(tuple(len(own) for own, _ in shards), shards.__getitem__, classes, speakers)


def toy_network(kind):
    shape = Architecture(kind, hidden=24, inner=6, bottleneck=5, layers=2, reach=3)
    return Network(shape, (), Affine.identity(SIZE), dict.fromkeys(TARGETS, CLASSES), {})


@dataclass(frozen=True)
class StoredToys:
    """Stands in for StoredExamples. With `fatal`, one process kills itself after a checkpoint."""

    folder: Path
    fatal: bool = False

    def open(self):
        examples = toy_examples()

        def shard(number):
            if self.fatal and (self.folder / "checkpoint.npz").exists():
                die_once(self.folder / "died")
            return examples.shard(number)

        return replace(examples, shard=shard)
