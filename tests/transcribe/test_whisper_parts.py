"""Windows, hallucinations and attribution: what surrounds Whisper itself."""

import itertools
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from meetrec.formats.audio import write_audio
from meetrec.formats.files import read_json, write_json
from meetrec.pipeline.data import Utterance, write_set
from meetrec.pipeline.executor import LocalExecutor, measure
from meetrec.pipeline.step import Context
from meetrec.pipeline.steps import whisper as steps
from meetrec.pipeline.whisper_decodings import pieces_to_decode
from meetrec.pretrained.attribution import sentences, word_speakers
from meetrec.pretrained.fallback import is_incomplete, merge_hypotheses
from meetrec.pretrained.gaps import gaps, new_words
from meetrec.pretrained.hallucinations import hallucinations
from meetrec.pretrained.whisper import WhisperOptions, log_mel
from meetrec.pretrained.windows import Piece, locate, pack, piece_starts, window_samples
from meetrec.pretrained.words import WindowHypothesis, WrittenWord


def said(text, start=0.0, each=0.3, sure=0.9):
    times = start + each * np.arange(len(text.split()) + 1)
    return [WrittenWord(w, times[n], times[n + 1], sure) for n, w in enumerate(text.split())]


@pytest.mark.parametrize(
    ("words", "no_speech", "kept"),
    [
        (said("So " + "thank you. " * 6 + "Next"), 0, "So thank you. Next"),
        (said("No no no no, I I think so."), 0, "No no no no, I I think so."),
        (said("Thanks for watching!", sure=0.2), 0.9, ""),
        (said("Yes, fine.", sure=0.8), 0.9, "Yes, fine."),
        (said("Good.") + said("Please subscribe to my channel.", 0.3, 0.02), 0, "Good."),
    ],
)
def test_inventions_are_dropped_and_speech_is_kept(words, no_speech, kept):
    reasons = hallucinations(WindowHypothesis(words, no_speech))
    assert " ".join(w.text for w, reason in zip(words, reasons, strict=True) if not reason) == kept


def test_windows_hold_all_speech_once_and_are_cut_in_pauses():
    audio = np.random.default_rng(0).normal(size=100 * 16000).astype(np.float32)
    audio[38 * 16000 : 39 * 16000] = 0

    def read(piece):
        return audio[round(piece.start * 16000) : round(piece.end * 16000)]

    spans = [(0, 8), (20, 80), (90, 92)]
    windows = pack([Piece("a", 0, *span) for span in spans], read)
    assert all(len(window_samples(window, read)) <= 30 * 16000 for window in windows)
    assert sum(piece.duration for window in windows for piece in window) == pytest.approx(70)
    assert 38 < windows[0][-1].end == windows[1][0].start < 39
    second = piece_starts(windows[0])[1]
    assert locate(windows[0], second + 1, second + 2)[2:] == pytest.approx((21, 22))


def attributed(words, turns, speakers):
    found = sentences(words, word_speakers(words, np.array(turns), list(speakers)))
    return [(who, " ".join(word.text for word in own)) for who, own in found]


def test_a_sentence_stays_with_one_speaker_through_an_interjection():
    words = said("We should make the case out of rubber.") + said("I agree.", 3.0)
    turns = [[0, 1.0], [1.0, 1.4], [1.4, 2.5], [2.9, 3.7]]
    assert [who for who, _ in attributed(words, turns, "abab")] == ["a", "b"]


def test_a_sentence_that_runs_on_into_the_next_speakers_turn_is_cut():
    words = said("so we ship it on monday no way at all.")
    found = attributed(words, [[0, 1.8], [1.7, 3.0]], "ab")
    assert found == [("a", "So we ship it on monday"), ("b", "No way at all.")]


def test_a_short_reply_within_anothers_turn_keeps_its_own_speaker():
    words = said("It is blue.") + said("Yeah.", 2) + said("And round.", 3)
    assert [who for who, _ in attributed(words, [[0, 4], [1.9, 2.4]], "ab")] == list("aba")
    assert [who for who, _ in attributed(words, [[0, 4], [1.0, 1.3]], "ab")] == list("aaa")


def test_a_sentence_outside_all_turns_goes_to_the_nearest():
    turns = [[0, 1.0], [60, 61.0], [200, 201.0]]
    assert attributed(said("Yes, indeed.", 50), turns, "abc") == [("b", "Yes, indeed.")]


def test_merging_fills_the_holes_of_each_hypothesis_from_the_other():
    start, middle, end = said("We could ship"), said("it on Monday", 0.9), said("I think.", 4)
    first, second = said("We could ship.") + end, start + middle + end[:1]
    assert " ".join(merge_hypotheses(first, second)) == "We could ship it on Monday I think."
    guess = said("in a moment", 0.9, sure=0.4)
    for pair in itertools.permutations([start + middle + end, start + guess + end]):
        assert " ".join(merge_hypotheses(*pair)) == "We could ship it on Monday I think."
    assert merge_hypotheses([], said("Thanks for watching!", sure=0.1)) == []


def test_only_a_window_with_a_hole_or_with_guesses_is_incomplete():
    assert not is_incomplete(said("one two three", 0.3), 1.5)
    assert is_incomplete(said("one two three"), 3) and is_incomplete([], 0.5)
    assert is_incomplete(said("one two") + said("three", 3), 3.3)
    assert is_incomplete(said("one two three", sure=0.2), 1)


def test_a_later_decoding_adds_only_confident_words_that_are_new():
    later = said("I like loft. Rubber I agree.") + said("Bye.", 5, sure=0.2)
    are_new = new_words(later, said("I like soft rubber."))
    assert [word.text for word, new in zip(later, are_new, strict=True) if new] == ["I", "agree."]


@pytest.mark.slow
def test_the_spectrum_is_that_of_transformers():
    from transformers import WhisperFeatureExtractor

    samples = np.random.default_rng(0).normal(0, 0.1, 20000).astype(np.float32)
    theirs = WhisperFeatureExtractor()
    expected = theirs(samples, sampling_rate=16000).input_features[0]
    np.testing.assert_allclose(log_mel(samples, theirs.mel_filters), expected, atol=1e-4)


def test_short_turns_that_were_skipped_together_are_heard_again():
    pieces = [Piece("a", 0, *span) for span in [(0, 2), (5, 8), (10, 14), (20, 23), (30, 31)]]
    words = said("only this", 10.2, 1.8) + said("end", 30.1)
    assert list(gaps(pieces, words, 4)) == pieces[:2]


def test_an_overlap_is_decoded_again_for_the_speaker_who_got_no_words(tmp_path):
    def hearing(name, spans, words):
        write_json(tmp_path / name / "windows.json", [(spans, WindowHypothesis(words, 0.0))])
        return tmp_path / name

    turns = {"a": (0, 9), "b": (3, 6)}
    rows = [Utterance(n, "m", n, n, *span, "m.wav", 0, span[0]) for n, span in turns.items()]
    write_set(segments := tmp_path / "set", rows)
    first = hearing("first", [("a", 0, 9)], said(" ".join(f"w{n}" for n in range(30))))
    groups = pieces_to_decode(segments, [first], overlaps=True)
    assert [(u.speaker, piece[2:]) for group in groups for u, piece in group] == [("b", (3, 6))]

    second = hearing("second", [("b", 3, 6)], said("w10 not at all."))
    context = Context("pass", tmp_path / "out", tmp_path, tmp_path, None)
    steps.attribute_words.function(context, segments, [first], second)
    written = read_json(tmp_path / "out" / steps.WRITTEN)["m"]
    assert [(who, len(words)) for who, words in written] == [("a", 30), ("b", 3)]
    assert written[1][1][0][:2] == ["Not", pytest.approx(3.3)]


def test_per_speaker_each_voice_has_its_own_windows_and_keeps_their_words(tmp_path):
    turns = {"a1": (0, 4), "b1": (3, 6), "a2": (8, 9), "c1": (5, 7)}
    rows = [Utterance(n, "m", n[0], "m", *span, "m.wav", 0, span[0]) for n, span in turns.items()]
    write_set(segments := tmp_path / "set", rows)
    groups = pieces_to_decode(segments, [], overlaps=False, per_speaker=True)
    spans = sorted([(u.speaker, *piece[2:]) for u, piece in group] for group in groups)
    assert spans == [[("a", 0, 4), ("a", 8, 9)], [("b", 3, 6)], [("c", 5, 7)]]

    windows = [
        ([("a1", 0, 4), ("a1", 8, 9)], WindowHypothesis(said("Yes, go on.", 3), 0.0)),
        ([("b1", 3, 6)], WindowHypothesis(said("Yes, I will."), 0.0)),
    ]
    write_json(tmp_path / "first/windows.json", windows)
    gaps = pieces_to_decode(segments, [tmp_path / "first"], overlaps=False, per_speaker=True)
    assert ("c", 5, 7) in [(u.speaker, *piece[2:]) for group in gaps for u, piece in group]
    context = Context("pass", tmp_path / "out", tmp_path, tmp_path, None)
    steps.attribute_words.function(context, segments, [tmp_path / "first"], per_speaker=True)
    written = read_json(tmp_path / "out" / steps.WRITTEN)["m"]
    found = {who: (" ".join(word[0] for word in words), words[0][1]) for who, words in written}
    assert found == {"a": ("Yes, go on.", 3), "b": ("Yes, I will.", 3)}


class InProcess(LocalExecutor):
    def map(self, function, calls):
        return (measure(function, *call) for call in calls)


def test_an_interrupted_pass_hears_only_the_windows_that_are_left(tmp_path, monkeypatch):
    write_audio(audio := tmp_path / "a.wav", np.random.default_rng(0).normal(0, 0.1, 28 * 16000))
    write_set(tmp_path / "set", [Utterance(n, n, n, n, 0, 28, str(audio), 0, 0) for n in "ab"])
    monkeypatch.setattr(steps, "_BATCH", 1)
    calls = []

    def engine(windows, options, prompt):
        calls.append(len(windows))
        if len(calls) == 2:
            raise KeyboardInterrupt
        return [WindowHypothesis(said(f"call{len(calls)}"), 0.0)]

    monkeypatch.setattr(steps, "pack", lambda pieces, read: [[pieces[0]]] * 3)
    monkeypatch.setattr(steps, "_open_model", lambda folder, placement: engine)
    monkeypatch.setattr(steps, "_converted", lambda context, model: tmp_path)
    with closing(InProcess(1)) as executor:
        context = Context("pass", tmp_path, tmp_path, tmp_path, executor)
        arguments = context, tmp_path / "set", "model", WhisperOptions(), None
        with pytest.raises(KeyboardInterrupt):
            steps.hear_windows.function(*arguments)
        steps.hear_windows.function(*arguments)
    heard = [words[0][0] for _, (words, _) in read_json(tmp_path / "windows.json")]
    assert heard == ["call1", "call3", "call4"]


def test_passes_that_start_together_convert_their_model_once(tmp_path, monkeypatch):
    folder, messages = tmp_path / "converted", []

    def convert(function, tasks):
        time.sleep(0.1)
        folder.mkdir(exist_ok=True)

    monkeypatch.setattr(steps, "model_files", lambda model: tmp_path)
    monkeypatch.setattr(steps, "converted_folder", lambda files: folder)
    monkeypatch.setattr(LocalExecutor, "sum", staticmethod(convert))
    context = SimpleNamespace(say=messages.append)
    with ThreadPoolExecutor(4) as passes:
        assert set(passes.map(steps._converted, [context] * 4, ["model"] * 4)) == {folder}
    assert len(messages) == 1
