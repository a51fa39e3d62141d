"""What each kind of network reads, and what it learns to tell apart."""

import numpy as np

from meetrec.features.extraction import FeatureOptions
from meetrec.features.mfcc import lifter
from meetrec.features.transforms import Affine, Deltas, Transform
from meetrec.hmm.hmm import Hmm
from meetrec.neural.options import Architecture


def input_transforms(
    architecture: Architecture, features: FeatureOptions, size: int
) -> tuple[Transform, ...]:
    """`size` is that of the stored features. A scorer reads its model's frames as they are."""
    chosen = architecture.chosen
    if chosen["reads"] == "bands":
        return (band_energies(features, size, chosen["bands"]),)
    return (Deltas(2),) if chosen["reads"] == "deltas" else ()


def band_energies(features: FeatureOptions, size: int, bands: int) -> Affine:
    """Log energies in even bands of the mel axis, as far as the cepstra still describe them.

    Any features after the cepstra, such as voicing, pass through as further bands.
    """
    count = features.cepstra.num_ceps
    cosines = np.cos(np.pi * np.outer(np.arange(bands) + 0.5, np.arange(count)) / bands)
    cosines[:, 0] /= np.sqrt(2)
    cosines /= lifter(features.cepstra)
    matrix = np.zeros((bands + size - count, size))
    matrix[:bands, :count] = cosines * np.sqrt(2 / features.cepstra.num_mel_bins)
    matrix[bands:, count:] = np.eye(size - count)
    return Affine.linear(matrix)


def target_classes(hmm: Hmm) -> dict[str, np.ndarray]:
    """Each transition id's tied state, phone state and phone. Phones lose their word position."""
    table = hmm.transitions
    bases = np.unique(hmm.phones.bases[1:], return_inverse=True)[1]
    phones = bases[np.maximum(table.phone, 1) - 1]
    pairs = phones * (table.pdf_class.max() + 1) + table.pdf_class
    return {"pdfs": table.pdf, "states": np.unique(pairs, return_inverse=True)[1], "phones": phones}
