"""From a meeting's files to a clean array: working channels, on one time axis, at one level."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from meetrec.array.offsets import Aligned, Clock, estimate_clocks
from meetrec.array.quality import find_faults, find_polarities, measure_levels, power_quantile
from meetrec.array.signal import FRAME, RATE
from meetrec.array.tdoa import channel_agreement
from meetrec.formats.audio import Source, open_channels

_UNRELATED_BELOW = 0.25  # of the median channel's agreement, above chance
_CHANCE_AGREEMENT = 0.045
_QUIETEST_SPEECH = 10 ** (-50 / 20)  # anything quieter is raised, to survive 16-bit output
_logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Microphones:
    """The channels that are fit for use. All but `left_out` have one entry for each."""

    signal: Aligned
    names: list[str]
    clocks: list[Clock]
    powers: np.ndarray  # [channels, frames], on the common time axis
    agreement: np.ndarray  # with the other channels; the best makes the best reference
    left_out: dict[str, str]  # name: reason


def open_microphones(sources: Sequence[Source], max_offset: float = 60.0) -> Microphones:
    """The time axis is that of the first channel that holds any sound."""
    channels = open_channels(sources, RATE)
    levels = measure_levels(channels)
    faults = find_faults(levels)
    if len(faults) == len(channels):
        _logger.warning("%s: the recording is silent", channels.names[0])
        del faults[0]
    audible = [c for c in range(len(channels)) if faults.get(c, "clipped").startswith("clipped")]
    found = estimate_clocks(channels, levels.powers, audible, max_offset)
    clocks = dict(zip(audible, found, strict=True))
    length = max(channels.lengths[row] for row in audible if clocks[row] == Clock())
    speech = np.sqrt(power_quantile(levels.powers, 0.9))
    signs = np.ones(len(channels))

    def aligned(rows: list[int]) -> Aligned:
        gains = max(np.median(speech[rows]), _QUIETEST_SPEECH) / np.maximum(speech[rows], 1e-10)
        gains /= max(np.median(gains * levels.peak[rows]), 1)  # float files can exceed full scale
        return Aligned(channels, rows, [clocks[row] for row in rows], gains * signs[rows], length)

    rows = [row for row in audible if row not in faults]
    if len(rows) > 1:
        signs[rows] = find_polarities(aligned(rows), levels.powers[rows[0]])
    agreement = channel_agreement(aligned(rows)) if len(rows) > 1 else np.ones(1)
    if len(rows) > 2 and (typical := np.median(agreement) - _CHANCE_AGREEMENT) > _CHANCE_AGREEMENT:
        live = np.count_nonzero(levels.powers[rows], axis=1)
        chance_apart = agreement * live.max() / live - _CHANCE_AGREEMENT
        related = chance_apart > min(_UNRELATED_BELOW * typical, _CHANCE_AGREEMENT / 2)
        for row in np.array(rows)[~related]:
            faults[int(row)] = "unrelated: not coherent with the other channels"
        rows, agreement = [row for row in rows if row not in faults], agreement[related]

    left_out = {channels.names[row]: faults[row] for row in sorted(faults)}
    for name, reason in left_out.items():
        _logger.warning("left out %s (%s)", name, reason)
    for row in rows:
        if signs[row] < 0:
            _logger.info("%s is inverted, so its sign is reversed", channels.names[row])
        if (clock := clocks[row]) != Clock():
            moved = channels.names[row], -clock.offset / RATE, 1e6 * clock.drift
            _logger.info("%s starts at %+.3f s, and its clock drifts by %.0f ppm", *moved)
    frame_clocks = [Clock(round(clocks[row].offset / FRAME), clocks[row].drift) for row in rows]
    powers = Aligned(levels.powers, rows, frame_clocks, np.ones(len(rows)), -(-length // FRAME))
    names = [channels.names[row] for row in rows]
    return Microphones(
        aligned(rows), names, [clocks[row] for row in rows], powers[:, :], agreement, left_out
    )
