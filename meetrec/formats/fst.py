"""Weighted transducers as flat arrays, and OpenFst's binary file form of them."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from meetrec.errors import MeetrecError
from meetrec.formats.files import replacing
from meetrec.grouping import group_by
from meetrec.jit import kernel

ARC = np.dtype([("input", "<i4"), ("output", "<i4"), ("cost", "<f4"), ("target", "<i4")])
_TYPE = struct.pack("<ii6si8s", 0x7EB2FDD6, 6, b"vector", 8, b"standard")
_HEADER = struct.Struct("<iiQqqq")  # version, flags, properties, start, states, arcs
_VERSION = 2
_EXPANDED_AND_MUTABLE = 3


@dataclass(frozen=True)
class Fst:
    """A transducer in the tropical semiring. Label 0 is epsilon."""

    start: int
    final: np.ndarray  # [states] float32 cost of ending there, or infinity
    first_arc: np.ndarray  # [states + 1] int64
    arcs: np.ndarray  # ARC records, sorted by source

    @classmethod
    def from_arcs(
        cls,
        start: int,
        final: np.ndarray,
        source: np.ndarray,
        target: np.ndarray,
        inputs: np.ndarray,
        outputs: np.ndarray,
        cost: np.ndarray,
    ) -> "Fst":
        """From parallel arrays, in any order; the arcs of one state keep theirs."""
        arcs = np.empty(len(source), ARC)
        arcs["input"], arcs["output"], arcs["cost"], arcs["target"] = inputs, outputs, cost, target
        return cls.from_records(start, final, source, arcs)

    @classmethod
    def from_records(
        cls, start: int, final: np.ndarray, source: np.ndarray, arcs: np.ndarray
    ) -> "Fst":
        """The same from ARC records."""
        order, first_arc = group_by(np.asarray(source, np.int64), len(final))
        return cls(start, np.asarray(final, np.float32), first_arc, arcs.take(order))

    @property
    def sources(self) -> np.ndarray:
        """The source state of each arc."""
        return np.repeat(np.arange(len(self.final), dtype=np.int32), np.diff(self.first_arc))


def _state_positions(first_arc: np.ndarray) -> np.ndarray:
    """Where each state starts, in 32-bit words: its final cost, a 64-bit count, then its arcs."""
    return 3 * np.arange(len(first_arc) - 1) + 4 * first_arc[:-1]


def _arc_words(positions: np.ndarray, size: int) -> np.ndarray:
    is_arc = np.ones(size, bool)
    for offset in range(3):
        is_arc[positions + offset] = False
    return is_arc


def write_fst(path: Path, fst: Fst) -> None:
    """Write a vector FST with standard arcs."""
    states = len(fst.final)
    positions = _state_positions(fst.first_arc)
    body = np.zeros(3 * states + 4 * len(fst.arcs), "<i4")
    body[positions] = fst.final.view("<i4")
    body[positions + 1] = np.diff(fst.first_arc)
    body[_arc_words(positions, len(body))] = np.ascontiguousarray(fst.arcs).view("<i4")
    with replacing(path) as temporary, temporary.open("wb") as file:
        file.write(_TYPE + _HEADER.pack(_VERSION, 0, _EXPANDED_AND_MUTABLE, fst.start, states, 0))
        file.write(body.data)


@kernel
def _count_arcs(body: np.ndarray, states: int) -> np.ndarray:
    first_arc = np.zeros(states + 1, np.int64)
    for state in range(states):
        position = 3 * state + 4 * first_arc[state]
        if position + 3 > len(body) or body[position + 1] < 0:
            return first_arc[:1]
        first_arc[state + 1] = first_arc[state] + body[position + 1]
    return first_arc


def read_fst(path: Path) -> Fst:
    """Read a vector FST with standard arcs and no symbol tables."""
    with path.open("rb") as file:
        kind, header = file.read(len(_TYPE)), file.read(_HEADER.size)
        body = np.fromfile(file, "<i4")
    if kind != _TYPE or len(header) < _HEADER.size:
        raise MeetrecError(f"{path}: not an OpenFst vector FST with standard arcs")
    _, flags, _, start, states, _ = _HEADER.unpack(header)
    first_arc = _count_arcs(body, min(max(states, 0), len(body)))
    if flags or len(first_arc) != states + 1 or 3 * states + 4 * first_arc[-1] != len(body):
        raise MeetrecError(f"{path}: the FST is damaged, or holds symbol tables")
    positions = _state_positions(first_arc)
    arcs = body[_arc_words(positions, len(body))].view(ARC)
    return Fst(start, body[positions].view("<f4"), first_arc, arcs)


def k2_lines(fst: Fst) -> Iterator[str]:
    """The text that `k2.Fsa.from_str(text, acceptor=False)` reads. The start must be state 0."""
    end = len(fst.final)
    for state, final in enumerate(fst.final.tolist()):
        arcs = fst.arcs[fst.first_arc[state] : fst.first_arc[state + 1]].tolist()
        for label, output, cost, target in arcs:
            yield f"{state} {target} {label} {output} {-cost:.7g}"
        if final < np.inf:
            yield f"{state} {end} -1 -1 {-final:.7g}"
    yield str(end)
