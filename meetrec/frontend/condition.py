"""Choose the condition (IHM, SDM or MDM) and the channels, for every command that takes audio."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from meetrec.array.signal import RATE
from meetrec.checks import check_choice, check_range
from meetrec.errors import MeetrecError
from meetrec.formats.audio import (
    SEPARATE_MEETINGS,
    Channels,
    Pick,
    Source,
    audio_info,
    open_channels,
    source_path,
)
from meetrec.segment.channel_kinds import (
    ARRAY,
    MAX_TRACK_OFFSET,
    SINGLE,
    TRACKS,
    UNRELATED,
    Classification,
    Origin,
    classify,
)

CONDITIONS = ("ihm", "sdm", "mdm")

_FLAGS = (
    "--condition decides: ihm for a track for each person, mdm for an array, sdm for one microphone"
)
_logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class ChannelChoice:
    condition: str
    reason: str
    sources: list[Source]  # the channels that are used
    numbers: list[int]  # of each of `sources` as a headset: its file's, or its channel's place

    def mix(self, rate: int = RATE) -> Channels:
        """One channel, from the first file's share of `sources`."""
        path = source_path(self.sources[0])
        rows = [each[1] for each in self.sources if isinstance(each, tuple) and each[0] == path]
        pick: Pick = rows[0] if len(rows) == 1 else tuple(rows) or None
        return Channels([(path, pick, audio_info(path))], rate)


def choose_channels(
    sources: Sequence[Source],
    condition: str | None = None,
    max_offset: float = 60.0,
    flags: str = _FLAGS,
) -> ChannelChoice:
    """Find what the channels are, unless `condition` says it, and log that.

    `flags` tells the user how to decide a doubtful case.
    """
    if condition is not None:
        check_choice("the condition", condition, CONDITIONS)
    check_range("max_offset", max_offset, 0, 3600.0)
    channels = open_channels(sources)
    if len({(path.resolve(), pick) for path, pick, _ in channels.picks}) < len(channels):
        raise MeetrecError("an audio file is given twice")
    origins = _origins(channels)
    if condition == "mdm" and len(channels) > 1:  # the array's front end finds the faults itself
        return ChannelChoice(condition, "", list(sources), list(range(len(sources))))
    result = classify(channels, origins, max_offset)
    for row, cause in result.no_speech.items():
        _logger.warning("left out %s (%s)", channels.names[row], cause)
    if condition is not None:
        return _for_given_condition(condition, channels, origins, result)
    _check_unrelated(channels, origins, result)
    reason = "; ".join([result.reason, *_repeats(channels, result)])
    condition = {SINGLE: "sdm", ARRAY: "mdm"}.get(result.kind, "ihm")
    kept = [origins[row] for row in result.rows]
    if condition == "mdm" and len(channels) == 2 and kept[0] == kept[1]:
        condition = "sdm"  # an ordinary stereo recording
    if len(channels) > 1:
        _logger.info("chose the condition %s: %s", condition, reason)
    _check_synchronised(result)
    if not result.sure or result.kind == UNRELATED:
        apart = f". {SEPARATE_MEETINGS}" if len({each.file for each in kept}) > 1 else ""
        _logger.warning("it is not certain what these channels are. %s%s", flags, apart)
    return _choice(condition, reason, channels, origins, result.rows)


def _origins(channels: Channels) -> list[Origin]:
    files = list(dict.fromkeys(path for path, _, _ in channels.picks))
    origins = []
    for (path, pick, info), length in zip(channels.picks, channels.lengths, strict=True):
        tracks = [number for number, rows in enumerate(info.track_channels) if pick in rows]
        origins.append(Origin(files.index(path), min(tracks, default=0), length))
    return origins


def _check_unrelated(channels: Channels, origins: list[Origin], result: Classification) -> None:
    """Unrelated files are an error. Unrelated channels of one file are all kept."""
    unrelated = [channels.names[row] for row in result.unrelated]
    if result.kind != UNRELATED:
        for name in unrelated:
            _logger.warning("left out %s (unrelated: not coherent with the other channels)", name)
    elif len({origins[row].file for row in result.rows}) > 1:
        other = next(channels.names[row] for row in result.rows if row not in result.unrelated)
        raise MeetrecError(
            f"{unrelated[0]} and {other} are not channels of one meeting: {result.reason}. "
            f"{SEPARATE_MEETINGS}. If they are a track for each person, give --condition ihm"
        )
    else:
        result.reason = f"the channels seem unrelated: {result.reason}"
        if len({each.track for each in origins}) > 1:
            result.reason += "; --track picks one track"


def _check_synchronised(result: Classification) -> None:
    if result.kind == TRACKS and result.offset >= MAX_TRACK_OFFSET:
        message = "the tracks start %.1f s apart, which ihm cannot correct; mdm aligns them"
        _logger.warning(message, result.offset)


def _repeats(channels: Channels, result: Classification) -> list[str]:
    return [
        f"{Path(channels.names[row]).name} is {what} "
        + " and ".join(Path(channels.names[other]).name for other in others)
        for row, (what, others) in result.repeats.items()
    ]


def _for_given_condition(
    condition: str, channels: Channels, origins: list[Origin], result: Classification
) -> ChannelChoice:
    rows = [row for row in range(len(channels)) if row not in result.no_speech]
    if condition == "mdm":
        _logger.warning("one channel is not an array, so the condition is sdm")
        condition = "sdm"
    elif condition == "sdm":
        first = [row for row in rows if origins[row].file == origins[rows[0]].file]
        own = [row for row in first if row in result.rows] or first
        own = own[:1] if result.kind == ARRAY and len(own) > 2 else own
        if unused := len(set(result.rows) - set(own)):
            _logger.warning("sdm uses only the first of %d channels", len(own) + unused)
        rows = own
    elif result.kind == TRACKS:
        rows = result.rows
        for line in _repeats(channels, result):
            _logger.info("%s, and is left out", line)
    elif origins[-1].file:  # of several files, each is one headset
        paths = dict(zip([each.file for each in origins], channels.picks, strict=True))
        if all(origins.count(each) == paths[each.file][2].channels for each in origins):
            numbers = sorted({origins[row].file for row in rows})
            if len(numbers) > 1:
                return ChannelChoice(condition, "", [paths[n][0] for n in numbers], numbers)
    return _choice(condition, "", channels, origins, rows)


def _choice(
    condition: str,
    reason: str,
    channels: Channels,
    origins: list[Origin],
    rows: list[int],
) -> ChannelChoice:
    sources: list[Source] = []
    for path, pick, info in (channels.picks[row] for row in rows):
        sources.append((path, pick) if isinstance(pick, int) and info.channels > 1 else path)
    files = [origins[row].file for row in rows]
    by_file = origins[-1].file and len(set(files)) == len(files)
    return ChannelChoice(condition, reason, sources, files if by_file else rows)
