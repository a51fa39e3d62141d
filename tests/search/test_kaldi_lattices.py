import gzip
import struct

import numpy as np
import pytest
from toy_model import all_paths, toy

from meetrec.errors import MeetrecError
from meetrec.formats.files import write_lines
from meetrec.formats.kaldi_lattice import (
    CompactArc,
    CompactLattice,
    kaldi_lattice_lines,
    read_kaldi_lattices,
)
from meetrec.lattice.lattice import Weights
from meetrec.search.beam import BeamSearch, SearchOptions
from meetrec.search.kaldi_lattices import from_compact, to_compact


@pytest.fixture
def lattice():
    frames, _ = toy().speak("SAT A TEA A A STAY", np.random.default_rng(1), noise=3)
    search = BeamSearch(SearchOptions(lattice_beam=4))
    return search.decode(toy().graph, toy().mixtures.scores(frames))


def summary(lattice):
    """Each path's words, word ends, alignment and total costs."""
    return sorted(
        (
            lattice.word[path].tolist(),
            lattice.frame[lattice.target[path]].tolist(),
            lattice.alignment_of(np.array(path)).tolist(),
            round(float(lattice.graph_cost[path].sum(dtype=float)), 2),
            round(float(lattice.acoustic_cost[path].sum(dtype=float)), 1),
        )
        for path in all_paths(lattice)
    )


def read_back(path):
    ((key, compact),) = read_kaldi_lattices(path)
    assert key == "utt-1"
    return from_compact(compact, toy().hmm.boundary, len(toy().vocabulary.words))


def binary(compact):
    """Kaldi's binary form: the key, OpenFst's header, then each state's final weight and arcs."""

    def weight(arc):
        return struct.pack(f"<ffi{len(arc[4])}i", *arc[2:4], len(arc[4]), *arc[4])

    data = b"utt-1 " + struct.pack("<ii6si16s", 2125659606, 6, b"vector", 16, b"compactlattice44")
    data += struct.pack("<iiQqqq", 2, 0, 3, 0, len(compact.arcs), 0)
    for _, arcs in sorted(compact.arcs.items()):
        final = [arc for arc in arcs if arc.target is None]
        data += weight(final[0] if final else (None, 0, np.inf, np.inf, ()))
        data += struct.pack("<q", len(arcs) - len(final))
        for arc in arcs[len(final) :]:
            data += struct.pack("<ii", arc.word, arc.word) + weight(arc) + struct.pack("<i", arc[0])
    return data


def test_every_path_survives_text_and_binary_archives(lattice, tmp_path):
    write_lines(tmp_path / "text.gz", kaldi_lattice_lines([("utt-1", to_compact(lattice))]))
    (tmp_path / "binary.gz").write_bytes(gzip.compress(binary(to_compact(lattice))))
    assert len(summary(lattice)) > 3
    assert summary(read_back(tmp_path / "text.gz")) == summary(lattice)
    assert summary(read_back(tmp_path / "binary.gz")) == summary(lattice)


def test_words_that_come_long_before_their_frames_get_their_times(lattice):
    """Kaldi's determiniser may hold a path's frames back until its final weight."""
    best = lattice.subset(lattice.best_path(Weights()))
    words = best.word[best.word > 0].tolist()
    arcs = {n: [CompactArc(n + 1, word, 0, 0, ())] for n, word in enumerate(words)}
    arcs[len(words)] = [CompactArc(None, 0, 1, 2, tuple(best.alignment.tolist()))]
    aligned = from_compact(CompactLattice(0, arcs), toy().hmm.boundary, 100)
    assert len(words) > 4
    assert summary(aligned) == [(*summary(best)[0][:3], 1, 2)]


def test_damaged_archives_give_a_lattice_or_a_clear_error(lattice, tmp_path):
    compact, rng, refused = to_compact(lattice), np.random.default_rng(0), 0
    text = "\n".join(kaldi_lattice_lines([("utt-1", compact)])).encode()
    for good in [text, binary(compact)] * 100:
        bad = bytearray(good)
        bad[rng.integers(6, len(bad))] = rng.choice(list(b"\n 019,_\xff\x7f"))
        (tmp_path / "lat").write_bytes(bad)
        try:
            for _, each in read_kaldi_lattices(tmp_path / "lat"):
                from_compact(each, toy().hmm.boundary, len(toy().vocabulary.words))
        except MeetrecError:
            refused += 1
    assert refused > 50
