import random

import meeteval
import pytest

from meetrec.errors import MeetrecError
from meetrec.formats.stm import StmSegment
from meetrec.scoring.attributed import score_segments
from meetrec.scoring.counts import ErrorCounts
from meetrec.scoring.permutation import STREAM_METRICS, score_streams


def segments(*rows):
    return [StmSegment("m", "1", *row) for row in rows]


def random_segments(rng, speakers):
    return segments(
        *(
            (rng.choice(speakers), 4.0 * n, 4.0 * n + 3, " ".join(rng.choices("abcdef", k=6)))
            for n in range(20)
        )
    )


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
    reference, hypothesis = random_segments(rng, "pqr"), random_segments(rng, labels)
    expected = getattr(meeteval.wer, peer)(seglst(reference), seglst(hypothesis), **options)
    total = score_streams(reference, hypothesis[::-1], metric, **options).total
    assert (total.words, total.errors) == (expected.length, expected.errors)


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
    with pytest.raises(MeetrecError, match="up to 10"):
        score_streams(reference, hypothesis, "tcorcwer")


def test_exact_orc_refuses_what_would_exhaust_memory():
    both = segments(*((name, 0, 60, "w " * 200) for name in "abcde"))
    with pytest.raises(MeetrecError, match="greedy-tcorcwer"):
        score_streams(both, both, "tcorcwer")
