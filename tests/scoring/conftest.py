"""NIST's programs as oracles, and random transcripts to give them."""

import json
import re
import subprocess

import pytest


@pytest.fixture
def sctk(program, tmp_path):
    """sctk("sclite", ...) gives the output of that program."""

    def run(*arguments, stdin=None):
        command = [program("sctk"), *map(str, arguments)]
        done = subprocess.run(command, input=stdin, capture_output=True, text=True, cwd=tmp_path)
        assert done.returncode == 0, done.stderr[-2000:]
        return done.stdout

    return run


@pytest.fixture
def nist_counts(sctk):
    """(correct, substitutions, deletions, insertions) by speaker, from sclite or asclite."""

    def run(tool, ref, hyp, *options):
        kinds = ref.suffix[1:], hyp.suffix[1:]
        files = ["-r", ref, kinds[0], "-h", hyp, kinds[1]]
        table = sctk(tool, "-F", "-D", *files, *options, "-o", "rsum", "stdout")
        rows = re.findall(r"\| *(\S+) *\| *\d+ +\d+ *\| *(\d+) +(\d+) +(\d+) +(\d+) ", table)
        counts = {name.lower(): tuple(map(int, row)) for name, *row in rows if name != "Sum"}
        assert counts
        return {name: row for name, row in counts.items() if any(row)}

    return run


@pytest.fixture
def our_counts():
    """The same as `nist_counts`, from a result."""
    return lambda result: {
        name.lower(): (c.correct, c.substitutions, c.deletions, c.insertions)
        for name, c in result.by_speaker.items()
        if c.words or c.errors
    }


@pytest.fixture
def score(cli):
    """score(ref, hyp, options...) gives the command's JSON."""

    def run(ref, hyp, *options):
        status, out, err = cli("score", "--ref", ref, "--hyp", hyp, "--json", *options)
        assert status == 0, err
        return json.loads(out)

    return run


@pytest.fixture
def write(tmp_path):
    """write(name, lines...) gives the path of a new file."""

    def run(name, *lines):
        (tmp_path / name).write_text("".join(line.rstrip("\n") + "\n" for line in lines))
        return tmp_path / name

    return run
