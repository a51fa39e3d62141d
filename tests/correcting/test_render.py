"""`meetrec render`, on JSON that was edited by hand or that release 0.1 wrote."""

import base64
import json
import os
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st
from invented_meeting import conversation, mp3, sentence, write_meeting

from meetrec.formats.outputs import user_outputs
from meetrec.formats.rttm import read_rttm
from meetrec.pipeline.render import render
from meetrec.report.retiming import retimed, word_check
from meetrec.report.transcript import SUFFIXES
from meetrec.report.transcript_page import read_page


def transcribed(folder, **options):
    """With the receipts that `transcribe` leaves."""
    with user_outputs([folder / f"ferry{suffix}" for suffix in SUFFIXES], [], part="audio"):
        return write_meeting(folder, **options)


def edit(file, number, to=None, **values):
    """A value of None deletes its key."""
    entries = json.loads(file.read_text())
    entries[number] = {k: v for k, v in (entries[number] | values).items() if v is not None}
    (to := to or file).write_text(json.dumps(entries, indent=1))
    return to


def timed(segment):
    return [(word.text, round(word.start, 2), round(word.end, 2)) for word in segment.words]


def backups(folder):
    return sorted(file.name for file in folder.glob("*~"))


@pytest.fixture
def file(tmp_path):
    return transcribed(tmp_path / "out")


def test_unedited_json_gives_the_same_files(file, tmp_path, cli):
    assert cli("render", "--out", tmp_path / "again", file)[::2] == (0, "")
    for suffix in set(SUFFIXES) - {".rttm"}:
        first = file.with_suffix(suffix)
        assert (tmp_path / "again" / first.name).read_bytes() == first.read_bytes(), suffix


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (
            {"words": "Yes, we know."},
            [("Yes,", 10.9, 11.3), ("we", 11.3, 11.7), ("know.", 11.7, 12.1)],
        ),
        ({"words": "I know."}, [("I", 11.3, 11.7), ("know.", 11.7, 12.1)]),
        (
            {"words": "Yes, I do know."},
            [("Yes,", 10.9, 11.3), ("I", 11.3, 11.46), ("do", 11.46, 11.7), ("know.", 11.7, 12.1)],
        ),
        (
            {"words": "know. Truly.", "start_time": 11.7, "end_time": 12.5},
            [("know.", 11.7, 12.1), ("Truly.", 12.1, 12.5)],
        ),
        (
            {"start_time": 11.1, "end_time": 11.7},
            [("Yes,", 11.1, 11.3), ("I", 11.3, 11.5), ("know.", 11.5, 11.7)],
        ),
        (
            {"words": "ab cd", "word_times": None, "meetrec": None},
            [("ab", 10.9, 11.5), ("cd", 11.5, 12.1)],
        ),
    ],
)
def test_hand_edits_win_over_the_stored_times(file, values, expected):
    segments = render(edit(file, 3, **values), file.parent, formats="json")
    assert timed(segments[3]) == expected
    assert timed(render(file, file.parent, formats="json")[3]) == expected


@given(*[st.lists(st.sampled_from(["a", "bb", "ccc", "d,"]), min_size=1, max_size=9)] * 2)
def test_any_edit_gives_words_in_order_inside_the_sentence(before, after):
    old = sentence("a", before, 5)
    words = retimed(after, old.words, list(map(word_check, before)), old.start, old.end)
    assert [word.text for word in words] == after
    times = [round(t, 6) for t in (old.start, *(t for w in words for t in w[1:3]), old.end)]
    assert times == sorted(times) and all(word.start < word.end for word in words)
    assert all(word.confidence == 1 for word in words if word.text not in before)


def test_a_speaker_typed_by_hand_is_never_covered_by_an_older_name(file):
    edit(file, 0, speaker="Ada")
    edit(file, 1, speaker="Speaker 3")
    edit(file, 2, speaker="ferry_spk3")
    edit(file, 3, words=" ")
    segments = render(file, file.parent, formats="txt")
    assert [each.speaker for each in segments] == ["Ada", *["ferry_spk3"] * 3, "ferry_spk1"]
    assert file.with_suffix(".txt").read_text().count("] Speaker 3: ") == 1


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (["Ada Lee,,Cy"], ["Ada_Lee", "ferry_spk2", "Cy"]),
        (["speaker 1=Lee, Ada,3=Cy", "--names", "ferry_spk2=Bo"], ["Lee,_Ada", "Bo", "Cy"]),
        (["3=Speaker 1"], ["ferry_spk1", "ferry_spk2"]),
        (["1=Speaker 2,2=Speaker 1"], ["Speaker_2", "Speaker_1", "ferry_spk3"]),
    ],
)
def test_names_stand_in_all_files(file, cli, flags, expected):
    assert cli("render", "--out", file.parent, "--names", *flags, file)[0] == 0
    turns = read_rttm(file.with_suffix(".rttm"))
    assert list(dict.fromkeys(turn.speaker for turn in turns)) == expected
    assert json.loads(file.read_text())[0]["speaker"].replace(" ", "_") == expected[0]
    assert backups(file.parent) == ["ferry.json.~1~", "ferry.rttm.~1~"]


def test_an_id_that_is_replaced_throughout_the_file_names_its_speaker(file):
    file.write_text(file.read_text().replace("ferry_spk1", "Ada").replace("Speaker 2", "Bo"))
    render(file, file.parent, formats="txt")
    lines = file.with_suffix(".txt").read_text().splitlines()
    assert [line.split()[1] for line in lines] == ["Ada:", "Bo:", "Speaker", "Ada:"]


def test_a_later_download_is_pointed_out(file, tmp_path, cli):
    first = edit(file, 0, tmp_path / "ferry.json", words="First edit.")
    second = edit(file, 0, tmp_path / "ferry (1).json", words="Second edit.")
    os.utime(first, (1, 1))
    arguments = "render", "--out", file.parent, "--formats", "txt"
    assert f"{second} was saved after ferry.json" in cli(*arguments, first)[2]
    assert "saved after" not in cli(*arguments, second)[2]


def test_a_page_without_audio_causes_no_backups(tmp_path):
    sent, out = write_meeting(tmp_path, formats="json"), tmp_path / "out"
    render(sent, out, formats="html,txt,json")
    render(edit(sent, 0, words="An edit."), out, formats="html,txt,json")
    assert backups(out) == ["ferry.json.~1~"]


def test_two_tracks_of_one_caller_are_named_together(file):
    file.write_text(file.read_text().replace("Speaker 3", "Speaker 1"))
    segments = render(file, file.parent, names="Ada,Bo", formats="html")
    assert [each.speaker for each in segments] == ["Ada", "Ada", "Bo", "Bo", "Ada", "Ada"]


def test_no_edit_is_lost_and_few_backups_are_made(file, tmp_path, caplog):
    out, text = file.parent, file.with_suffix(".txt")
    older = edit(file, 0, tmp_path / "older.json", words="First edit.")
    render(older, out)
    assert backups(out) == ["ferry.json.~1~", "ferry.rttm.~1~"]
    assert "ferry.rttm may hold the diariser's turns" in caplog.text
    assert read_page(out / "ferry.html")[0] == mp3(25)
    text.write_text("my own notes")
    render(edit(file, 0, words="Second edit."), out)
    assert [each.read_text() for each in out.glob("ferry.txt.~*")] == ["my own notes"]
    assert not list(out.glob("ferry.[hd]*~"))

    def kept(suffix):
        return "".join(each.read_text() for each in out.glob(f"ferry.{suffix}.~*"))

    os.utime(older, (1, 1))
    render(older, out)
    assert all("Second edit." in kept(suffix) for suffix in ("json", "srt", "html"))
    render(edit(file, 0, words="Third edit."), out)
    caplog.clear()
    transcribed(out)
    assert all("Third edit." in kept(suffix) for suffix in ("json", "srt", "html"))
    assert "ferry.json" in caplog.text


def test_another_meeting_of_the_same_name_keeps_its_files_and_its_audio(file, tmp_path, cli):
    other = transcribed(tmp_path / "other", audio=mp3(25, 330), segments=conversation([(1, "Hi.")]))
    moved = other.rename(tmp_path / "ferry (1).json")
    status, _, log = cli("render", "--out", file.parent, "--page", file.with_suffix(".html"), moved)
    assert status == 1 and "another recording" in log
    status, _, log = cli("render", "--out", file.parent, moved)
    assert status == 0 and "gets no audio" in log and len(backups(file.parent)) == len(SUFFIXES)
    render(moved, file.parent, page=other.with_suffix(".html"))
    assert read_page(file.with_suffix(".html"))[0] == mp3(25, 330)


def test_json_of_the_first_release(tmp_path, cli):
    entries = [
        {"session_id": "mon", "speaker": f"mon_{n}", "start_time": at, "end_time": at + 3.0}
        | {"words": text, "confidences": [0.9, 0.1, 0.8]}
        | {"word_times": [[at + k, at + k + 1.0] for k in range(3)]}
        for n, at, text in [(0, 1.005, "one three"), (1, 5.0, "one two three")]
    ]
    (file := tmp_path / "mon.json").write_text(json.dumps(entries, indent=1))
    status, _, log = cli("render", "--out", tmp_path / "alone", file)
    assert status == 0 and "mon.json:2: word_times does not fit" in log
    assert "] Headset 0: one three\n" in (tmp_path / "alone/mon.txt").read_text()

    def section(name, at):
        spans = (
            f'<span data-start="{at + k:.2f}" data-end="{at + k + 1:.2f}" title="">{w}</span>'
            for k, w in enumerate(["one", "two", "three"])
        )
        return f'<section><button data-start="{at:.2f}"><b>{name}</b></button>{"".join(spans)}'

    audio = f'<script id="audio" type="text/plain">{base64.b64encode(mp3(25)).decode()}</script>'
    (tmp_path / "mon.html").write_text(section("ada", 1.0051) + section("b&amp;o", 5) + audio)
    for _ in range(2):
        first, second = render(file, tmp_path)
        assert [(word.text, word.start) for word in first.words] == [
            ("one", 1.005),
            ("three", 3.005),
        ]
        assert [word.confidence for word in second.words] == [0.9, 0.1, 0.8]
        assert "] b&o: one two three\n" in (tmp_path / "mon.txt").read_text()
        assert read_page(tmp_path / "mon.html")[0] == mp3(25)


def test_control_characters_and_other_scripts_in_the_docx(file):
    edit(file, 0, words="a\x00b\x0b \ud800 <w:p/> Cafe\u0301", speaker="\x1bA\nB")
    edit(file, 1, language="en")
    edit(file, 2, words="שלום לכולם.", language="he")
    assert render(file, file.parent)[0].text == "a b <w:p/> Café"
    xml = zipfile.ZipFile(file.with_suffix(".docx")).read("word/document.xml").decode()
    assert "A B: " in xml and "&lt;w:p/&gt; Café" in xml
    assert xml.count("<w:bidi/>") == 1 and "<w:rtl/>" in xml


@pytest.mark.parametrize(
    ("values", "flags", "message"),
    [
        ({"start_time": "soon"}, [], "start_time must be a number"),
        ({"end_time": 2}, [], "is before start_time"),
        ({"end_time": 1e11}, [], "end_time must be from 0"),
        ({"words": None}, [], "needs words"),
        ({"words": "a " * 5001}, [], "5,000 words"),
        ({"speaker": ""}, [], "speaker is empty"),
        ({"word_times": [1, 2]}, [], "[start, end]"),
        ({"confidences": [None]}, [], "a confidence must be a number"),
        ({"language": '"><b'}, [], "language must be a code"),
        ({"session_id": "other"}, [], "the first segment is 'ferry'"),
        ({"meetrec": {"format": 3}}, [], "a newer meetrec"),
        ({"meetrec": {"shown": {"ferry_spk2": "Bo"}}}, [], "use --names"),
        ({}, ["--names", "4=Di"], "the speakers are Speaker 1, Speaker 2, Speaker 3"),
        ({}, ["--names", "a,b,c,d"], "no speaker fits 'd'"),
        ({}, ["--names", "1="], "OLD=NEW"),
        ({}, ["--formats", "srt,pdf"], "not 'pdf'"),
    ],
)
def test_bad_input_gets_one_line(tmp_path, cli, values, flags, message):
    file = edit(write_meeting(tmp_path, formats="json"), 3, **values)
    status, _, log = cli("render", "--out", tmp_path / "new", *flags, file)
    assert status == 1 and message in log and log.count("\n") == 1
    assert flags or f"{file}:" in log
    assert not (tmp_path / "new").exists()


def test_an_id_cannot_lead_out_of_the_folder(tmp_path, cli):
    file = write_meeting(tmp_path, formats="json")
    file.write_text(file.read_text().replace('"ferry"', '"../up"'))
    status, _, log = cli("render", "--out", tmp_path / "new", file)
    assert status == 1 and "cannot name the files" in log
