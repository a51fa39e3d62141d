import random
import re

import numpy as np
import pytest
from trn_files import write_trn

from meetrec.errors import MeetrecError
from meetrec.formats.ctm import CtmWord
from meetrec.formats.stm import StmSegment
from meetrec.scoring.significance import compare
from meetrec.scoring.wer import score_timed, score_utterances


@pytest.fixture(scope="module")
def texts():
    rng = random.Random(0)
    vocabulary = [f"w{n}" for n in range(50)]
    reference = {f"s{n % 5}-{n}": rng.choices(vocabulary, k=rng.randint(3, 20)) for n in range(200)}

    def heard(word, rate):
        return [word] if rng.random() > rate else rng.choices(vocabulary, k=rng.randrange(3))

    return [
        {
            name: " ".join(w for word in words for w in heard(word, rate))
            for name, words in reference.items()
        }
        for rate in (0, 0.2, 0.17)
    ]


def test_matched_pairs_equal_sc_stats(texts, tmp_path, sctk):
    alignments = ""
    write_trn(tmp_path / "ref", texts[0])
    for name, system in zip(("one", "two"), texts[1:], strict=True):
        write_trn(tmp_path / name, system)
        sctk("sclite", "-r", "ref", "-h", name, "-i", "rm", "-o", "sgml")
        alignments += (tmp_path / f"{name}.sgml").read_text()
    printed = sctk("sc_stats", "-p", "-t", "mapsswe", "-v", "-n", "-", stdin=alignments)
    stretches, z = re.search(r"# segs: (\d+).*Z Stat: ([-\d.]+)", printed).groups()
    test = compare(*(score_utterances(texts[0], system) for system in texts[1:]))
    assert (test.stretches, -test.z) == (int(stretches), pytest.approx(float(z), abs=6e-4))


def test_the_interval_equals_a_plain_bootstrap(texts):
    results = [score_utterances(texts[0], system) for system in texts[1:]]
    errors = np.array([[s.counts.errors for s in result.segments] for result in results])
    before, after = errors[:, np.random.default_rng(1).integers(200, size=(5000, 200))].sum(2)
    expected = np.quantile(100 * (after / before - 1), [0.025, 0.975])
    assert compare(*results).interval == pytest.approx(expected, abs=0.8)


def test_equal_and_perfect_systems(texts):
    perfect, flawed = (score_utterances(texts[0], system) for system in texts[:2])
    same = compare(flawed, flawed)
    assert (same.p_value, same.relative_change, same.interval) == (1, 0, (0, 0))
    worse = compare(perfect, flawed)
    assert worse.p_value < 1e-9 and worse.relative_change is None and worse.interval is None


def test_words_between_segments_count():
    reference = [StmSegment("m", "1", "ann", 0, 1, "a")]
    words = [CtmWord("m", "1", 0.2, 0.2, "b"), CtmWord("m", "1", 5, 0.2, "noise")]
    test = compare(*(score_timed(reference, words[:n], overlap_limit=1) for n in (1, 2)))
    assert (test.stretches, test.relative_change) == (2, 100)


def test_different_references_are_refused():
    with pytest.raises(MeetrecError, match="same reference"):
        compare(*(score_utterances({name: "a"}, {name: "a"}) for name in "uv"))
