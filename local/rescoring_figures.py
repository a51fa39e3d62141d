#!/usr/bin/env python3
"""Print the word error rate and CPU time of each kind of rescoring on a pass's lattices."""

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from kaldialign import edit_distance

from meetrec.formats.text import read_lines
from meetrec.lattice.archive import LatticeArchive
from meetrec.lattice.lattice import Lattice, Weights
from meetrec.lattice.nbest import NbestRescorer
from meetrec.lattice.rescore import LatticeRescorer
from meetrec.lm.classes import ClassModel
from meetrec.lm.io import load_lm
from meetrec.lm.mixture import Interpolation
from meetrec.lm.neural import NeuralScorer


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lattices", type=Path, help="the folder of a decoding step")
    parser.add_argument("librispeech", type=Path, help="the folder of the set that was decoded")
    for name in ("old", "new", "classes"):
        parser.add_argument(name, type=Path, help="a language model")
    parser.add_argument("--lm-weight", type=float, default=Weights.lm_weight)
    parser.add_argument("--word-penalty", type=float, default=Weights.word_penalty)
    args = parser.parse_args()
    weights = Weights(args.lm_weight, args.word_penalty)
    archives = [LatticeArchive.load(path) for path in args.lattices.glob("*.lattices.npz")]
    words = archives[0].words
    files = args.librispeech.rglob("*.trans.txt")
    rows = (line.split() for path in files for _, line in read_lines(path))
    references = {name: spoken for name, *spoken in rows}

    def run(label: str, rescore: Callable, lattices: dict[str, Lattice]) -> dict[str, Lattice]:
        rescore(next(iter(lattices.values())))  # compiles
        start = time.process_time()
        results = {name: rescore(lattice) for name, lattice in lattices.items()}
        seconds, errors = time.process_time() - start, 0
        for name, lattice in results.items():
            best = [words[word] for word in lattice.word[lattice.best_path(weights)] if word]
            errors += edit_distance(references[name], best)["total"]
        wer = 100 * errors / sum(len(references[name]) for name in results)
        arcs = sum(len(lattice.word) for lattice in results.values())
        print(f"| {label} | {wer:.1f} | {arcs:,} | {seconds:.1f} |", flush=True)
        return results

    first = run("none", lambda x: x, {n: x for a in archives for n, x in a.lattices.items()})
    old, new = load_lm(args.old), load_lm(args.new)
    both = Interpolation([new, ClassModel.load(args.classes)], [0.7, 0.3])
    for label, model, histories in (
        ("the old model", old, 64),
        ("word model", new, 64),
        ("word model, 1,024 histories", new, 1024),
        ("word and class models", both, 64),
    ):
        rescorer = LatticeRescorer(words, old, model, histories)
        rescored = run(label, partial(rescorer.rescore, weights=weights, beam=6.0), first)
    listed = NbestRescorer(words, old, both, 1.0, from_graph=True)
    run("100-best, word and class models", partial(listed.rescore, weights=weights, n=100), first)
    neural = NbestRescorer(words, both, NeuralScorer("distilbert/distilgpt2"), 0.5)
    run("then 20-best, distilgpt2", partial(neural.rescore, weights=weights, n=20), rescored)


if __name__ == "__main__":
    main()
