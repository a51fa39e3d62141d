import random

import kaldialign
import meeteval
import numpy as np
import pytest

from meetrec.errors import MeetrecError
from meetrec.formats.stm import StmSegment
from meetrec.levenshtein import DELETE, INSERT, edit_distance, edit_moves
from meetrec.scoring.attributed import score_segments
from meetrec.scoring.counts import ErrorCounts
from meetrec.scoring.permutation import STREAM_METRICS, score_streams

TRIALS = 15


def segments(*rows):
    return [StmSegment("m", "1", *row) for row in rows]


def random_segments(rng, speakers):
    """Speakers overlap themselves too, and some segments start together or have no length."""
    rows = []
    for _ in range(20):
        start = rng.randrange(120) / 2
        words = rng.choices(["a", "bb", "ccc", "d", "eeeee", "f"], k=rng.randint(1, 7))
        rows.append((rng.choice(speakers), start, start + rng.randrange(12) / 2, " ".join(words)))
    return segments(*rows)


def seglst(side):
    return [
        {"speaker": s.speaker, "start_time": s.start, "end_time": s.end, "words": s.text}
        for s in side
    ]


@pytest.mark.parametrize("labels", ["xy", "wxyz"])
@pytest.mark.parametrize(
    ("metric", "peer", "options"),
    [
        ("cpwer", "cp_word_error_rate", {}),
        ("tcpwer", "time_constrained_minimum_permutation_word_error_rate", {"collar": 2}),
        ("tcorcwer", "time_constrained_orc_wer", {"collar": 2}),
        ("greedy-tcorcwer", "greedy_time_constrained_orc_wer", {"collar": 2}),
    ],
)
def test_metrics_equal_meeteval(labels, metric, peer, options):
    rng = random.Random(0)
    for _ in range(TRIALS):
        reference, hypothesis = random_segments(rng, "pqr"), random_segments(rng, labels)
        expected = getattr(meeteval.wer, peer)(seglst(reference), seglst(hypothesis), **options)
        total = score_streams(reference, hypothesis, metric, **options).total
        assert (total.words, total.errors) == (expected.length, expected.errors)
        if metric != "tcorcwer":  # where several assignments are best, either may be taken
            assert total.substitutions == expected.substitutions


@pytest.mark.parametrize("lengths", [(0, 3), (3, 0), (63, 65), (64, 64), (200, 129), (4200, 300)])
def test_edit_distance_equals_kaldis(lengths):
    said, heard = (np.random.default_rng(length).integers(5, size=length) for length in lengths)
    heard = heard[::-1].copy()
    moves = edit_moves(said, heard)
    assert (moves != INSERT).sum() == len(said) and (moves != DELETE).sum() == len(heard)
    expected = {"total": len(heard), "ins": len(heard)}
    if len(said):
        expected = kaldialign.edit_distance(said.tolist(), heard.tolist())
    assert edit_distance(said, heard) == expected["total"]
    assert (moves == INSERT).sum() == expected["ins"]


def test_channels_are_pooled_as_in_meeteval():
    reference = [StmSegment("m", "A", "ann", 0, 1, "a b"), StmSegment("m", "B", "bo", 1, 2, "c")]
    swapped = [StmSegment("m", "B", "x", 0, 1, "a b"), StmSegment("m", "A", "y", 1, 2, "c")]
    mono = [StmSegment("m", "0", "x", 0, 1, "a b"), StmSegment("m", "0", "y", 1, 2, "c")]
    for hypothesis in (swapped, mono):
        assert score_streams(reference, hypothesis).total == ErrorCounts(correct=3)


def test_a_wrong_speaker_is_one_error_for_each_word():
    reference = segments(("ann", 0, 4, "a b c d"), ("bo", 3, 7, "e f g h"), ("ann", 8, 10, "i j"))
    hypothesis = segments(("1", 0, 4, "a b c d"), ("2", 3, 7, "e f x h"), ("2", 8, 10, "i j"))
    assert score_segments(reference, hypothesis).by_speaker == {
        "ann": ErrorCounts(correct=4, speaker_errors=2),
        "bo": ErrorCounts(correct=3, substitutions=1),
    }
    assert score_segments(reference, hypothesis, attribute=False).total.errors == 1
    assert score_streams(reference, hypothesis, "cpwer").total.errors == 5
    assert score_streams(reference, hypothesis, "tcorcwer").total.errors == 1


def test_estimated_word_times_make_no_errors():
    reference = segments(("ann", 0, 1, "a b c d e"), ("ann", 9, 10, "f"))
    assert score_segments(reference, segments(("1", 0, 10, "a b c d e f"))).total.errors == 0


@pytest.mark.parametrize("metric", ["sawer", *STREAM_METRICS])
def test_ignored_regions_and_an_empty_hypothesis(metric):
    def total(*sides):
        return (
            score_segments(*sides) if metric == "sawer" else score_streams(*sides, metric)
        ).total

    reference = segments(("ann", 0, 2, "A b"), ("none", 2, 9, "ignore_time_segment_in_scoring"))
    assert total(reference, segments(("1", 0, 4, "a B noise noise"))) == ErrorCounts(correct=2)
    assert total(reference, []) == ErrorCounts(deletions=2)


def test_twenty_five_speakers():
    reference = segments(*((f"s{n}", n, n + 2, f"w{n} v{n}") for n in range(25)))
    hypothesis = segments(*((f"x{24 - n}", n, n + 2, f"w{n} v{n}") for n in range(25)))
    assert score_streams(reference, hypothesis, "tcpwer").total == ErrorCounts(correct=50)
    assert score_segments(reference, hypothesis).total == ErrorCounts(correct=50)
    assert score_streams(reference, hypothesis, "greedy-tcorcwer").total.errors == 0
    with pytest.raises(MeetrecError, match="up to 10"):
        score_streams(reference, hypothesis, "tcorcwer")


def test_exact_orc_refuses_what_would_exhaust_memory():
    both = segments(*((name, 0, 60, "w " * 200) for name in "abcde"))
    with pytest.raises(MeetrecError, match="greedy-tcorcwer"):
        score_streams(both, both, "tcorcwer")
