"""Running Kaldi's programs, and the files that they exchange with meetrec."""

import os
import shlex
import struct
import subprocess
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import kaldi_native_io
import numpy as np

from meetrec.formats import kaldi_binary
from meetrec.hmm.statistics import GaussianStats
from meetrec.lattice.lattice import Lattice


@dataclass(frozen=True)
class Finished:
    output: str
    log: str
    cpu_seconds: float  # of all the programs
    peak_mb: float  # of the largest

    def __add__(self, later: "Finished") -> "Finished":
        seconds, peak = self.cpu_seconds + later.cpu_seconds, max(self.peak_mb, later.peak_mb)
        return Finished(self.output + later.output, self.log + later.log, seconds, peak)


def kaldi(folder: Path, *programs: str) -> Finished:
    """Run the `programs` in `folder`, each piped into the next."""
    line = " | ".join(shlex.join(shlex.split(program)) for program in programs)
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as log:
        command = ["bash", "-o", "pipefail", "-c", line]
        process = subprocess.Popen(command, cwd=folder, stdout=output, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        log.seek(0)
        if status:
            raise RuntimeError(f"failed: {line}\n{log.read()[-3000:]}")
        seconds = usage.ru_utime + usage.ru_stime
        return Finished(output.read(), log.read(), seconds, usage.ru_maxrss / 1024)


def write_matrices(path: Path, matrices: Iterable[tuple[str, np.ndarray]]) -> None:
    with kaldi_native_io.FloatMatrixWriter(f"ark:{path}") as writer:
        for key, matrix in matrices:
            writer.write(key, np.array(matrix, np.float32))


def read_matrices(path: Path) -> dict[str, np.ndarray]:
    with kaldi_native_io.SequentialFloatMatrixReader(f"ark:{path}") as reader:
        return {key: np.array(matrix) for key, matrix in reader}


def write_integers(path: Path, rows: Iterable[tuple[str, np.ndarray]]) -> None:
    """Alignments or transcripts."""
    with kaldi_native_io.Int32VectorWriter(f"ark:{path}") as writer:
        for key, row in rows:
            writer.write(key, row.tolist())


def parse_integers(text: str) -> dict[str, list[int]]:
    """Alignments or transcripts that a program wrote to `ark,t:-`."""
    return {key: list(map(int, row)) for key, *row in map(str.split, text.splitlines())}


def write_lattices(path: Path, lattices: Iterable[tuple[str, Lattice]]) -> None:
    """As binary compact lattices. Kaldi takes longer to parse text than to train on it."""
    kind = struct.pack("<ii6si16s", 0x7EB2FDD6, 6, b"vector", 16, b"compactlattice44")
    with path.open("wb") as file:
        for key, lattice in lattices:
            nodes, durations = len(lattice.frame), lattice.durations
            file.write(f"{key} ".encode() + kind + struct.pack("<iiQqqq", 2, 0, 3, 0, nodes, 0))
            # In 32-bit words, a state is (final weight: 3, arc count: 2), and each of its arcs
            # is (word, word, two costs, length, transition ids..., target).
            before = np.append(0, np.cumsum(durations + 6))
            arc = before[:-1] + 5 * (lattice.source + 1)
            first_arc = np.searchsorted(lattice.source, np.arange(nodes + 1))
            state = before[first_arc[:-1]] + 5 * np.arange(nodes)
            body = np.zeros(before[-1] + 5 * nodes, "<i4")
            costs = body.view("<f4")
            costs[state[:-1]] = costs[state[:-1] + 1] = np.inf
            body[state + 3] = np.diff(first_arc)
            body[arc] = body[arc + 1] = lattice.word
            costs[arc + 2], costs[arc + 3] = lattice.graph_cost, lattice.acoustic_cost
            body[arc + 4], body[arc + 5 + durations] = durations, lattice.target
            shifts = np.repeat(arc + 5 - (np.cumsum(durations) - durations), durations)
            body[shifts + np.arange(len(shifts))] = lattice.alignment
            file.write(body.data)


def read_stats(path: Path) -> GaussianStats:
    """The Gaussians' part of a file of accumulators."""
    data = path.read_bytes()
    parts = []
    for part in data.split(b"<OCCUPANCY> ")[1:]:
        reader = kaldi_binary.KaldiReader(part, path)
        counts = reader.vector()
        reader.token("<MEANACCS>")
        first = reader.matrix()
        reader.token("<DIAGVARACCS>")
        parts.append(np.column_stack([first, reader.matrix(), counts]))
    return GaussianStats(np.concatenate(parts, dtype=float))
