"""The calibration of Whisper's confidences."""

from meetrec.pretrained.confidence import calibrated
from meetrec.pretrained.words import WrittenWord


def confidences(*own):
    words = [WrittenWord("word", n, n + 1, sure) for n, sure in enumerate(own)]
    assert [word[:3] for word in calibrated(words)] == [word[:3] for word in words]
    return [word.confidence for word in calibrated(words)]


def test_a_word_among_doubtful_ones_is_doubted_more():
    assert confidences(0.1, 0.5, 0.1)[1] < 0.3 < 0.5 < confidences(0.95, 0.5, 0.95)[1]


def test_doubt_about_a_sentences_first_word_counts_less():
    first, _, last = confidences(0.4, 0.9, 0.4)
    assert first > last + 0.1


def test_a_word_alone_is_never_certain():
    assert 0 < confidences(0)[0] < confidences(0.5)[0] < confidences(1)[0] < 1
