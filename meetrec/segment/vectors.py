"""Length normalisation and cosine clustering, of speaker embeddings and delay features."""

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-10)


def soft_unit(delays: np.ndarray, speech: np.ndarray) -> np.ndarray:
    """Scale [blocks, directions] to about unit length in `speech`. Weak blocks stay short."""
    length = np.linalg.norm(delays, axis=1, keepdims=True)
    return delays / (np.hypot(length, np.median(length[speech]) / 2) + 1e-10)


def cut_tree(vectors: np.ndarray, similarity: float) -> np.ndarray:
    """Labels from 0, by average linkage of unit vectors down to a mean cosine of `similarity`."""
    if len(vectors) < 2:
        return np.zeros(len(vectors), int)
    distances = (1 - vectors @ vectors.T)[~np.tri(len(vectors), dtype=bool)].clip(min=0)
    return fcluster(linkage(distances, "average"), max(1 - similarity, 0), "distance") - 1
