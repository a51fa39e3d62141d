"""The reader of transcripts and documents."""

import gzip
import os
import random
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from transcript_files import ADA, BO, FIRST, NAMED, SECOND, UNNAMED, WORDS, A, B, docx, pdf, zipped

from meetrec.captions.transcript import load_transcript
from meetrec.data_prep.corpora import prepare
from meetrec.errors import MeetrecError
from meetrec.formats.audio import write_audio
from meetrec.formats.stm import read_stm
from meetrec.formats.textgrid import write_textgrid
from meetrec.formats.transcripts.reader import read_passages
from meetrec.lexicon.normalize import normalize
from meetrec.pipeline.plan.transcription import read_sentences
from meetrec.pretrained.whisper import WrittenWord
from meetrec.report.transcript import SUFFIXES, Segment, write_transcript

SAVED_AS = [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r"), ("cp1252", "\r\r\n")]


@pytest.fixture
def saved(tmp_path):
    def save(content, name="talk"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def heard(path):
    """The words, and who said the first and the last."""
    words, passage_of, speakers = load_transcript(path)
    return " ".join(words), speakers[passage_of[0]], speakers[passage_of[-1]]


@pytest.mark.parametrize("name", NAMED | UNNAMED)
def test_every_layout_gives_the_speech_however_it_is_saved(saved, name):
    expected = (WORDS, ADA, BO) if name in NAMED else (WORDS, None, None)
    for encoding, line_end in SAVED_AS:
        content = (NAMED | UNNAMED)[name].replace("\n", line_end).encode(encoding, "ignore")
        assert heard(saved(content)) == expected, (encoding, line_end)
    assert heard(file := saved(gzip.compress(content))) == expected
    if name != "dialogue.txt":
        assert normalize(" ".join(read_sentences([file]))) == WORDS.split()


@pytest.mark.parametrize("name", ["teams.txt", "teams_old.txt", "otter.txt", "meet.txt"])
def test_exports_are_understood_inside_documents(saved, name):
    assert heard(saved(docx(NAMED[name].split("\n\n")))) == (WORDS, ADA, BO)
    lines = NAMED[name].replace("👋", "").split("\n")
    assert heard(saved(pdf([lines[:4], lines[4:]]))) == (WORDS, ADA, BO)


def test_all_of_our_own_outputs_are_read_back(tmp_path, saved):
    segments = [
        Segment(
            name, tuple(WrittenWord(w, at + n, at + n + 1, 1) for n, w in enumerate(text.split()))
        )
        for name, at, text in (("a_spk1", 0.0, A), ("a_spk2", 7.0, B))
    ]
    shown = {"a_spk1": "ada-1", "a_spk2": "Speaker 2"}
    write_transcript(tmp_path, "a", segments, [], saved(bytes(2_000_000)), shown)
    for suffix in sorted(set(SUFFIXES) - {".rttm"}):
        names = {".ctm": [None] * 2, ".stm": shown, ".json": shown}.get(suffix, shown.values())
        assert heard(tmp_path / f"a{suffix}") == (WORDS, *names), suffix
    words = [(n, n + 1, word) for n, word in enumerate(WORDS.split())]
    tiers = {"words": words, "phones": [(0, 1, "SH")], "speakers": [(0, 6, ADA), (6, 11, BO)]}
    write_textgrid(tmp_path / "grid", tiers, 12)
    assert heard(tmp_path / "grid") == (WORDS, ADA, BO)


@pytest.mark.parametrize(
    "text",
    [
        "We begin here.\nplan --> build\nAnd we go on.",
        "He said this: we wait.\nShe said that: we go.",
        "Note: the door is open.\nWe sat down.\nNote: it is cold.",
        "Chapter One: The Door\nIt was late.\nChapter Two: The Key",
        "We meet at 10:32\nand not before.\n11:17 is too late.",
        "Yes.\nYes.\nYes.",
        "No.\nWe must.\nNo.\nWe will.",
        "The score was 3 4 at the end.\nIt had been 1 2 before.",
        "Budget\nThe sums are due.\n42",
    ],
)
def test_plain_text_loses_nothing(saved, text):
    assert load_transcript(saved(text)).words == [
        w for line in text.split("\n") for w in normalize(line)
    ]


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        ("No.", "No.", "NO NO"),
        ("42", "7", "FORTY TWO SEVEN"),
        ("WE ARE\nHERE NOW", "AND WE\nSTAY", "WE ARE HERE NOW AND WE STAY"),
        ("The point is: wait.", "Fine.", "THE POINT IS WAIT FINE"),
        ("[Music]", "[Music]", "[NOISE] [NOISE]"),
        ("<v Ada>Note: one", "<v Bo>Note: two", "NOTE ONE NOTE TWO"),
        ("ada.l@work: Plan: go", "iPhone (2): no", "PLAN GO NO"),
        ("Chen, Bo (he/him): yes", "José van Dijk: no", "YES NO"),
        ("ada's iPhone: yes", "Bo Chen (he/him) | Acme, Inc.: no", "YES NO"),
        ("王伟\uff1ayes", "李娜\uff1ano", "YES NO"),
        (">> JOHN: Good day.", "It is.", "GOOD DAY IT IS"),
    ],
)
def test_cues_keep_their_speech_and_only_that(saved, first, second, words):
    assert heard(saved(f"WEBVTT\n\n{FIRST}\n{first}\n\n{SECOND}\n{second}\n"))[0] == words


@pytest.mark.parametrize(
    "layout",
    [
        "{name}   {m}:{s:02}\n{text}\n",
        "[{name}] 14:{m:02}:{s:02}\n{text}\n",
        "[00:{m:02}:{s:02}] {name}: {text}",
        "{name} ({m:02}:{s:02}):\n{text}\n",
        "0:{m}:{s}.0 --> 0:{m}:{s}.90\n{name}\n{text}",
        "{m}\n00:{m:02}:{s:02},000 --> 00:{m:02}:{s:02},900\n{name}: {text}\n",
        "{name}: {text}",
    ],
)
def test_a_long_meeting_with_odd_names_and_awkward_speech(saved, layout):
    names = ["Lovelace, Ada (Guest)", "bo", "Dr. José O'Neil", "+15550100", "李雷", "Room 4.01", BO]
    texts = ["Yes.", "Okay", "See you at 10:30", "One thing: wait.", "10:30 is fine.", "42", A, B]
    rng = random.Random(0)
    turns = [(rng.choice(names), rng.choice(texts)) for _ in range(60)]
    lines = (layout.format(name=n, text=t, m=m, s=7 * m % 60) for m, (n, t) in enumerate(turns))
    assert [(each.speaker, each.text) for each in read_passages(saved("\n".join(lines)))] == turns


def test_speech_before_the_first_stamp_is_kept(saved):
    assert heard(saved(f"Shall we\nship the café today?\n{BO}   0:09\n{B}")) == (WORDS, None, BO)
    assert heard(saved(f"shall we ship the café today\n{SECOND}\n{B}"))[0] == WORDS


@pytest.mark.parametrize(
    "agenda",
    [
        "Kubernetes Migration   10:00\nWhere we stand\nZephyr Budget   10:15\nWhat is left",
        "10:00-10:15 Kubernetes: where we stand\n10:15-10:45 Zephyr: what is left",
        "Kubernetes: where we stand\nZephyr: what is left",
    ],
)
def test_an_agendas_topics_are_not_taken_for_speakers(saved, agenda):
    assert read_sentences([saved(agenda)]) == agenda.split("\n")


def test_a_word_file_gives_the_text_as_it_is_shown(saved):
    body = (
        "<w:document><w:p><w:t>Shall we sh</w:t><w:ins><w:t>ip</w:t></w:ins><w:del><w:t>op</w:t>"
        "</w:del><w:tab/><w:instrText>PAGE</w:instrText><w:t>the café today?</w:t></w:p>"
        f"<mc:Choice><w:p><w:t>{B}</w:t></w:p></mc:Choice><mc:Fallback><w:t>{B}</w:t></mc:Fallback>"
        "</w:document>"
    )
    assert heard(saved(zipped({"word/document.xml": body})))[0] == WORDS
    text = f"<o><p>Shall<s/>we <span>ship</span> the café today?</p><p>{B}</p></o>"
    assert heard(saved(zipped({"content.xml": text})))[0] == WORDS


def test_slides_come_in_their_order_with_their_notes(tmp_path):
    from pptx import Presentation

    deck = Presentation()
    last, first = (deck.slides.add_slide(deck.slide_layouts[1]) for _ in range(2))
    first.shapes.title.text, first.placeholders[1].text = "Shall we", "ship\vthe café"
    first.notes_slide.notes_text_frame.text, last.shapes.title.text = "today?", B
    deck.slides._sldIdLst.append(deck.slides._sldIdLst[0])
    deck.save(tmp_path / "deck")
    assert heard(tmp_path / "deck")[0] == WORDS


def test_a_pdf_loses_its_page_numbers_and_hyphenation(saved, caplog):
    file = saved(pdf([["The mee-", "ting was ghoul-", "like", "1"], [], ["Page 3 of 3", "in 12"]]))
    assert heard(file)[0] == "THE MEETING WAS GHOUL LIKE IN TWELVE"
    assert "no text, the first page 2" in caplog.text


def test_a_document_may_come_through_a_pipe():
    reading, writing = os.pipe()
    os.write(writing, zipped({"word/document.xml": f"<d><t>{A} {B}</t></d>"}))
    os.close(writing)
    assert heard(Path(f"/dev/fd/{reading}"))[0] == WORDS
    os.close(reading)


@pytest.mark.parametrize("rest", ["", f"\na 1 Bo 7 12 {B}\n"])
def test_a_piped_stm_may_have_whole_seconds(rest):
    reading, writing = os.pipe()
    os.write(writing, f"a 1 Ada 0 6 {A}{rest}".encode())
    os.close(writing)
    first = read_passages(Path(f"/dev/fd/{reading}"))[0]
    os.close(reading)
    assert (first.speaker, first.end, first.text) == ("Ada", 6, A)


@pytest.mark.parametrize("times", ["4;9", "4000;9000", "4,0;9,0", "00:00:04:00;00:00:09:00"])
def test_a_tables_times_are_in_seconds(saved, times):
    (only,) = read_passages(saved(f"Start;End;Text\n{times};{A}\n"))
    assert (only.start, only.end, only.text) == (4, 9, A)


def test_a_quotation_mark_in_a_tsv_need_not_close(saved):
    assert heard(saved(f'start\tend\ttext\n0\t4000\t"{A}\n4000\t9000\t{B}\n'))[0] == WORDS


def test_names_may_have_lines_of_their_own_without_stamps(saved):
    assert heard(saved(docx([ADA, A, BO, B] * 2))) == (f"{WORDS} {WORDS}", ADA, BO)


def test_captions_in_hexadecimal_are_refused(saved):
    with pytest.raises(MeetrecError, match="convert them to SRT"):
        read_passages(saved("Scenarist_SCC V1.0\n\n00:00:00:10\t9420 9420 c8ef\n"))


def nested_entities():
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
    return f'<!DOCTYPE d [<!ENTITY e0 "ha">{entities}]><d><t>&e9;</t></d>'


def understated(archive):
    """Its directory claims that the part has 100 bytes."""
    at = archive.rindex(b"PK\1\2") + 24
    return archive[:at] + (100).to_bytes(4, "little") + archive[at + 4 :]


REFUSED = {
    "bytes of XML": lambda: zipped({"word/document.xml": bytes(65_000_000)}),
    "damaged .*CRC": lambda: understated(zipped({"word/document.xml": bytes(65_000_000)})),
    "2,000,000 tags": lambda: zipped({"word/document.xml": "<p/>" * 2_000_001}),
    "document type": lambda: zipped({"word/document.xml": nested_entities()}),
    "damaged .*document.xml": lambda: zipped({"word/document.xml": f"<d><t>{A}</t><t>cut"}),
    "damaged .*zip": lambda: docx([A])[:9000],
    "not DOCX": lambda: zipped({"a.txt": A}),
    "page content": lambda: pdf([b"q Q " * 8_100_000]),
    "needs OCR": lambda: pdf([[]]),
    "PDF is damaged": lambda: pdf([[A]])[:300],
    "RTF file is damaged": lambda: UNNAMED["talk.rtf"][:-9],
    "save it as DOCX": lambda: b"\xd0\xcf\x11\xe0" + bytes(500),
    "20,000,000 characters": lambda: gzip.compress(b"yes no\n" * 3_000_000, 1),
    "2,000,000 lines": lambda: "a\n" * 2_000_001,
    "lists and objects": lambda: '[{"a":[' + "[]," * 2_000_001,
    "not a list of segments": lambda: '{"a":' * 100_000,
    ":2: not JSON": lambda: '{"segments":\n[{"text": "cut',
    ":1: not JSON": lambda: '```json\n{"text": "pasted"}\n```',
    "no words": lambda: "SPEAKER a 1 0.0 1.0 <NA> <NA> ada <NA> <NA>\n",
    "not a text file": lambda: b"fLaC\0\0\0\x22\x10\0\x10\0\0\1",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_damage_and_excess_are_refused_in_little_memory(saved, cause):
    file = saved(REFUSED[cause]())
    import pypdf  # noqa: F401 - so that its loading is not counted

    tracemalloc.start()
    try:
        with pytest.raises(MeetrecError, match=cause):
            read_passages(file)
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


def test_any_damage_gives_text_or_one_line(saved):
    rng, read, refused = random.Random(0), 0, 0
    parts = {"word/document.xml": f"<d><p><t>{A}</t></p></d>"}
    for content in [*map(str.encode, (NAMED | UNNAMED).values()), *[zipped(parts), pdf([[A]])] * 8]:
        for _ in range(8):
            at, broken = rng.randrange(len(content)), bytearray(content)
            broken[at : at + rng.choice([1, 1, 5, 9999])] = rng.choice(
                [b"", b"\n", b"9", rng.randbytes(1)]
            )
            try:
                assert all(each.text.strip() for each in read_passages(saved(bytes(broken))))
                read += 1
            except MeetrecError as error:
                assert "talk" in str(error) and "\n" not in str(error)
                refused += 1
    assert read > 400 and refused > 90  # of 552


def test_align_refuses_a_book_for_a_clip_before_it_needs_the_model(cli, saved, tmp_path):
    write_audio(tmp_path / "clip.wav", np.zeros(13 * 16_000))
    files = tmp_path / "clip.wav", saved("the wealth of love\n" * 90_000)
    status, _, error = cli("align", *files, "--model", "absent", "--out", tmp_path / "a.ctm")
    assert status == 1 and "over 20,390 words, far too many for 13 s of audio" in error


def test_a_corpus_may_have_captions_in_place_of_an_stm(saved, tmp_path):
    for name in ("my call", "talk", "story"):
        write_audio(tmp_path / f"{name}.wav", np.random.default_rng(0).uniform(-0.1, 0.1, 160_000))
    saved(NAMED["zoom.vtt"], "my call.transcript.vtt")
    saved("not this", "my call.txt")
    saved(docx([NAMED["teams.txt"]]), "talk.docx")
    saved(UNNAMED["plain.txt"], "story.txt")
    prepare("stm", tmp_path, tmp_path / "out")
    found = [
        (s.speaker, s.start, s.end, s.text.split())
        for s in read_stm(tmp_path / "out/eval/sdm/ref.stm")
    ]
    assert found == [
        ("my_call_Ada_Lovelace", 1, 4, normalize(A)),
        ("my_call_Bo_Chen", 4, 9, normalize(B)),
        ("story_unknown", 0, 10, WORDS.split()),
        ("talk_Ada_Lovelace", 3, 9, normalize(A)),
        ("talk_Bo_Chen", 9, 10, normalize(B)),
    ]
