import json
from pathlib import Path

import pytest
from lm_reference import random_sentences

from meetrec.lm.io import load_lm


@pytest.fixture
def lm(cli, tmp_path, monkeypatch):
    """lm("train ...") runs in a folder with the texts near, far and test."""
    monkeypatch.chdir(tmp_path)
    for seed, (name, words) in enumerate({"near": "ABCD", "far": "DCBA", "test": "ABCD"}.items()):
        Path(name).write_text("\n".join(map(" ".join, random_sentences(seed, 200, words))))

    def run(line, status=0):
        found, out, err = cli("lm", *line.split())
        assert found == status, err
        return err if status else out

    return run


def test_train_mix_prune_and_measure(lm):
    def ppl(options):
        return json.loads(lm(f"ppl {options} --json test"))["perplexity"]

    lm("train --order 3 --out near.arpa.gz near")
    lm("train --order 4 --cutoffs 0,0,1 --out far.npz far")
    lm("mix --heldout test --out mixed.arpa near.arpa.gz far.npz")
    lm("prune --lm mixed.arpa --size 20 --out small.npz")
    lm("convert --lm small.npz --out small.arpa")
    lm("classes --classes 2 --out classes.npz near")
    assert sum(load_lm("small.arpa").counts) == 20
    assert ppl("--lm mixed.arpa") < ppl("--lm small.arpa") < ppl("--lm far.npz")
    assert ppl("--lm far.npz --lm classes.npz --weights 1,1") < ppl("--lm far.npz")
    Path("short").write_text("a NEW b\n")
    assert lm("ppl --lm far.npz short").endswith("sentences 1, words 3, oovs 1\n")


def test_vocabulary_and_multiwords(lm):
    Path("lexicon").write_text(";;; comment\na AH\na(2) EY\nb B IY\nq K Y UW\n")
    lm("vocab --size 3 --heldout test --allowed lexicon --out words near far")
    assert sorted(Path("words").read_text().split()) == ["A", "B"]
    lm("train --vocab lexicon --out closed.npz near")
    assert load_lm("closed.npz").words[3:] == ["a", "b", "q"]
    lm("multiwords --count 4 --list chosen --out near.joined near")
    lm("multiwords --list chosen --out joined test")
    joined = Path("joined").read_text()
    assert {word for word in joined.split() if "_" in word} == set(
        Path("chosen").read_text().split()
    )
    assert joined.replace("_", " ").strip() == Path("test").read_text()


def test_queries_select_documents(lm):
    Path("topic").mkdir()
    Path("topic/1").write_text("Word lattice. Word lattice.\n\n" + Path("test").read_text()[:99])
    Path("topic/2").write_text("Beam forming. Beam forming.")
    lm("queries --documents topic --out queries near")
    assert '" "BEAM FORMING"\n' in Path("queries").read_text()
    Path("queries").write_text('"word lattice" a\n')
    lm("train --out near.npz near")
    assert lm("filter --lm near.npz --queries queries --out kept topic").count("kept") == 1
    assert Path("kept").read_text().startswith("WORD LATTICE\nWORD LATTICE\n")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("train --out x.arpa absent", "absent: No such file"),
        ("train --out x.arpa empty", "empty: there are no words"),
        ("train --out near near", "would overwrite an input"),
        ("train --out x.arpa.xz near", "gzip"),
        ("ppl --lm near test", "not an ARPA"),
        ("prune --lm m.npz --out x.arpa", "--threshold or --size"),
        ("prune --lm m.npz --size 2 --out x.arpa", "cannot hold the 7 1-grams"),
        ("mix --out x.arpa m.npz m.npz", "--weights or --heldout"),
        ("mix --weights 1 --out x.arpa m.npz m.npz", "2 models need 2 weights"),
        ("filter --lm m.npz --out x.txt near", "not a folder"),
    ],
)
def test_mistakes_get_one_line_and_no_output(lm, line, message):
    Path("empty").write_text("\n")
    lm("train --out m.npz near")
    assert message in lm(line, status=1)
    assert not list(Path().glob("x.*"))
