"""From upper-case transcripts, or a pass's words, to the windows that Whisper is trained on."""

import math
from itertools import pairwise

import numpy as np
import pytest

from meetrec.errors import MeetrecError
from meetrec.formats.files import write_json
from meetrec.lexicon.normalize import normalize
from meetrec.pipeline.casing import restore_case, usual_forms
from meetrec.pipeline.data import Utterance, write_set
from meetrec.pipeline.step import Context
from meetrec.pipeline.steps.whisper_labels import (
    WordSelection,
    label_recognized,
    label_transcribed,
    load_windows,
)
from meetrec.pretrained.training_windows import Label, fill_windows, join_overlaps, split_at_pauses
from meetrec.pretrained.windows import Piece, locate, piece_starts
from meetrec.pretrained.words import WrittenWord


def heard(text, start=0.0):
    """A word every half second, with a pause after punctuation."""
    words = []
    for word in text.split():
        words.append(WrittenWord(word, start, start + 0.5, 0.9))
        start += 0.5 if word[-1].isalnum() else 1.0
    return words


@pytest.mark.parametrize(
    ("transcript", "hypothesis", "expected"),
    [
        ("MISTER LEE PAID TWENTY FIVE DOLLARS", "Mr. Lee paid $25.", "Mr. Lee paid $25."),
        ("IT COST TWENTY SIX DOLLARS YES", "It cost $25. Yes.", "It cost twenty six dollars. Yes."),
        ("WE WON SHE SAID", "We one, she said.", "We won, she said."),
        ("ASK MAUD NOW", "Ask Mord now?", "Ask Maud now?"),
        ("UM SO I I THINK", "So I think.", "Um so I I think."),
        ("GO THEN STOP", "Go on. Then stop.", "Go. Then stop."),
        ("SEE MISS LEE", "See Mr. Lee.", "See Miss Lee."),
        ("A WELL KNOWN TH- THING", "A well-known thing.", "A well-known th- thing."),
        ("I'M IN PARIS", "", "I'm in Paris."),
        ("", "Thank you.", ""),
    ],
)
def test_the_words_stay_and_their_form_is_whispers(transcript, hypothesis, expected):
    usual = usual_forms([heard("So in Paris, and so on. So")])
    words = restore_case(transcript.split(), heard(hypothesis), usual)
    assert " ".join(word.text for word in words) == expected


def test_no_hypothesis_can_change_a_word():
    random = np.random.default_rng(0)
    written = "Mr. $25 25% twenty five, well-known Well. I'm OK? it's 1990s - Mm-hmm. U.S. a"
    for _ in range(300):
        said, found = (
            " ".join(random.choice(written.split(), random.integers(8))) for _ in range(2)
        )
        transcript = [part for word in said.split() for part in normalize(word)]
        words = restore_case(transcript, heard(found), usual_forms([heard(found)]))
        assert [part for word in words for part in normalize(word.text)] == transcript


def random_meeting(random):
    """The phrases of overlapping turns on one channel. A word's text is its start time."""
    phrases, time = [], 0.0
    for _ in range(60):
        start, words = time, []
        for _ in range(random.integers(1, 120)):
            words.append(Label(f"{time + 0.1}", time + 0.1, time + 0.35))
            time += 0.25 + 0.4 * (random.random() < 0.15)
        piece = Piece("meeting.wav", 0, start, words[-1].end + 0.1)
        phrases += split_at_pauses(piece, words, math.inf)
        time = max(piece.end + random.uniform(-2, 2), start)
    return phrases


def test_windows_are_full_and_their_text_is_all_that_they_hold():
    phrases = random_meeting(np.random.default_rng(0))
    starts = np.array([word.start for phrase in phrases for word in phrase.words])
    windows, lengths = list(fill_windows(join_overlaps(phrases))), []
    for window in windows:
        labelled = [float(word) for each in window.segments for word, _ in each.words]
        held = [t for piece in window.pieces for t in starts if piece.start <= t < piece.end]
        assert sorted(labelled) == sorted(held)
        times = [time for each in window.segments for time in each[:2]]
        assert times[0] >= 0 and times[-1] <= 30 and all(a <= b for a, b in pairwise(times))
        for each in window.segments:
            first = min(float(word) for word, _ in each.words)
            assert locate(window.pieces, each.start, each.start + 0.01).start == pytest.approx(
                first
            )
        lengths.append(piece_starts(window.pieces)[-1] + window.pieces[-1].duration)
        if window.overfilled:
            pieces, start = window.overfilled
            assert piece_starts(pieces)[-1] + pieces[-1].duration == pytest.approx(30)
            assert times[-1] <= start < 30
    assert sum(len(each.words) for window in windows for each in window.segments) == len(starts)
    assert max(lengths) <= 30 and np.mean(lengths) > 26
    assert any(window.overfilled for window in windows)


@pytest.fixture
def label(tmp_path):
    """Runs a step on one utterance of 40 s, 5 s into its file, and gives the labels as text."""

    def run(step, transcript, hypothesis, **arguments):
        utterance = Utterance("u", "r", "s", "s", 5, 45, "/far.wav", 0, 5, transcript)
        write_set(segments := tmp_path / "set", [utterance])
        hearing = [[[["u", 5, 45]], [heard(hypothesis, 1), 0.0]]]
        write_json(tmp_path / "hearing/windows.json", hearing)
        if step is label_transcribed:
            arguments.setdefault("heard_set", segments)
        out = tmp_path / "out"
        step.function(Context("labels", out, out, out), segments, tmp_path / "hearing", **arguments)
        run.windows = load_windows(out, segments)
        return (out / "text.txt").read_text().strip()

    return run


def test_a_stretch_that_cannot_be_cut_is_listed(label, tmp_path, caplog):
    text = label(label_transcribed, "YES [NOISE] I SEE WELL" + " NO" * 70, "Yes, I see. Well")
    assert text == "<1.00> Yes, I see. <3.00>"
    assert label.windows[0].pieces == [Piece("/far.wav", 0, 5, 8.25)]
    assert (tmp_path / "out/left_out.txt").read_text() == "r 8.25 45.00 has no pause to cut it at\n"
    assert "recognised only 5% of the words" in caplog.text and "punctuation" in caplog.text


def test_headsets_must_be_parallel(label, tmp_path):
    write_set(tmp_path / "other", [Utterance("u", "r", "s", "s", 5, 45, "/close.wav", 0, 5)])
    assert label(label_transcribed, "YES SO", "Yes. So", heard_set=tmp_path / "other")
    assert label.windows[0].pieces[0].audio == "/far.wav"
    write_set(tmp_path / "far", [Utterance("v", "r", "s", "s", 5, 45, "/far.wav", 0, 5, "YES")])
    context = Context("labels", tmp_path, tmp_path, tmp_path)
    with pytest.raises(MeetrecError, match="align_on: that set has no utterance v"):
        label_transcribed.function(context, *(tmp_path / n for n in ("far", "hearing", "other")))


def test_only_confident_and_agreed_words_have_a_loss(label, tmp_path):
    hypothesis = "We can all start now. Mumble grumble. Good."
    words = [[normalize(w.text)[0], w.start, w.end, 0.9] for w in heard(hypothesis, 1)]
    words[2][3] = words[5][3] = 0.2
    write_json(tmp_path / "a/words.json", {"u": words})
    write_json(tmp_path / "b/words.json", {"u": [*words[:-1], ["WOOD", *words[-1][1:]]]})

    def labels(*passes, **selection):
        given = {
            "supervision": [tmp_path / n for n in passes],
            "options": WordSelection(**selection),
        }
        return label(label_recognized, "", hypothesis, **given)

    assert labels("a") == "<0.30> We can [all] start now. <2.80> <3.50> Good. <4.00>"
    spans = [time for piece in label.windows[0].pieces for time in piece[2:]]
    assert spans == pytest.approx([5.7, 8.75, 10.25, 11.3])
    assert labels("a", "b") == "<0.30> We can [all] start now. <2.80>"
    assert "Mumble" in labels("a", min_trusted=0.5) and "[" not in labels("a", min_confidence=0)
    with pytest.raises(MeetrecError, match="no speech is left to train on"):
        labels("a", min_confidence=0.95)
