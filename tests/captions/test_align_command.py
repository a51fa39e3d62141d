"""meetrec align, on AN4's test speakers joined into one recording."""

import random

import kaldialign
import numpy as np
import pytest
import soundfile
from praatio import textgrid

from meetrec.captions.simulation import corrupt
from meetrec.formats.audio import read_audio
from meetrec.formats.ctm import read_ctm
from meetrec.formats.stm import read_stm


@pytest.fixture(scope="module")
def models(an4_run):
    an4_run()
    return an4_run.folder / "models"


@pytest.fixture(scope="module")
def joined(shared_data, tmp_path_factory):
    """The audio, and (words, start, end) of each utterance in it."""
    files = {path.stem: path for path in (shared_data / "an4/wav").rglob("*.*")}
    clips, utterances, now = [], [], 0.0
    for line in (shared_data / "an4/etc/an4_test.transcription").read_text().splitlines()[:65]:
        *words, name = line.split()
        clips.append(read_audio(files[name.strip("()")]))
        utterances.append((words, now, now := now + len(clips[-1]) / 16000))
    path = tmp_path_factory.mktemp("joined") / "joined.wav"
    soundfile.write(path, np.concatenate(clips), 16000)
    return path, utterances


@pytest.fixture
def align(cli, models, tmp_path):
    def run(audio, words, *more, model="sat"):
        (tmp_path / "text").write_text(" ".join(words))
        outputs = ["--out", tmp_path / "out.ctm", "--out", tmp_path / "out.TextGrid"]
        status, _, log = cli(
            "align", audio, tmp_path / "text", "--model", models / model, *outputs, *more
        )
        assert status == 0, log
        run.log, run.grid = log, textgrid.openTextgrid(str(tmp_path / "out.TextGrid"), False)
        return read_ctm(tmp_path / "out.ctm")

    return run


def in_place(timed, utterances):
    spans = [(start, end) for words, start, end in utterances for _ in words]
    return np.mean(
        [a < w.start + w.duration / 2 < b for w, (a, b) in zip(timed, spans, strict=True)]
    )


def test_an_exact_transcript_is_found_in_place(align, joined):
    audio, utterances = joined
    words = [word for own, _, _ in utterances for word in own]
    timed = align(audio, words, model="mono")  # the other tests have a SAT model
    assert [each.word for each in timed] == words and timed[0].recording == "joined"
    assert in_place(timed, utterances) > 0.99
    assert np.mean([each.confidence for each in timed]) > 0.97
    intervals = align.grid.getTier("words").entries
    assert [each.label for each in intervals] == words
    assert [each.start for each in intervals] == pytest.approx([w.start for w in timed], abs=1e-5)
    assert len(align.grid.getTier("phones").entries) > 2 * len(words)


def test_an_inverted_side_does_not_cancel_the_other(align, joined, tmp_path):
    utterances = joined[1][:5]
    sound = read_audio(joined[0], end=utterances[-1][2])
    soundfile.write(stereo := tmp_path / "stereo.wav", np.stack([sound, -sound], axis=1), 16000)
    timed = align(stereo, [word for own, _, _ in utterances for word in own])
    assert in_place(timed, utterances) > 0.95 and "an inverted copy" in align.log


def test_repair_brings_captions_closer_to_the_truth(align, joined):
    audio, utterances = joined
    truth = [word for own, _, _ in utterances for word in own]
    caption = corrupt(truth, 0.1, truth, random.Random(0))
    repaired = [each.word for each in align(audio, caption, "--repair")]
    before, after = (kaldialign.edit_distance(truth, w)["total"] for w in (caption, repaired))
    assert before > 0.07 * len(truth) and after < 0.6 * before


def test_a_minute_with_no_text_and_pages_with_no_speech_are_passed_over(align, joined):
    audio, utterances = joined
    early, late = utterances[:15], utterances[45:]
    first, last = ([word for own, _, _ in part for word in own] for part in (early, late))
    unsaid = random.Random(0).choices(first + last, k=700)
    timed = align(audio, unsaid + first + last)
    assert len(timed) == 700 + len(first + last) and all(each.duration > 0 for each in timed)
    assert in_place(timed[700:], early + late) > 0.95
    assert sum(each.confidence for each in timed[:700]) < 10


def test_numerals_and_unknown_words_get_their_times(align, shared_data):
    (audio,) = (shared_data / "an4/wav").rglob("cen8-fcaw-b.*")  # eleven twenty seven fifty seven
    exact = align(audio, ["eleven twenty seven fifty seven"])
    assert align(audio, ["11, 27: 57."]) == exact and len(exact) == 5
    unknown = align(audio, ["11 twxnty 7 57"])[1]
    assert unknown.word == "TWXNTY" and unknown.start == pytest.approx(exact[1].start, abs=0.15)
    assert unknown.end == pytest.approx(exact[1].end, abs=0.1)


@pytest.mark.parametrize("more", [[], ["--repair"]])
def test_speakers_names_are_kept_and_not_aligned(align, shared_data, tmp_path, more):
    (audio,) = (shared_data / "an4/wav").rglob("cen8-fcaw-b.*")
    export = "Ada Lovelace   0:00\neleven twenty seven\n\nBo Chen   0:01\nfifty seven"
    timed = align(audio, [export], "--out", tmp_path / "out.stm", *more)
    turns = read_stm(tmp_path / "out.stm")
    said = [("Ada_Lovelace", "ELEVEN TWENTY SEVEN"), ("Bo_Chen", "FIFTY SEVEN")]
    assert [(each.speaker, each.text) for each in turns] == said
    assert turns[1].start == timed[3].start
    tier = align.grid.getTier("speakers").entries
    assert [each.label for each in tier] == ["Ada Lovelace", "Bo Chen"]


def test_silence_still_times_every_word_and_warns(align, tmp_path):
    soundfile.write(tmp_path / "silence.wav", np.zeros(800), 16000)
    assert [each.confidence for each in align(tmp_path / "silence.wav", ["YES"] * 30)] == [0] * 30
    assert "the transcript of this audio?" in align.log


@pytest.mark.parametrize(
    ("text", "out", "message"),
    [
        ("...", "a.ctm", "there are no words"),
        ("qqqz xxqz", "a.ctm", "none of the transcript's words"),
        ("yes", "a.json", "must end in .ctm or .TextGrid"),
    ],
)
def test_bad_input_gets_one_line(cli, models, joined, tmp_path, text, out, message):
    (tmp_path / "text").write_text(text)
    files = joined[0], tmp_path / "text", "--out", tmp_path / out
    status, _, error = cli("align", *files, "--model", models / "lda")
    assert status == 1 and message in error.splitlines()[-1] and not (tmp_path / out).exists()
