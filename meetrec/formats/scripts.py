"""Writing systems: which put spaces between words, and which run from right to left."""

import re
from collections.abc import Iterable

UNSPACED_LANGUAGES = frozenset({"zh", "yue", "ja", "th", "lo", "km", "my", "bo"})
_RIGHT_TO_LEFT = frozenset({"ar", "ckb", "dv", "fa", "he", "ps", "sd", "ug", "ur", "yi"})
# Thai, Lao, Tibetan, Myanmar and Khmer; then Han, kana, and their full-width punctuation.
# The transcript's page uses this pattern too, so it must be valid in JavaScript.
UNSPACED_CHARACTER = re.compile(
    "[\u0e00-\u109f\u1780-\u17ff"
    "\u2e80-\u312f\u3190-\u9fff\uf900-\ufaff\ufe30-\ufe4f\uff00-\uff9f\U00020000-\U0003ffff]"
)


def _primary(language: str | None) -> str:
    return re.split("[-_]", language or "")[0].lower()


def is_unspaced(language: str | None) -> bool:
    """Whether a language, given by a code such as `ja` or `zh-TW`, has no spaces between words."""
    return _primary(language) in UNSPACED_LANGUAGES


def is_right_to_left(language: str | None) -> bool:
    return _primary(language) in _RIGHT_TO_LEFT


def spaced_words(words: Iterable[str], language: str | None) -> list[str]:
    """Each word with the space that follows it in writing, if one does."""
    given = list(words)
    spaced = [word.strip() for word in given]
    unspaced = is_unspaced(language)
    for at in range(len(given) - 1):
        border = given[at][-1:] + given[at + 1][:1]
        if not unspaced or " " in border or not UNSPACED_CHARACTER.search(border):
            spaced[at] += " "
    return spaced


def join_words(words: Iterable[str], language: str | None) -> str:
    """Running text. A word that starts or ends with a space keeps it, as Thai phrases need.

    >>> join_words(["Guten", "Tag"], "de"), join_words(["我们", "用", "Visual", "Studio"], "zh")
    ('Guten Tag', '我们用Visual Studio')
    """
    return "".join(spaced_words(words, language))


def join_sentences(sentences: Iterable[str], language: str | None) -> str:
    """Thai and its neighbours put a space after a sentence. Chinese and Japanese do not."""
    if _primary(language) in ("zh", "yue", "ja"):
        return join_words(sentences, language)
    return " ".join(sentences)
