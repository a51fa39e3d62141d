"""Subtitles, as pysubs2 reads them."""

from itertools import pairwise
from unicodedata import normalize

import pysubs2
import pytest
from invented_meeting import conversation, long_conversation, sentence, write_meeting

from meetrec.formats.scripts import join_sentences, join_words


def cues(folder, segments, suffix="srt", **options):
    write_meeting(folder, segments, b"", formats=suffix, **options)
    return pysubs2.load(folder / f"ferry.{suffix}")


@pytest.mark.parametrize("name", ["Al", "Professor Maximiliane von Hohenzollern"])
def test_cues_keep_to_the_limits_and_lose_no_word(tmp_path, name):
    segments = long_conversation(900, 3)
    found = cues(tmp_path, segments, names=[name, "Bo", "Cy"])
    for cue in found:
        lines = cue.plaintext.split("\n")
        assert len(lines) <= 2 and max(map(len, lines)) <= 42 and cue.duration <= 7000, cue.text
    assert sum(cue.duration < 999 for cue in found) < 0.02 * len(found)
    assert all(a.start <= b.start for a, b in pairwise(found))
    for number, who in enumerate([name, "Bo", "Cy"], 1):
        own = [cue for cue in found if " ".join(cue.plaintext.split()).startswith(f"{who}: ")]
        said = [word for s in segments if s.speaker == f"ferry_spk{number}" for word in s.words]
        shown = [(word, cue) for cue in own for word in cue.plaintext.split(":")[1].split()]
        assert sorted(word for word, _ in shown) == sorted(word.text for word in said)
        assert all(a.end <= b.start for a, b in pairwise(own))
        assert all(any(c.start <= 1000 * w.start + 1 < c.end for c in own) for w in said)


def test_cues_end_at_clauses_and_at_pauses(tmp_path):
    text = "When the harbour office has seen the new timetable, we will print it for the winter."
    segments = [sentence("ferry_spk1", text, 1, pace=0.3), sentence("ferry_spk1", "Good.", 20)]
    first, second, third = cues(tmp_path, segments, names="Ada")
    assert first.plaintext == "Ada: When the harbour office\nhas seen the new timetable,"
    assert (second.start, third.start, third.end) == (3700, 20_000, 21_000)


@pytest.mark.parametrize(
    "words", ["我们 今天 讨论 新的 时间表、 " * 6, "我们今天讨论新的时间表、" * 6]
)
def test_chinese_has_short_lines_and_no_spaces(tmp_path, words):
    found = cues(tmp_path, conversation([(1, words)], "zh"), "vtt")
    lines = [line for cue in found for line in cue.plaintext.split("\n")]
    assert "".join(lines) == words.replace(" ", "") and max(map(len, lines)) <= 16


def test_markup_stays_text(tmp_path):
    text = r"<i>a</i> {\an8} --> \N &amp;"
    (cue,) = cues(tmp_path, segments := conversation([(1, text)]), names="<b>")
    assert normalize("NFKC", cue.plaintext).replace("\u200b", "") == f"<b>: {text}"
    cues(tmp_path, segments, "vtt", names="<b>")
    assert "<v &lt;b&gt;>&lt;i&gt;a&lt;/i&gt;" in (tmp_path / "ferry.vtt").read_text()


def test_a_right_to_left_line_is_marked_at_both_ends(tmp_path):
    (cue,) = cues(tmp_path, conversation([(1, "مرحبا بكم.")], "ar"))
    assert cue.plaintext == "\u200fSpeaker 1: مرحبا بكم.\u200f"


def test_spaces_follow_the_language():
    assert join_words(["the", "word", "日本", "means"], "en") == "the word 日本 means"
    assert join_words(["ครับ", " วัน", "นี้"], "th") == "ครับ วันนี้"
    assert join_sentences(["はい。", "そう。"], "ja") == "はい。そう。"
    assert join_sentences(["ครับ", "วันนี้"], "th") == "ครับ วันนี้"
