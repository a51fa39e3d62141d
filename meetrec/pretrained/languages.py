"""The languages that Whisper knows, and which of them a recording is in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from meetrec.checks import unknown

ENGLISH = "en"
_CODES_AND_NAMES = """
    af Afrikaans, am Amharic, ar Arabic, as Assamese, az Azerbaijani, ba Bashkir, be Belarusian,
    bg Bulgarian, bn Bengali, bo Tibetan, br Breton, bs Bosnian, ca Catalan, cs Czech, cy Welsh,
    da Danish, de German, el Greek, en English, es Spanish, et Estonian, eu Basque, fa Persian,
    fi Finnish, fo Faroese, fr French, gl Galician, gu Gujarati, ha Hausa, haw Hawaiian, he Hebrew,
    hi Hindi, hr Croatian, ht Haitian, hu Hungarian, hy Armenian, id Indonesian, is Icelandic,
    it Italian, ja Japanese, jw Javanese, ka Georgian, kk Kazakh, km Khmer, kn Kannada, ko Korean,
    la Latin, lb Luxembourgish, ln Lingala, lo Lao, lt Lithuanian, lv Latvian, mg Malagasy,
    mi Maori, mk Macedonian, ml Malayalam, mn Mongolian, mr Marathi, ms Malay, mt Maltese,
    my Burmese, ne Nepali, nl Dutch, nn Nynorsk, no Norwegian, oc Occitan, pa Punjabi, pl Polish,
    ps Pashto, pt Portuguese, ro Romanian, ru Russian, sa Sanskrit, sd Sindhi, si Sinhala,
    sk Slovak, sl Slovenian, sn Shona, so Somali, sq Albanian, sr Serbian, su Sundanese, sv Swedish,
    sw Swahili, ta Tamil, te Telugu, tg Tajik, th Thai, tk Turkmen, tl Tagalog, tr Turkish,
    tt Tatar, uk Ukrainian, ur Urdu, uz Uzbek, vi Vietnamese, yi Yiddish, yo Yoruba, yue Cantonese,
    zh Chinese
"""
NAMES = {each.split()[0]: each.split()[1] for each in _CODES_AND_NAMES.split(",")}
_CODES = {code: code for code in NAMES} | {name.lower(): code for code, name in NAMES.items()}
_CODES |= {"cmn": "zh", "mandarin": "zh", "jv": "jw", "nb": "no", "fil": "tl"}

# Whisper can take an accent in English for the speaker's first language, British English for
# Welsh, and an odd voice for Latin, in which few meetings are held.
_WEIGHTS = {ENGLISH: 2.0, "cy": 0.25, "la": 0.1, "sa": 0.1}
_ENGLISH_PRIOR_SECONDS = 0.5  # so that a word or a cough decides nothing
_MIN_PROBABILITY, _MIN_SECONDS = 0.9, 10.0  # of a window, to report a second language


def language_code(language: str) -> str:
    """Whisper's code for a code, a locale or an English name.

    >>> [language_code(each) for each in ("de", "pt-BR", "Japanese")]
    ['de', 'pt', 'ja']
    """
    key = str(language).strip().lower().replace("_", "-").partition("-")[0]
    if key not in _CODES:
        raise unknown("the language", language, _CODES if len(key) > 3 else NAMES)
    return _CODES[key]


@dataclass(frozen=True)
class Detection:
    language: str
    probability: float  # the mean over the windows
    others: tuple[str, ...]  # languages that some windows are certainly in


def choose_language(windows: Sequence[tuple[float, Mapping[str, float]]]) -> Detection:
    """Each window has its seconds of speech, by which it is weighted, and its probabilities."""
    seconds = dict.fromkeys(NAMES, 0.0)
    for length, probabilities in windows:
        for code in NAMES:
            seconds[code] += length * probabilities.get(code, 0.0)
    scores = {code: _WEIGHTS.get(code, 1.0) * own for code, own in seconds.items()}
    scores[ENGLISH] += _ENGLISH_PRIOR_SECONDS
    best = max(scores, key=scores.__getitem__)
    long = [probabilities for length, probabilities in windows if length >= _MIN_SECONDS]
    others = [
        c for c in NAMES if c != best and any(each.get(c, 0) > _MIN_PROBABILITY for each in long)
    ]
    return Detection(best, seconds[best] / (sum(seconds.values()) or 1), tuple(others))
