"""Limits on a recording's rate, channels and length. A header that exceeds them is damaged."""

from pathlib import Path

from meetrec.errors import MeetrecError

MIN_RATE, MAX_RATE = 1000, 768_000
MAX_CHANNELS = 256
MAX_HOURS = 48
"""Of a file that FFmpeg decodes, where one time stamp can stand for any length of silence."""


def check_rate(path: str | Path, rate: int) -> None:
    if not MIN_RATE <= rate <= MAX_RATE:
        raise MeetrecError(f"{path}: a rate of {rate} Hz cannot be right")


def check_channel_count(count: int, path: str | Path) -> None:
    if count > MAX_CHANNELS:
        raise MeetrecError(f"{path}: {count} channels are too many: the limit is {MAX_CHANNELS}")
