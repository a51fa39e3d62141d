"""NIST UEM: the stretches of each recording that are evaluated."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from meetrec.errors import error_at
from meetrec.formats.nist import as_field, as_time, read_fields, write_entries
from meetrec.formats.text import parse_number


@dataclass(frozen=True)
class UemRegion:
    """Times are in seconds."""

    recording: str
    channel: str
    start: float
    end: float


def read_uem(path: str | Path) -> list[UemRegion]:
    """The regions in file order. Ids are as written, which may be with `.sph`."""
    regions = []
    for line, fields in read_fields(path, 4, "RECORDING CHANNEL START END", times_at=2):
        start = parse_number(fields[2], "the start time", path, line)
        end = parse_number(fields[3], "the end time", path, line)
        if end < start:
            raise error_at(path, line, f"the region ends at {fields[3]}, before its start")
        regions.append(UemRegion(fields[0], fields[1], start, end))
    return regions


def _line(region: UemRegion) -> str:
    place = f"{as_field(region.recording)} {as_field(region.channel)}"
    return f"{place} {as_time(region.start)} {as_time(region.end)}"


def write_uem(path: str | Path, regions: Iterable[UemRegion]) -> None:
    """Write the regions by recording, channel and time."""
    ordered = sorted(regions, key=lambda r: (r.recording, r.channel, r.start, r.end))
    write_entries(path, map(_line, ordered))
