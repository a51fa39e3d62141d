"""The one place that imports Kaldi's libraries: other orders of import can deadlock."""

# isort: off
import kaldi_hmm_gmm as khg
import kaldifst

# isort: on
import numpy as np

from meetrec.hmm.topology import Topology
from meetrec.hmm.tree import Tree

__all__ = ["kaldi_transition_model", "kaldi_tree", "kaldifst", "khg"]


def kaldi_tree(tree: Tree) -> khg.ContextDependency:
    loaded = khg.ContextDependency.__new__(khg.ContextDependency)
    loaded.__setstate__((np.frombuffer(tree.to_kaldi(), np.int8).tolist(),))
    return loaded


def kaldi_transition_model(
    tree: Tree, topology: Topology, log_probs: tuple[np.ndarray, np.ndarray] | None = None
) -> khg.TransitionModel:
    """`log_probs` are those of each transition id, and of leaving each transition state."""
    kaldi_topology = khg.HmmTopology()
    kaldi_topology.read(topology.to_kaldi_text())
    model = khg.TransitionModel(kaldi_tree(tree), kaldi_topology)
    if log_probs is None:
        return model
    trained = khg.TransitionModel.__new__(khg.TransitionModel)
    trained.__setstate__((*model.__getstate__()[:-2], *(x.tolist() for x in log_probs)))
    return trained
