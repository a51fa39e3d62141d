"""One spelling of meeting transcripts and prose, for training, language models and scoring."""

import re
import unicodedata
from functools import lru_cache

from meetrec.lexicon.numerals import spell_numerals

UNKNOWN_WORD, UNKNOWN_PHONE = "<unk>", "SPN"
NOISE_WORD, NOISE_PHONE = "[NOISE]", "NSN"
LAUGHTER_WORD, LAUGHTER_PHONE = "[LAUGHTER]", "LAU"
SPECIAL_WORDS = {
    UNKNOWN_WORD: UNKNOWN_PHONE,
    NOISE_WORD: NOISE_PHONE,
    LAUGHTER_WORD: LAUGHTER_PHONE,
}

_SPELLINGS = {
    variant: spelling
    for spelling, variants in {
        "UH": "UHH UHHH %HESITATION",
        "UM": "UHM UMM UMMM UHMM ERM EHM",
        "MM": "MMM MMMM",
        "HMM": "HMMM HMMMM",
        "MM-HMM": "MM-HMM MM-HM MHM MHMM MMHM MMHMM MMM-HMM MM-HUH UM-HMM UM-HUM UH-HMM %BCACK",
        "UH-HUH": "UH-HUH UHHUH AH-HUH",
        "UH-UH": "UH-UH UHUH HUH-UH HUHUH NUH-UH %BCNACK",
        "MM-MM": "MM-MM",
        "OKAY": "OK O_K O_K_ O.K O.K.",
        "MISTER": "MR.",
        "MISSUS": "MRS.",
        "DOCTOR": "DR.",
        "PROFESSOR": "PROF.",
        "VERSUS": "VS.",
        "ET CETERA": "ETC.",
        "AND": "&",
        "PLUS": "+",
    }.items()
    for variant in variants.split()
}
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u2018\u2019\u02bc\xb4`", "'")
    | dict.fromkeys("\u2010\u2011\u2212", "-")
    | dict.fromkeys("\xad\u200b\ufeff", "")
    | {sign: f" {unicodedata.normalize('NFKC', sign)}".replace("\u2044", "/") for sign in "¼½¾"}
)
_ELISION = (
    r"(?:CAUSE|COS|EM|KAY|TILL?|TIS|TWAS|TWERE|TWILL|TWOULD|BOUT|SCUSE|N|LL|VE|RE)(?![\w-]|'\w)"
)
_QUOTED = re.compile(rf"(?<![\w'])'(?!{_ELISION})(\w(?:[^']|'(?=\w)){{0,300}}+)'")
_OPENING_QUOTE = re.compile(rf"^'+(?!{_ELISION})")
_MARK = re.compile(r"\[[^\[\]]{1,40}\]|<[^<>\s][^<>]{0,40}>|\{[^{}/]{1,40}\}|\+\+\w{1,40}\+\+")
_UNSPOKEN_PART = re.compile(r"(?<=\w)\[[\w']{1,40}\](?=-)|(?<=-)\[[\w']{1,40}\](?=\w)")
_EMPTY_GUESS = re.compile(r"\(\([\s?]{0,40}\)\)")
_SILENT_MARK = re.compile(r"/.*|S|EPS|SIL|SILENCE|PAUSE|[BE]_ASIDE")
_UNCLEAR_MARK = re.compile(r"UNK|UNKNOWN|OOV|SPN|\?+|(UNINTELL|INAUD|UNCLEAR|FOREIGN|SPOKEN_N).*")
_LETTER = r"(?:[^\W\d_]|[\u0300-\u036f\u0900-\u0963\u0e31-\u0e4e])"  # with combining marks
_WORD = re.compile(rf"(?:(?<!')')?[^\W\d_]{_LETTER}*(?:'{_LETTER}+)*'?")
_CHUNK = re.compile(rf"%?(?:{_LETTER}|['_.]|(?<!-)-(?!-))+|[&+]")
_PLURAL_ACRONYM = re.compile(r"(?<![^\W_])([A-Z])_'?S$|(?<=\.)([A-Z])\.'S$")
_HAS_MARKS, _HAS_DIGITS = re.compile(r"[\[<{(+]"), re.compile(r"\d")
_STM_MARKUP = re.compile(
    r"(?P<kept>\bIGNORE_TIME_SEGMENT_IN_SCORING\b|(?<!\S)%[A-Z]+(?!\S))"
    r"|(?<![^\s{/])\((?P<optional>[^()]+)\)(?![^\s}/])"
    r"|\{(?P<choices>[^{}/]*+/[^{}]*+)\}",
    re.IGNORECASE,
)


def is_fragment(word: str) -> bool:
    """Whether this is a word broken off (`TH-`), or one that lacks its start (`-ING`)."""
    return word.strip("-") not in ("", word)


def _mark_word(match: re.Match[str]) -> str:
    name = match[0].strip("[]<>{}+ ")
    if _SILENT_MARK.fullmatch(name):
        return " "
    if _UNCLEAR_MARK.fullmatch(name):
        return f" {UNKNOWN_WORD} "
    return f" {LAUGHTER_WORD if re.search('LAUGH|CHUCKL|GIGGL', name) else NOISE_WORD} "


def _chunk_words(chunk: str) -> list[str]:
    """The words of a run of letters, apostrophes, underscores, full stops and single hyphens."""
    for spelling in (chunk, chunk.strip(".'%")):
        if spelling in _SPELLINGS:
            return _SPELLINGS[spelling].split()
    chunk = _PLURAL_ACRONYM.sub(r"\1\2'S", chunk.strip(".%"))
    words = [_OPENING_QUOTE.sub("", word) for word in _WORD.findall(chunk)]
    if not words:
        return []
    if chunk.startswith(f"-{words[0]}"):
        words[0] = f"-{words[0]}"
    if chunk.endswith("-"):
        words[-1] += "-"
    return [_SPELLINGS.get(word.strip("'"), word) for word in words]


@lru_cache(maxsize=1 << 18)
def _token_words(token: str) -> tuple[str, ...]:
    if token in SPECIAL_WORDS:
        return (token,)
    return tuple(word for chunk in _CHUNK.findall(token) for word in _chunk_words(chunk))


def _spell_out(text: str) -> str:
    # A hyphen beside a numeral joins words (3-D, COVID-19), and must not make a fragment.
    return spell_numerals(re.sub(r"(?<=\d)-|(?<=\w)-(?=\d)", " ", text))


def normalize(text: str) -> list[str]:
    """The spoken words of one utterance or sentence.

    >>> normalize("Uhm, the T_V_ co- costs $25 [laugh]")
    ['UM', 'THE', 'T', 'V', 'CO-', 'COSTS', 'TWENTY', 'FIVE', 'DOLLARS', '[LAUGHTER]']
    """
    if not text.isascii() or "`" in text:
        for _ in range(2):  # each of these mappings can give characters that another one changes
            text = unicodedata.normalize("NFKC", text.translate(_TYPOGRAPHY).upper())
    text = text.upper()
    if _HAS_MARKS.search(text):
        text = _EMPTY_GUESS.sub("<UNK>", _UNSPOKEN_PART.sub("", text))
        text = _MARK.sub(_mark_word, text)
    if "'" in text:
        text = _QUOTED.sub(r" \1 ", text)
    if _HAS_DIGITS.search(text):
        text = _spell_out(text)
    return [word for token in text.split() for word in _token_words(token)]


def _scored_words(text: str) -> list[str]:
    return [word for word in normalize(text) if word not in SPECIAL_WORDS]


def normalize_for_scoring(text: str) -> list[str]:
    """Like `normalize`, without noises and `<unk>`, and with the mark-up of an STM kept.

    >>> " ".join(normalize_for_scoring("(uhm) {it's / it is / @} [noise] 2nd"))
    "(UM) { IT'S / IT IS / @ } SECOND"
    """
    words, position = [], 0
    for match in _STM_MARKUP.finditer(text):
        words += _scored_words(text[position : match.start()])
        position = match.end()
        if match["kept"]:
            words.append(match["kept"].upper())
        elif match["optional"]:
            words += [f"({word})" for word in normalize_for_scoring(match["optional"])]
        else:
            choices = [normalize_for_scoring(c) or ["@"] for c in match["choices"].split("/")]
            words += ["{", *" / ".join(map(" ".join, choices)).split(), "}"]
    return words + _scored_words(text[position:])
