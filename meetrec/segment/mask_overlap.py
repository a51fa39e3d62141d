"""Overlap detection from the time-frequency masks of guided source separation (GSS).

A speaker's presence is the share of the spectrum that their mask covers. The constants were chosen
for DER on the simulated hard dev meetings of docs/diarisation.md, and on no real array.
"""

import numpy as np

from meetrec.segment.spans import smooth

# Smoothing of the presence. Longer is steadier, but blurs the edges of short overlaps.
_PRESENCE_FRAMES = 25
# A mask's leakage is this quantile of its presence while only another speaker talks.
_LEAK_QUANTILE = 0.75
# A mask is used only if its presence in the speaker's own speech is this many times its leakage.
_CONTRAST = 3.0
# Where the threshold lies, from the leakage (0) to that presence (1). Lower finds more overlap,
# and more false alarms.
_RISE = 0.25
# The lowest threshold, for masks with almost no leakage.
_LEAST_PRESENCE = 0.1


def refine_by_masks(talking: np.ndarray, presence: np.ndarray, speech: np.ndarray) -> np.ndarray:
    """Add to bool [speakers, frames] where, in `speech`, a speaker's mask is clearly present.

    Each speaker's threshold lies between their `presence` when they talk alone and when only
    others do. A speaker whom the masks cannot tell from the others is left as they are.
    """
    refined, count = talking.copy(), talking.sum(0)
    for own, shares in zip(refined, presence, strict=True):
        measured = ~np.isnan(shares)
        shares = smooth(np.nan_to_num(shares), _PRESENCE_FRAMES)
        inside, outside = (shares[measured & (count == 1) & mask] for mask in (own, ~own))
        if len(inside) and len(outside):
            high, low = np.median(inside), np.quantile(outside, _LEAK_QUANTILE)
            if high > _CONTRAST * low:
                own |= speech & (shares > max(low + _RISE * (high - low), _LEAST_PRESENCE))
    return refined
