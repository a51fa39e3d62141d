"""Other languages than English: choosing one, and its words and their forms for scorers."""

import json
import subprocess

import pytest
from tokenizers import Tokenizer

from meetrec.errors import MeetrecError
from meetrec.formats.ctm import read_ctm
from meetrec.formats.scripts import join_words
from meetrec.lexicon.other_languages import scoring_words
from meetrec.pipeline.spoken_language import models_for
from meetrec.pretrained.fallback import merge_hypotheses
from meetrec.pretrained.hub import is_multilingual_whisper, model_files
from meetrec.pretrained.languages import choose_language, language_code
from meetrec.pretrained.tokens import token_words
from meetrec.pretrained.words import WrittenWord, phrases

TINY = "openai/whisper-tiny"


@pytest.fixture(scope="module")
def words_of():
    tokenizer = Tokenizer.from_file(str(model_files(TINY) / "tokenizer.json"))

    def split(text, language):
        tokens = tokenizer.encode(text, add_special_tokens=False).ids
        found = token_words(tokens, tokenizer.decode, language)
        return [(w.text, tokenizer.decode([tokens[n] for n in w.spoken]).strip()) for w in found]

    return split


@pytest.mark.slow
@pytest.mark.parametrize(
    ("language", "text", "expected"),
    [
        ("en", " Well - it's fine.", ["Well", "-", "it's", "fine."]),
        ("fr", " Ça va ? « Très bien » !", ["Ça", "va?", "«Très", "bien»!"]),
        ("de", " Müller & Söhne sagt „ja“.", ["Müller", "&", "Söhne", "sagt", "„ja“."]),
        ("es", " Sí. ¿Cuándo, Íñigo?", ["Sí.", "¿Cuándo,", "Íñigo?"]),
        ("hi", " नमस्ते दुनिया।", ["नमस्ते", "दुनिया।"]),
        ("ko", " 안녕하세요 똠얌꿍.", ["안녕하세요", "똠얌꿍."]),
    ],
)
def test_words_end_at_spaces_and_are_timed_without_punctuation(words_of, language, text, expected):
    words = words_of(text, language)
    assert [written for written, _ in words] == expected
    assert words[-1][1] == expected[-1].strip(".!?»।„“")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("language", "text", "count"),
    [
        ("zh", "我们用Visual Studio讨论预算。鑫淼同意吗\uff1f", 2),
        ("ja", "会議は2024年です。「議事録」を書きます。", 2),
        ("th", "สวัสดีครับ วันนี้เราจะคุยเรื่องงบประมาณ", 1),
    ],
)
def test_a_script_without_spaces_gets_short_words_that_join_again(words_of, language, text, count):
    texts = [written for written, _ in words_of(text, language)]
    assert join_words(texts, language) == text and len(texts) > 7
    assert all(each.strip("「 ")[0].isalnum() for each in texts)
    words = [WrittenWord(each, n / 2, (n + 1) / 2, 0.9) for n, each in enumerate(texts)]
    assert len(list(phrases(words))) == count
    assert join_words(merge_hypotheses(words[:3], words[1:]), language) == text


@pytest.mark.parametrize(
    ("language", "text", "expected"),
    [
        ("en", "Dr. Lee & 2 more", "DOCTOR LEE AND TWO MORE"),
        ("de", "Dr. Mu\u0308ller & 21 Gäste, 3,5 km.", "DR MÜLLER EINUNDZWANZIG GÄSTE 3,5 KM"),
        ("fr", "«\u00a0Aujourd\u2019hui, est-ce l'été\u202f?", "AUJOURD'HUI EST CE L'ÉTÉ"),
        ("tr", "iyi \u0131l\u0131k", "İYİ ILIK"),
        ("ta", "வணக்கம், நண்பரே!", "வணக்கம் நண்பரே"),
        ("am", "100 1234567", "መቶ 1234567"),
        ("zh", "有12个人。", "有 12 个 人"),
        ("th", "วันนี้", "วั น นี้"),
    ],
)
def test_scoring_forms_keep_letters_and_get_no_english(language, text, expected):
    assert scoring_words(text, language) == expected.split()


@pytest.mark.parametrize(
    ("windows", "language", "others"),
    [
        ([(30, {"en": 0.4, "nl": 0.6})], "en", ()),  # an accent
        ([(30, {"en": 0.2, "cy": 0.7})], "en", ()),
        ([(30, {"en": 0.03, "cy": 0.95})], "cy", ()),
        ([(0.5, {"ko": 0.7})], "en", ()),  # a cough
        ([(4, {"de": 0.9, "en": 0.1})], "de", ()),
        ([(30, {"en": 0.99}), *[(30, {"de": 0.95})] * 4], "de", ("en",)),
        ([(12, {"la": 0.4, "es": 0.3})], "es", ()),
    ],
)
def test_the_language_is_that_of_most_speech(windows, language, others):
    found = choose_language(windows)
    assert (found.language, found.others) == (language, others)


def test_a_language_is_given_by_code_locale_or_name():
    assert {language_code(each) for each in ("pt", "PT", "pt_BR", "portuguese")} == {"pt"}
    with pytest.raises(MeetrecError, match="did you mean german"):
        language_code("Germn")


@pytest.mark.slow
def test_a_model_that_knows_only_english_says_so(tmp_path, caplog):
    for name, config in {
        "whisper.en": {"model_type": "whisper", "eos_token_id": 50256},
        "converted.en": {"suppress_ids_begin": [220, 50256]},
        "english": {"architectures": ["Wav2Vec2ForCTC"], "vocab_size": 4, "pad_token_id": 0},
        "german": {"architectures": ["Wav2Vec2ForCTC"], "vocab_size": 5, "pad_token_id": 0},
    }.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / "config.json").write_text(json.dumps(config))
        units = {"<pad>": 0, "|": 1, "a": 2, "b": 3, "ü": 4}
        (tmp_path / name / "vocab.json").write_text(json.dumps(units))
    assert is_multilingual_whisper(TINY)
    for model in (str(tmp_path / name) for name in ("whisper.en", "converted.en", "english")):
        with pytest.raises(MeetrecError, match="knows only English; German needs"):
            models_for("de", [model], translate=False, is_given=True)
        assert models_for("de", [model], translate=False, is_given=False) == []
        assert f"{model} knows only English, so its transcript of German will be" in caplog.text
        assert models_for("de", [model, TINY], translate=False, is_given=True) == [TINY]
    both = [str(tmp_path / "german"), TINY]
    assert models_for("de", both, translate=False, is_given=False) == both
    assert models_for("de", both, translate=True, is_given=False) == [TINY]


@pytest.mark.slow
def test_synthetic_speech_comes_out_in_its_language(program, cli, tmp_path):
    spoken = {
        "de": ("Guten Morgen. Wir müssen heute über das Geld für das Jahr sprechen.", "über das"),
        "fr": ("Bonjour à tous. Nous devons parler aujourd'hui du budget.", "à tous"),
        "ja": (
            "みなさん、おはようございます。きょうは、らいねんのよさんについてはなします。",
            "みなさん",
        ),
    }
    (audio := tmp_path / "audio").mkdir()
    for language, (text, _) in spoken.items():
        voice = "-v", language, "-s", "150", "-w", audio / f"{language}.wav"
        subprocess.run([program("espeak-ng"), *voice, text], check=True)
    options = "--model", TINY, "--workers", 1, "--out", tmp_path
    status, said, _ = cli("transcribe", audio, *options)
    assert status == 0 and "Language: German" in said
    for language, (_, expected) in spoken.items():
        assert expected in (tmp_path / f"{language}.txt").read_text()
        segments = json.loads((tmp_path / f"{language}.json").read_text())
        assert {each["language"] for each in segments} == {language}
        assert all(len(each["words"].split()) == len(each["word_times"]) for each in segments)
    assert "ÜBER" in [word.word for word in read_ctm(tmp_path / "de.ctm")]
    characters = read_ctm(tmp_path / "ja.ctm")
    assert {len(each.word) for each in characters} == {1} and characters[-1].start > 4

    status, said, _ = cli("transcribe", audio / "de.wav", "--translate", *options)
    assert "German (de), translated into English" in said
    assert "we have to" in (tmp_path / "de.txt").read_text().lower()  # for "wir müssen"
