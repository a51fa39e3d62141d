"""Reading transcripts, and cutting and timing long ones: none of it needs a model."""

from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from meetrec.captions import anchors
from meetrec.captions.flexible import AlignedWord
from meetrec.captions.recording import every_word
from meetrec.captions.transcript import load_transcript
from meetrec.errors import MeetrecError

FORMS = {
    "a.txt": "It cost $25,\n\n2 times.\n",
    "a.srt": "1\n00:00:01,000 --> 00:00:02,000\n<i>It cost</i>\n$25,\n\n"
    "2\n00:00:03,000 --> 00:00:04,000\n{\\an8}2\ntimes.\n",
    "a.vtt": "WEBVTT\n\nNOTE not said\n\nfirst\n00:01.000 --> 00:02.000 align:left\n"
    "<v Ann>It cost&nbsp;$25,\n\n00:03.000 --> 00:04.000\n2 times.\n",
    "a.stm": ";; x\na 1 s 3 4 <o> { 2 / too } (times)\na 1 s 1 2 it cost $25\n"
    "a 1 s 0 1 ignore_time_segment_in_scoring\n",
}


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_words(name, tmp_path):
    (tmp_path / name).write_text(FORMS[name], "utf-16", newline="\r\n")
    assert (
        " ".join(load_transcript(tmp_path / name).words) == "IT COST TWENTY FIVE DOLLARS TWO TIMES"
    )


def test_an_stm_of_two_recordings_is_refused(tmp_path):
    (tmp_path / "a.stm").write_text("a 1 s 0 1 yes\nb 1 s 0 1 no\n")
    with pytest.raises(MeetrecError, match="several recordings"):
        load_transcript(tmp_path / "a.stm")


def spoken(words):
    return [AlignedWord(word, 40 * n, 40 * n + 30, None) for n, word in enumerate(words)]


def test_anchors_pass_over_what_only_one_side_has():
    said, unsaid, unwritten = ([f"{kind}{n}" for n in range(500)] for kind in "abc")
    found = anchors.find_anchors(spoken(unwritten + said), said + unsaid)
    assert [(each.word, each.position) for each in found] == list(
        zip(said, range(500), strict=True)
    )


def test_a_text_that_repeats_itself_is_anchored_in_order():
    words = list("abcdefg") * 100
    assert [each.position for each in anchors.find_anchors(spoken(words), words)] == [*range(700)]


LETTERS = st.lists(st.sampled_from("ab"), min_size=1, max_size=60)


@given(LETTERS, LETTERS, st.integers(0, 20_000), st.integers(0, 1000))
def test_pieces_cover_everything_in_order_and_are_small(heard, words, more_frames, more_words):
    frames, words = 40 * len(heard) + more_frames, words + ["c"] * more_words
    found = anchors.find_anchors(spoken(heard), words)
    assert all(words[each.position] == each.word for each in found)
    cuts = anchors.choose_cuts(found, frames, len(words))
    assert cuts[0] == (0, 0) and cuts[-1] == (frames, len(words))
    for first, last in pairwise(cuts):
        assert 0 <= last.frame - first.frame <= anchors.MAX_FRAMES
        assert 0 <= last.position - first.position <= anchors.MAX_WORDS


@given(st.lists(st.sampled_from(["found", "missing", "extra", "pause"]), min_size=1, max_size=12))
def test_every_word_gets_a_time_of_its_own(events):
    words, heard, now = [], [], 0
    for event in events:
        if event in ("found", "extra"):
            heard.append(AlignedWord("w", now, now + 3, len(words) if event == "found" else None))
        words += ["w"] * (event in ("found", "missing"))
        now += 3 * (event != "missing")
    timed = every_word(words, heard, frames := max(now, 1))
    assert [each.word for each in timed] == words
    assert sum(each.found for each in timed) == events.count("found")
    assert all(0 <= each.start < each.end <= frames for each in timed)
    assert all(one.end <= other.start for one, other in pairwise(timed))
