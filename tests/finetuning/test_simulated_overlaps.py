"""Windows of one speaker with others mixed in, in which every sentence is a tone of its own."""

import math

import numpy as np
import pytest
from scipy.signal import stft

from meetrec.errors import MeetrecError
from meetrec.pipeline.data import Utterance, write_set
from meetrec.pipeline.steps.whisper_labels import turns_by_voice
from meetrec.pretrained.hub import RATE
from meetrec.pretrained.simulated_overlaps import mixed_samples, overlapped_window, turns_of
from meetrec.pretrained.training_windows import (
    Label,
    Segment,
    TrainingWindow,
    fill_windows,
    split_at_pauses,
)
from meetrec.pretrained.windows import Piece

FILES = 6


def frequency(number):
    return 200 * 1.35**number  # further apart than any two speeds


def span(number):
    """Two sentences share a file, with a pause between them."""
    start = 0.5 + 10 * (number % 2)
    return start, start + 1 + 0.7 * number


def read(piece):
    times = np.arange(round(piece.start * RATE), round(piece.end * RATE)) / RATE
    samples = np.zeros(len(times), np.float32)
    for number in (2 * int(piece.audio[1:]), 2 * int(piece.audio[1:]) + 1):
        inside = (span(number)[0] <= times) & (times < span(number)[1])
        samples += 0.02 * (1 + number) * inside * np.sin(2 * np.pi * frequency(number) * times)
    return samples


@pytest.fixture(scope="module")
def windows():
    phrases = []
    for file in range(FILES):
        words = [Label(f"{n}.", *span(n)) for n in (2 * file, 2 * file + 1)]
        phrases += split_at_pauses(Piece(f"/{file}", 0, 0, words[1].end + 1), words, math.inf)
    return list(fill_windows(phrases))


def voices_of(windows, folder, speakers, *more):
    """`speakers` has one for each file."""
    rows = [Utterance(f"u{n}", "r", s, s, 0, 22, f"/{n}", 0, 0) for n, s in enumerate(speakers)]
    write_set(folder, [*rows, *more])
    return turns_by_voice(windows, folder)


def number_of(segment):
    return int(segment.words[0][0].rstrip("."))


def sounding(samples):
    """The frames' times, and [sentences, frames]: whether that tone is in the audio."""
    bins, times, spectra = stft(samples, RATE, nperseg=2048, noverlap=1536)
    power = np.abs(spectra) ** 2
    bands = np.array([power[abs(bins / frequency(n) - 1) < 0.11].sum(0) for n in range(2 * FILES)])
    return times, bands > 0.02 * bands.max()


def test_the_text_is_one_speakers_and_others_are_heard_only_within_its_turns(windows, tmp_path):
    voices = voices_of(windows, tmp_path, "abbbcc")
    random, overlapped, targets = np.random.default_rng(0), [], set()
    for _ in range(20):
        window = overlapped_window(voices, random)
        times, tones = sounding(mixed_samples(window.pieces, window.mixings, read))
        numbers = [number_of(each) for each in window.segments]
        (target,) = {"abbbcc"[number // 2] for number in numbers}
        targets.add(target)
        own = np.array(["abbbcc"[number // 2] == target for number in range(2 * FILES)])
        assert sorted(numbers) == [n for n in np.flatnonzero(own) if tones[n].sum() > 8]
        near = np.zeros(len(times), bool)
        for number, (start, end, _) in zip(numbers, window.segments, strict=True):
            assert tones[number, (start + 0.1 < times) & (times < end - 0.1)].all()
            assert tones[number].sum() * times[1] == pytest.approx(end - start, abs=0.25)
            turn = (start - 0.55 < times) & (times < end + 0.55)
            overlapped.append(tones[~own][:, turn].any(0).sum() > 6)
            near |= turn
        assert not tones[:, ~near].any() and times[-1] < 30.1
    assert targets == set("abc") and 0.55 < np.mean(overlapped) < 0.9


def test_a_turn_of_two_speakers_belongs_to_neither(windows, tmp_path):
    reply = Utterance("reply", "r", "b", "b", 1, 1.2, "/0", 0, 1)
    voices = voices_of(windows, tmp_path / "two", "aaabbb", reply)
    numbers = sorted(sorted(number_of(turn.segment) for turn in turns) for turns in voices)
    assert numbers == [[1, 2, 3, 4, 5], [6, 7, 8, 9, 10, 11]]
    with pytest.raises(MeetrecError, match="such sentences, and the training set has 1;"):
        voices_of(windows, tmp_path / "one", "aaaaaa")


def test_a_turn_is_written_as_a_sentence_and_keeps_its_trust():
    segment = Segment(1, 2, [("and", False), ("then,", True)])
    turns = list(turns_of(TrainingWindow([Piece("0", 0, 5, 9)], [segment])))
    (written,) = overlapped_window([turns, turns], np.random.default_rng(0)).segments
    assert written.words == [("And", False), ("then.", True)]


def test_a_segment_over_two_recordings_is_no_turn():
    pieces = [Piece("0", 0, 5, 9), Piece("1", 0, 0, 5)]
    segments = [Segment(1, 6, [("So", True)]), Segment(6.2, 9, [("Yes.", True)])]
    (turn,) = turns_of(TrainingWindow(pieces, segments))
    assert turn.piece == pytest.approx(Piece("1", 0, 1.9, 5))
