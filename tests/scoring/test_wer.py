import random

import pytest
from trn_files import write_trn

from meetrec.errors import MeetrecError
from meetrec.formats.ctm import CtmWord, read_ctm
from meetrec.formats.glm import read_glm
from meetrec.formats.stm import StmSegment, read_stm
from meetrec.formats.uem import UemRegion
from meetrec.scoring.confidence import normalized_cross_entropy
from meetrec.scoring.counts import ErrorCounts
from meetrec.scoring.wer import score_timed, score_utterances

# Few words, so that ties are common.
WORDS = ["a", "b", "ab", "abc", "bc", "A", "c", "(a)", "(bc)", "a-", "-c", "(ab-)"]


def random_text(rng, most, depth=0):
    words = []
    for _ in range(rng.randint(depth > 0, most)):
        if depth < 2 and rng.random() < 0.15:
            runs = [random_text(rng, 2, depth + 1) for _ in range(rng.randint(2, 3))]
            if rng.random() < 0.3:
                runs[rng.randrange(len(runs))] = "@"
            words.append("{ " + " / ".join(runs) + " }")
        else:
            words.append(rng.choice(WORDS))
    return " ".join(words)


def test_random_utterances_equal_sclite(tmp_path, nist_counts, our_counts):
    rng = random.Random(0)
    speakers = {f"s{n}-1": f"s{n}" for n in range(1500)}
    ref, hyp = ({name: random_text(rng, 12) for name in speakers} for _ in range(2))
    write_trn(tmp_path / "ref.trn", ref)
    write_trn(tmp_path / "hyp.trn", hyp)
    expected = nist_counts("sclite", tmp_path / "ref.trn", tmp_path / "hyp.trn", "-i", "rm")
    assert our_counts(score_utterances(ref, hyp, speakers)) == expected


def test_random_segments_equal_sclite(write, nist_counts, our_counts, sctk):
    rng = random.Random(1)
    stm, ctm = [], []
    for track in ["r0 A", "r0 B", "r1 A", "r2 A"]:
        start = 0.0
        for _ in range(100):
            start += rng.randint(1, 30) / 10
            ignored = rng.random() < 0.1
            text = "IGNORE_TIME_SEGMENT_IN_SCORING" if ignored else random_text(rng, 8)
            end = start + rng.randint(1, 25) / 10
            stm.append(f"{track} s{len(stm)} {start:.2f} {end:.2f} <O> {text}")
        for step in range(int(start * 5) + 30):
            lines = [
                f"{track} {step / 5:.2f} {rng.choice([0.1, 0.2, 0.4])} {word} {rng.random():.3f}"
                for word in rng.choices(WORDS, k=2)
            ]
            if rng.random() < 0.05:
                marks = [f"{track} * * <{mark}>" for mark in ("ALT_BEGIN", "ALT", "ALT_END")]
                ctm += [marks[0], lines[0], marks[1], lines[1], marks[2]]
            elif rng.random() < 0.5:
                ctm.append(lines[0])
    ref, hyp = write("ref.stm", *stm), write("hyp.ctm", *ctm)
    result = score_timed(read_stm(ref), read_ctm(hyp))
    assert our_counts(result) == nist_counts("sclite", ref, hyp)
    table = sctk("sclite", "-F", "-D", "-r", ref, "stm", "-h", hyp, "ctm", "-o", "rsum", "stdout")
    nce = next(line for line in table.splitlines() if "Sum " in line).split("|")[-2]
    assert normalized_cross_entropy(result) == pytest.approx(float(nce), abs=6e-4)


def test_glm_equals_csrfilt_for_every_rule(shared_data, sctk):
    path = shared_data / "nist/en20090415.glm"
    glm = read_glm(path)
    texts = [f"so {rule.left}{rule.source}{rule.right} x-ray".lower() for rule in glm.rules]
    texts = [text for text in texts if "webster's" not in text]  # a rule with a typing error
    texts += ["(uh) (th-) (setback) re- -ing", "prefundraisers william falkner falkner"]
    lines = "".join(f"{text} (u{n})\n" for n, text in enumerate(texts))

    def words(text):
        return text.replace("{", " { ").replace("}", " } ").split()

    for side in ("ref", "hyp"):
        filtered = sctk("csrfilt", "-dh", "-i", "trn", "-t", side, path, stdin=lines)
        expected = [words(line.rpartition("(")[0]) for line in filtered.splitlines()]
        assert [words(glm.apply(text, side, "trn")) for text in texts] == expected


@pytest.mark.parametrize("hyphens", [["-dh"], []])
def test_scoring_with_a_glm_equals_csrfilt_then_sclite(
    shared_data, sctk, write, nist_counts, our_counts, hyphens
):
    nist = shared_data / "nist"
    glm = nist / "en20090415.glm"
    texts = {"stm": (nist / "lvc_ref.stm").read_text(), "ctm": (nist / "lvc_hypc.ctm").read_text()}
    ref, hyp = (
        write(
            f"a.{form}", sctk("csrfilt", *hyphens, "-i", form, "-t", side, glm, stdin=texts[form])
        )
        for side, form in [("ref", "stm"), ("hyp", "ctm")]
    )
    result = score_timed(
        read_stm(nist / "lvc_ref.stm"),
        read_ctm(nist / "lvc_hypc.ctm"),
        read_glm(glm, bool(hyphens)),
    )
    assert our_counts(result) == nist_counts("sclite", ref, hyp)


def timed(text, start=0.0, recording="m"):
    return [CtmWord(recording, "1", start + n, 0.5, word) for n, word in enumerate(text.split())]


def test_pairs_show_each_error():
    result = score_utterances({"u": "the (uh) cat sat down"}, {"u": "so The hat sat"})
    assert [pair[:3] for pair in result.segments[0].pairs] == [
        ("I", None, "so"),
        ("C", "the", "The"),
        ("C", "(uh)", None),
        ("S", "cat", "hat"),
        ("C", "sat", "sat"),
        ("D", "down", None),
    ]
    assert result.total + result.total == ErrorCounts(6, 2, 2, 2)


@pytest.mark.parametrize("limit", [None, 2])
def test_a_recording_without_words_is_all_deletions(limit, caplog):
    reference = [StmSegment(name, "1", "ann", 0, 3, "a b c") for name in ("m", "quiet")]
    result = score_timed(reference, timed("a b c"), overlap_limit=limit)
    assert result.total == ErrorCounts(correct=3, deletions=3)
    assert "quiet" in caplog.text


def test_an_utterance_without_a_hypothesis_is_all_deletions():
    result = score_utterances({"u": "a b", "v": "c"}, {"V": "c"})
    assert result.total == ErrorCounts(correct=1, deletions=2)
    assert result.notes == {"utterances_without_hypothesis": 1}


@pytest.mark.parametrize("limit", [None, 2])
def test_odd_end_times_lose_no_words(limit):
    reference = [
        StmSegment("m", "1", "ann", 0, -0.5, "x"),
        StmSegment("m", "1", "bo", 1, -1, "a b"),
    ]
    result = score_timed(reference, timed("a b", 500), overlap_limit=limit)
    assert result.total == ErrorCounts(correct=2, deletions=1)
    assert result.notes == {"segments_of_negative_length": 1}


@pytest.mark.parametrize("limit", [None, 2])
def test_uem_picks_recordings_and_times(limit):
    reference = [
        StmSegment("m_D_NONE", "1", "ann", 0, 2, "out side"),
        StmSegment("m_D_NONE", "1", "ann", 10, 13, "a b c"),
        StmSegment("other", "1", "bo", 0, 2, "unused"),
    ]
    hypothesis = timed("wrong", 0, "m_D_NONE") + timed("extra a b c late", 9, "m_D_NONE")
    uem = [UemRegion("audio/m.sph", "1", 5, 12)]
    result = score_timed(reference, hypothesis, uem=uem, overlap_limit=limit)
    assert result.total == ErrorCounts(correct=3, insertions=1)
    assert result.notes == {
        "reference_words_outside_the_uem": 3,
        "hypothesis_words_outside_the_uem": 2,
        "segments_scored_past_the_uem": 1,
    }
    with pytest.raises(MeetrecError, match="UEM names none"):
        score_timed(reference, hypothesis, uem=[UemRegion("typo", "1", 0, 9)])


def test_overlap_is_warned_of_once(caplog):
    reference = [StmSegment("m", "1", "ann", 0, 3, "a b"), StmSegment("m", "1", "bo", 1, 4, "c")]
    for _ in range(3):
        score_timed(reference, timed("a c b"))
    assert caplog.text.count("--overlap-limit") == 1


def test_too_long_a_segment_is_refused():
    with pytest.raises(MeetrecError, match=r"book: .*15,000.*split it"):
        score_utterances({"book": "a " * 15_000}, {"book": "b " * 15_000})
