"""Text inputs that can be read only once."""

import bz2
import gzip
import json
import lzma
import os
import threading
import time

import pytest

from meetrec.formats.kaldi_lattice import read_kaldi_lattices
from meetrec.formats.text import read_lines

TEXT = "".join(f"word{n % 7} word{n % 5} word{n % 3}\n" for n in range(1000))


def bzip2_fast(data):
    return bz2.compress(data, 1)


@pytest.fixture
def pipe():
    """pipe(data) is as the shell's <(...), with a writer that is slow to get past one byte."""
    ends = []

    def send(end, data):
        with os.fdopen(end, "wb", buffering=0) as stream:
            stream.write(data[:1])
            time.sleep(0.02)
            stream.write(data[1:])

    def make(data):
        reading, writing = os.pipe()
        ends.append(reading)
        data = data.encode() if isinstance(data, str) else data
        threading.Thread(target=send, args=(writing, data), daemon=True).start()
        return f"/dev/fd/{reading}"

    yield make
    for end in ends:
        os.close(end)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lzma.compress, bzip2_fast])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_compression_and_encoding_are_found_in_a_pipe(pipe, pack, encoding):
    lines = [line for _, line in read_lines(pipe(pack(TEXT.encode(encoding))))]
    assert lines == TEXT.splitlines()


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("m 1 ann {0} {0}.5 a b", {"words": 2000, "errors": 0}),
        ("m 1 {0} 0.5 a", {"words": 1000, "errors": 0}),
        ("a b (ann-{0})", {"words": 2000, "errors": 0}),
        ("ann-{0} a b", {"words": 2000, "errors": 0}),
        ("SPEAKER m 1 {0} 1 <NA> <NA> ann <NA> <NA>", {"scored_seconds": 500, "der": 0}),
    ],
)
def test_score(cli, pipe, line, expected):
    data = "\n".join(map(line.format, range(1000)))
    status, out, err = cli("score", "--json", "--ref", pipe(data), "--hyp", pipe(data))
    assert status == 0, err
    assert expected.items() <= json.loads(out).items()


def test_an_error_names_the_pipe_as_it_was_given(cli, pipe):
    hyp = pipe("m 1 0 1 a\nm 1 1 1 b\nm 1 x 1 c\n")
    assert f"{hyp}:3: " in cli("score", "--ref", pipe("m 1 ann 0 1 a"), "--hyp", hyp)[2]


def test_lm(cli, pipe, tmp_path):
    (text := tmp_path / "text").write_text(TEXT)
    assert cli("lm", "train", "--out", tmp_path / "a", text)[0] == 0
    assert cli("lm", "train", "--out", tmp_path / "b", pipe(gzip.compress(TEXT.encode())))[0] == 0
    arpa = (tmp_path / "a").read_bytes()
    assert arpa == (tmp_path / "b").read_bytes()
    piped = cli("lm", "ppl", "--lm", pipe(gzip.compress(arpa)), pipe(TEXT))
    assert piped[:2] == cli("lm", "ppl", "--lm", tmp_path / "a", text)[:2]


def test_kaldi_lattices_as_text(pipe):
    data = "".join(f"u{n}\n0 1 1 0,0,1\n1\n\n" for n in range(1000))
    assert len(dict(read_kaldi_lattices(pipe(data)))) == 1000


def test_a_recipes_file_is_the_same_input_through_a_pipe(lab, pipe):
    lexicon = lab.corpus / "lang/lexicon.txt"
    assert lab.run("until=mono", f"lexicon.path={pipe(lexicon.read_bytes())}")
    assert not lab.run("until=mono", f"lexicon.path={lexicon}")
