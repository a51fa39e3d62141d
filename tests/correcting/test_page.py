"""The transcript's page in Chromium, used as a person would use it."""

import json
from unicodedata import normalize

import docx
import pysubs2
import pytest
from browser import Browser
from invented_meeting import TALK, conversation, write_meeting

from meetrec.formats.ctm import read_ctm
from meetrec.pipeline.render import render

SENTENCES = [text.replace("*", "") for _, text in TALK]
NAME = "<b>Zoë</b> & {{ Co }}"
WORDS = "<img/src=x/onerror=hit=1> </script> $&"
AUDIO = "document.querySelector('audio')"


@pytest.fixture(scope="module")
def chromium(program, tmp_path_factory):
    yield (browser := Browser(program("chromium"), tmp_path_factory.mktemp("chromium")))
    browser.close()


@pytest.fixture
def opened(chromium, tmp_path):
    """opened(segments) writes a transcript in tmp_path, and shows its page with no edits."""

    def show(*arguments, **options):
        chromium.resize(1280, 800)
        (blank := tmp_path / "blank.html").write_text("<script>localStorage.clear()</script>")
        chromium.open(blank)
        file = write_meeting(tmp_path, *arguments, formats="html,json", **options)
        chromium.open(file.with_suffix(".html"))
        return chromium

    return show


def lines(page):
    return page.texts("main section > p")


def names(page):
    return page.texts("main .name")


def rewrite(page, text):
    page.press("Enter", "Ctrl+a")
    page.type(text) if text else page.press("Backspace")
    page.press("Enter")


def test_edits_survive_a_reload_and_reach_the_srt_and_the_docx(opened, cli, tmp_path):
    page = opened()
    assert page.texts("#status") == ["No edits"]
    page.press("r")
    page.type(NAME)
    page.press("Enter", "n", "Enter")
    page.type("ferry")
    page.press("Enter", "ArrowDown", "ArrowDown", "s", "3", "ArrowDown", "Enter")
    page.type(f"{WORDS} So")
    page.reload()  # with that edit still open
    said = [*SENTENCES]
    said[1], said[4] = said[1].replace("fairy", "ferry"), said[4].replace("Then", f"{WORDS} So")
    speakers = [NAME, NAME, "Speaker 2", "Speaker 3", "Speaker 3", NAME]
    assert (lines(page), names(page)) == (said, speakers)
    assert "not yet saved" in page.texts("#status")[0]
    saved = page.download("Ctrl+s")
    page.reload()
    assert page.texts("#status") == ["Saved to your downloads as ferry.json"]

    status, _, log = cli("render", "--out", tmp_path, saved)
    assert status == 0 and "no audio" not in log
    assert (tmp_path / "ferry.json").read_bytes() == saved.read_bytes()
    cues = [" ".join(cue.plaintext.split()) for cue in pysubs2.load(tmp_path / "ferry.srt")]
    cues = [normalize("NFKC", cue).replace("\u200b", "").split(": ", 1) for cue in cues]
    assert " ".join(text for _, text in cues) == " ".join(said)
    assert [name for name, text in cues if "ferry" in text or "Yes" in text] == [NAME, "Speaker 3"]
    assert [each.text for each in docx.Document(tmp_path / "ferry.docx").paragraphs[1:-1]] == [
        f"[00:00:01]\t{NAME}: {said[0]} {said[1]}",
        f"[00:00:06]\tSpeaker 2: {said[2]}",
        f"[00:00:10]\tSpeaker 3: {said[3]} {said[4]}",
        f"[00:00:16]\t{NAME}: {said[5]}",
    ]
    ferry = next(word for word in read_ctm(tmp_path / "ferry.ctm") if word.word == "FERRY")
    assert (ferry.start, ferry.duration, ferry.confidence) == (5.1, 0.4, 1)

    page.open(tmp_path / "ferry.html")
    page.until(f"{AUDIO}.duration > 24")
    assert (lines(page), names(page), page.texts("#status")) == (said, speakers, ["No edits"])
    assert page.texts("main .unsure") == ["Zurich", "start"]
    assert (
        page.value("typeof hit + document.querySelectorAll('img, main b').length") == "undefined0"
    )
    assert page.value("document.querySelector('#earlier').hidden")


def test_playing_by_click_and_by_key(opened):
    page = opened()
    page.until(f"{AUDIO}.duration > 24")
    page.click("main span", "harbour")
    page.until(f"{AUDIO}.played.length && document.querySelector('.now')")
    assert page.value(f"{AUDIO}.played.start(0)") == pytest.approx(6.7, abs=0.02)
    page.press(" ", "+", "+", "Home", "ArrowRight", "Shift+ArrowRight")
    player = page.value(f"[{AUDIO}.paused, {AUDIO}.playbackRate, {AUDIO}.currentTime]")
    assert player == [True, 1.5, pytest.approx(6.3, abs=0.02)]
    assert page.texts(".selected") == page.texts(".now") == ["The"]
    page.press("n")
    page.until(f"{AUDIO}.paused && {AUDIO}.currentTime > 9")  # it stops soon after the word
    assert page.texts(".selected") == ["Zurich"] and not page.value(f"{AUDIO}.ended")
    page.press("c")
    assert (page.texts(".selected"), page.texts("#doubtful")) == (["start"], ["2"])
    page.press("n")
    assert page.texts(".selected") == ["fairy"]
    page.press("End")
    page.reload()
    page.until(f"{AUDIO}.duration > 24")
    assert page.texts(".current p") == SENTENCES[-1:] and page.value(f"{AUDIO}.playbackRate") == 1.5


def test_every_kind_of_edit_can_be_undone_and_redone(opened):
    page = opened()
    assert [share.split()[0] for share in page.texts(".share")] == ["50%", "31%", "19%"]
    seen = [(lines(page), names(page))]

    def step():
        seen.append((lines(page), names(page)))
        assert seen[-1] != seen[-2]

    page.press("/")
    page.type("ZÜRICH wants")
    assert page.texts(".match") == ["Zurich", "wants"]
    page.press("Ctrl+a")
    page.type("fairy")
    page.press("Enter")
    assert page.texts("#found") == ["3 of 3"]
    page.click("#replacement")
    page.type("ferry")
    page.press("Enter", "Escape")
    step()
    assert seen[-1][0][5] == "The ferry leaves at seven, and the fairylights stay on."
    page.click("main span", "wants", times=2)
    page.type("needs")
    page.click("main span", "winter")  # a click elsewhere keeps the edit
    page.press(" ", "Home")
    step()
    page.press("ArrowRight", "ArrowRight", "x")
    step()
    page.press("s")
    page.click("#newcomer")
    page.type("Cy")
    page.press("Enter")
    step()
    page.press("End", "a", "Escape", "a")
    page.type("Hear, hear.")
    page.press("Enter", "Home")
    step()
    rewrite(page, "")
    step()
    page.press("r")
    page.type("Speaker 2")
    page.press("Enter")
    step()
    assert seen[-1][0][0] == "everyone." and seen[-1][0][5] == "Hear, hear."
    assert seen[-1][1][0] == "Speaker 2" and "needs" in seen[-1][0][2]
    for earlier in seen[-2::-1]:
        page.press("Ctrl+z")
        assert (lines(page), names(page)) == earlier
    assert page.texts("#status") == ["No edits"]
    page.press(*["Ctrl+Shift+z"] * len(seen))
    assert (lines(page), names(page)) == seen[-1]


def test_the_page_and_render_give_changed_words_the_same_times(opened, tmp_path):
    edits = [
        "Well, good morning, everyone.",
        "Today we all decide on the timetable.",
        "harbour office in Zu rich wants an answer by Friday, please.",
        "Oh Yes, I know. Really.",
        "Nothing remains.",
    ]
    page = opened()
    for text in edits:
        rewrite(page, text)
        page.press("ArrowDown")
    by_page = json.loads(page.download("Ctrl+s").read_text())
    entries = json.loads((file := tmp_path / "ferry.json").read_text())
    for entry, text in zip(entries, edits, strict=False):
        entry["words"] = text
    file.write_text(json.dumps(entries))
    render(file, tmp_path, formats="json")
    assert json.loads(file.read_text()) == by_page


@pytest.mark.parametrize(
    ("language", "words", "shown", "typed"),
    [
        (
            "zh",
            "我们 今天 用 *Visual Studio 开会。",
            "我们今天用Visual Studio开会。",
            "我们明天下午用Visual Studio开会。",
        ),
        ("th", ["สวัสดี", "ครับ ", "วัน", "นี้", "ประชุม"], "สวัสดีครับ วันนี้ประชุม", "สวัสดีค่ะ พรุ่งนี้ ประชุม"),
        ("he", "Zoom שלום לכולם היום.", "Zoom שלום לכולם היום.", "Zoom בוקר טוב לכולם היום."),
    ],
)
def test_other_scripts_stay_as_they_are_typed(opened, tmp_path, language, words, shown, typed):
    (before,) = conversation([(1, words)], language)
    page = opened([before])
    assert lines(page) == [shown]
    direction = page.value("getComputedStyle(document.querySelector('main p')).direction")
    assert direction == ("rtl" if language == "he" else "ltr")
    rewrite(page, typed)
    (after,) = render(saved := page.download("Ctrl+s"), tmp_path, formats="json,txt")
    assert lines(page) == [after.text] == [typed]
    assert (tmp_path / "ferry.json").read_bytes() == saved.read_bytes()
    for kept in (0, -1):
        assert after.words[kept] == pytest.approx(before.words[kept])


def test_unsaved_edits_outlive_a_new_page_and_a_second_tab(opened, tmp_path):
    page = opened()
    first = page.session
    page.new_tab()
    page.open(tmp_path / "ferry.html")
    rewrite(page, "Hello.")
    page.call("Page.close")
    page.session = first
    page.call("Page.bringToFront")
    page.until("document.querySelector('main p').textContent == 'Hello.'")
    render(tmp_path / "ferry.json", tmp_path, names="Ada", formats="html")
    page.reload()
    assert (lines(page)[0], names(page)[0]) == (SENTENCES[0], "Ada")
    page.click("#earlier button", "Show")
    assert (lines(page)[0], names(page)[0]) == ("Hello.", "Speaker 1")


def test_a_full_browser_store_is_reported(opened):
    page = opened()
    page.value("""for (let size = 1 << 22, key = 0; size; ) {
        try { localStorage.setItem(key++, "x".repeat(size)); } catch { size >>= 1; } }""")
    rewrite(page, "Hello.")
    assert "cannot keep your edits" in page.texts("#status")[0]
    assert '"Hello."' in page.download("Ctrl+s").read_text()
    assert page.texts("#status")[0].startswith("Saved")


def test_it_fits_a_phone_and_works_by_buttons(opened):
    page = opened(conversation([(1, "a" * 200), *TALK]), names=["Maximiliane " * 8])
    page.resize(320, 600)
    page.reload()
    page.click("[data-do=nextDoubtful]")
    page.click("[data-do=edit]")
    page.type("ferry")
    page.click("[data-do=chooseSpeaker]")
    page.click("#choices button", "Speaker 3")
    assert (lines(page)[2], names(page)[2]) == (SENTENCES[1].replace("fairy", "ferry"), "Speaker 3")
    page.click("summary")
    page.click("[data-do=search]")
    sticking_out = """[...document.body.querySelectorAll("*")]
        .filter((each) => each.getBoundingClientRect().right > 320.5)
        .map((each) => each.outerHTML)"""
    assert page.value(sticking_out) == []


def test_a_sentence_can_be_added_where_no_speech_was_found(opened, tmp_path):
    page = opened([])
    assert page.texts("main") == ["No speech was found."]
    page.press("n", "Enter", "s", "x", "ArrowDown", "1", "a")
    page.type("Is anybody there?")
    page.press("Enter")
    (segment,) = render(page.download("Ctrl+s"), tmp_path, formats="txt")
    assert (segment.speaker, segment.text) == ("Speaker 1", "Is anybody there?")
