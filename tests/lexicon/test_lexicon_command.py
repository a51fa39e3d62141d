import json

import pytest

from meetrec.lexicon.lexicon import read_lexicon, write_lexicon


@pytest.fixture
def base(cmu, tmp_path):
    words = [*list(cmu)[::60], "TWO", "CATS"]
    write_lexicon(tmp_path / "base.txt", {word: cmu[word] for word in words})
    return tmp_path / "base.txt"


def test_make(cli, base, tmp_path):
    text, out, report = tmp_path / "text", tmp_path / "out", tmp_path / "report"
    text.write_text("Um, 2 cats blick 你好 [laugh]\r\n", "utf-16")
    options = ["--lexicon", base, "--out", out, "--report", report, "--filled-pause-phones"]
    status, _, errors = cli("lexicon", "make", text, *options)
    lexicon = read_lexicon(out)
    assert (status, list(lexicon)) == (0, ["BLICK", "CATS", "TWO", "UM", "[LAUGHTER]"])
    assert lexicon["UM"][0].phones == ("PUH", "PUM")
    assert report.read_text("utf-8").endswith("BLICK\tguessed\n你好\tmissing\n")
    assert "1 words have no pronunciation" in errors


def test_train_apply_evaluate(cli, base, tmp_path):
    model, words = tmp_path / "g2p.npz", tmp_path / "words"
    words.write_text("blick 7\n")
    assert cli("lexicon", "train-g2p", "--lexicon", base, "--out", model)[0] == 0
    assert cli("lexicon", "apply-g2p", "--g2p", model, "--variants", 1, words)[1] == (
        "BLICK B L IH K\n"
    )
    seen = json.loads(cli("lexicon", "eval-g2p", "--json", "--lexicon", base, "--g2p", model)[1])
    unseen = json.loads(cli("lexicon", "eval-g2p", "--json", "--lexicon", base)[1])
    assert seen["word_error_rate"] < 3 and 40 < unseen["word_error_rate"] < 70


def test_normalize_keeps_lines(cli, tmp_path):
    (tmp_path / "text").write_text("It's 2.\n\n(uh) [noise]")
    assert cli("lexicon", "normalize", tmp_path / "text")[1] == "IT'S TWO\n\nUH [NOISE]\n"
    assert cli("lexicon", "normalize", "--scoring", tmp_path / "text")[1] == "IT'S TWO\n\n(UH)\n"


def test_colours_of_a_terminal_are_no_words(cli, tmp_path):
    (tmp_path / "text").write_text("the \x1b[01;31m\x1b[Kremote\x1b[m\x1b[K control")
    assert cli("lexicon", "normalize", tmp_path / "text")[1] == "THE REMOTE CONTROL\n"


def test_the_input_is_never_overwritten(cli, tmp_path):
    (text := tmp_path / "text").write_text("It's 2.")
    (tmp_path / "link").symlink_to(text)
    status, _, error = cli("lexicon", "normalize", text, "--out", tmp_path / "link")
    assert status == 1 and "would overwrite an input" in error and text.read_text() == "It's 2."


@pytest.mark.parametrize(
    ("content", "message"), [("", "there are no words"), ("A\nB C\n", ":2: expected one word")]
)
def test_bad_word_list(cli, tmp_path, content, message):
    (tmp_path / "words").write_text(content)
    status, _, errors = cli("lexicon", "make", "--word-list", tmp_path / "words")
    assert status == 1
    assert message in errors
