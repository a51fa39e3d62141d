import random
from dataclasses import replace

import pytest

from meetrec.formats.ctm import CtmWord, read_ctm, write_ctm
from meetrec.formats.stm import StmSegment, read_stm, write_stm
from meetrec.formats.uem import UemRegion
from meetrec.scoring import streams
from meetrec.scoring.counts import ErrorCounts
from meetrec.scoring.error_counter import ErrorCounter
from meetrec.scoring.wer import score_timed


def meeting(seed, turns, longest, vocabulary, error_rate=0.4, chained=False):
    """Four speakers who overlap, and a recogniser that hears all of them, with errors."""
    rng = random.Random(seed)
    reference, hypothesis, start, free = [], [], 1.0, dict.fromkeys("abcd", 0.0)
    for _ in range(turns):
        speaker = rng.choice(
            [name for name in free if free[name] <= start] or [min(free, key=free.get)]
        )
        start = max(start, free[speaker])
        words = rng.choices(vocabulary, k=rng.randint(1, longest))
        free[speaker] = end = round(start + 0.3 * len(words), 2)
        reference.append(StmSegment("m", "1", speaker, start, end, " ".join(words)))
        for n, word in enumerate(words):
            heard = (
                [word] if rng.random() > error_rate else rng.choices(vocabulary, k=rng.randrange(3))
            )
            hypothesis += [
                CtmWord("m", "1", round(start + 0.3 * n + 0.13 * k, 2), 0.1, w)
                for k, w in enumerate(heard)
            ]
        start = round(start + (end - start) * rng.uniform(0.3, 0.95 if chained else 2.0), 2)
    return reference, hypothesis


def cost(counts):
    return 4 * counts.substitutions + 3 * (counts.deletions + counts.insertions)


@pytest.mark.parametrize("limit", [1, 3])
def test_random_meetings_equal_asclite(tmp_path, nist_counts, our_counts, monkeypatch, limit):
    reference, hypothesis = meeting(0, 300, 5, ["x", "y", "z", "zed", "(uh)", "uh", "ze-"])
    reference.append(StmSegment("m", "1", "none", 50, 60, "ignore_time_segment_in_scoring"))
    ref, hyp = tmp_path / "ref.stm", tmp_path / "hyp.ctm"
    write_stm(ref, reference)
    write_ctm(hyp, hypothesis)
    result = score_timed(read_stm(ref), read_ctm(hyp), overlap_limit=limit)
    assert our_counts(result) == nist_counts("asclite", ref, hyp, "-overlap-limit", limit)
    monkeypatch.setattr(streams, "FULL_TABLE_CELLS", 0)
    monkeypatch.setattr(streams, "MAX_PLAIN_CELLS", 0)
    assert score_timed(read_stm(ref), read_ctm(hyp), overlap_limit=limit) == result


@pytest.mark.parametrize("limit", [None, 2])
def test_the_error_counter_agrees_with_scoring_each_hypothesis_anew(limit):
    reference, heard = meeting(1, 60, 5, ["x", "y", "z", "(uh)", "uh", "ze-"])
    reference.append(StmSegment("m", "1", "none", 20, 25, "ignore_time_segment_in_scoring"))
    uem, rng = [UemRegion("m", "1", 5, 0.8 * max(each.end for each in reference))], random.Random(0)
    counter = ErrorCounter(reference, None, uem, limit)
    utterances = [heard[first : first + 7] for first in range(0, len(heard), 7)]
    parsed, counts = list(map(counter.parse, utterances)), set()
    for _ in range(8):
        words = [word for each in utterances for word in each]
        counts.add(expected := score_timed(reference, words, None, uem, limit).total.errors)
        assert counter.errors(parsed) == expected
        for number in rng.sample(range(len(utterances)), 3):
            utterances[number] = [replace(word, word="x") for word in utterances[number]]
            parsed[number] = counter.parse(utterances[number])
    assert len(counts) > 2


@pytest.mark.parametrize("seed", range(3))
def test_bounds_keep_the_alignment_of_the_full_table(monkeypatch, seed):
    reference, hypothesis = meeting(seed, 60, 8, [*"uvwxyz", "(x)"])
    reference = [
        StmSegment(**{**vars(s), "text": s.text.replace("u", "{ u / v w / @ }")}) for s in reference
    ]
    marks = [CtmWord("m", "1", 0, 0, mark) for mark in ("<ALT_BEGIN>", "<ALT>", "<ALT_END>")]
    for word in hypothesis[::9]:
        hypothesis += [
            marks[0],
            word,
            word,
            marks[1],
            CtmWord(**{**vars(word), "word": "z"}),
            marks[2],
        ]
    monkeypatch.setattr(streams, "FULL_TABLE_CELLS", 0)
    monkeypatch.setattr(streams, "MAX_PLAIN_CELLS", 0)
    bounded = score_timed(reference, hypothesis, overlap_limit=3)
    monkeypatch.setattr(streams, "FULL_TABLE_CELLS", 1 << 25)
    assert bounded == score_timed(reference, hypothesis, overlap_limit=3)


@pytest.mark.parametrize("limit", ["MAX_TABLE_CELLS", "MAX_BOUND_CELLS"])
def test_a_group_beyond_the_limits_is_cut_and_says_so(monkeypatch, limit):
    reference, hypothesis = meeting(0, 14, 40, [f"w{n}" for n in range(200)], chained=True)
    exact = score_timed(reference, hypothesis, overlap_limit=4)
    assert not exact.notes
    monkeypatch.setattr(streams, limit, 20_000)
    monkeypatch.setattr(streams, "MAX_PLAIN_CELLS", 0)
    cut = score_timed(reference, hypothesis, overlap_limit=4)
    assert cut.notes == {"groups_aligned_approximately": 1}
    assert cut.total.words == exact.total.words
    assert cost(exact.total) <= cost(cut.total) <= 1.05 * cost(exact.total)


@pytest.mark.parametrize("heard", [0, 1, 3])
def test_long_turns_with_hardly_any_hypothesis(heard):
    reference = [StmSegment("m", "1", name, 0, 100, f"{name} " * 300) for name in "abcd"]
    hypothesis = [CtmWord("m", "1", 10.0 * n, 0.2, "d") for n in range(heard)]
    total = score_timed(reference, hypothesis, overlap_limit=4).total
    assert total == ErrorCounts(correct=heard, deletions=1200 - heard)
