"""decode.py WORK: decode with an exported graph in k2, without meetrec, and compare the results."""

import json
import sys
from pathlib import Path

import k2
import numpy as np
import torch


def load_graph(folder: Path) -> k2.Fsa:
    """In k2's search every arc takes a frame, so the epsilons have to go."""
    graph = k2.Fsa.from_str((folder / "HCLG.k2.txt").read_text(), acceptor=False)
    return k2.arc_sort(k2.connect(k2.remove_epsilon(k2.create_fsa_vec([graph]))))


def decode(graph: k2.Fsa, by_transition: np.ndarray) -> tuple[list[int], float]:
    """The best path's words and cost, given scaled log likelihoods [frames, transition ids]."""
    segments = torch.tensor([[0, 0, len(by_transition)]], dtype=torch.int32)
    scores = k2.DenseFsaVec(torch.from_numpy(by_transition)[None].float(), segments)
    lattice = k2.intersect_dense_pruned(graph, scores, 20.0, 4.0, 200, 7000)
    best = k2.shortest_path(lattice, use_double_scores=True)
    labels = best.aux_labels.values  # ragged, since an arc may now carry several words
    return [word for word in labels.tolist() if word > 0], -float(best.scores.double().sum())


def main(work: Path) -> None:
    graph, words = load_graph(work), (work / "words.txt").read_text().split()[::2]
    pdfs = np.append(0, np.loadtxt(work / "pdfs.txt", int)[:, 1])
    expected, scores = (
        json.loads((work / "expected.json").read_text()),
        np.load(work / "scores.npz"),
    )
    same, gap = 0, 0.0
    for number, ours in enumerate(expected):
        ids, cost = decode(graph, scores[f"arr_{number}"][:, pdfs].copy())
        same += [words[each] for each in ids] == ours["words"]
        gap = max(gap, abs(cost - ours["cost"]))
    print(f"k2 {k2.__dev_version__}: the same words in {same} of {len(expected)} utterances")
    print(f"the costs of the best paths differ by at most {gap:.3f}")
    sys.exit(same < len(expected) or gap > 0.1)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
