"""When to decode a window again, and how to merge two hypotheses for it.

Whisper drops phrases by jumping ahead in the audio, or by ending early. Where it does so depends
on the prompt and on the search, so two different decodings seldom drop the same phrase.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from meetrec.pretrained.words import WrittenWord, bare, is_spoken

_GAP_SECONDS = 1.0  # with no word. Long pauses were cut out of the window before
_LONG_GAP_SECONDS = 2.0
_MIN_CONFIDENCE = 0.5  # mean confidence
_BREAK_EVEN = 0.25  # the confidence above which a word is better than none
_MIN_GAIN_SHARE = 0.85  # of the merged hypothesis's gain; a search with less has lost phrases
_SAME_WORD_SECONDS = 1.0


def _longest_gap(words: Sequence[WrittenWord], seconds: float) -> float:
    bounds = np.array([0, *(time for word in words for time in (word.start, word.end)), seconds])
    return float((bounds[1::2] - bounds[::2]).max())


def is_incomplete(words: Sequence[WrittenWord], seconds: float) -> bool:
    """Whether these words leave a gap in a window of this length, or have low confidence."""
    if not words or _longest_gap(words, seconds) >= _GAP_SECONDS:
        return True
    return bool(np.mean([word.confidence for word in words]) < _MIN_CONFIDENCE)


def _expected_gain(words: Sequence[WrittenWord]) -> float:
    """Unlike a search's log probability, it grows with each word that is likely to be right."""
    return sum(word.confidence - _BREAK_EVEN for word in words)


def lost_phrases(
    words: Sequence[WrittenWord], merged: Sequence[WrittenWord], seconds: float
) -> bool:
    """Whether a search lost much that another found, or both left the same long gap."""
    lost_much = _expected_gain(words) < _MIN_GAIN_SHARE * _expected_gain(merged)
    return lost_much or _longest_gap(merged, seconds) >= _LONG_GAP_SECONDS


def _common_words(
    one: Sequence[WrittenWord], other: Sequence[WrittenWord]
) -> Iterator[tuple[int, int]]:
    """The longest common subsequence of words at about the same times, from its end backwards."""
    texts = [np.array([bare(word.text) for word in words], str) for words in (one, other)]
    apart = np.subtract.outer([word.end for word in one], [word.end for word in other])
    same = (texts[0][:, None] == texts[1]) & (np.abs(apart) < _SAME_WORD_SECONDS)
    longest = np.zeros((len(one) + 1, len(other) + 1), int)
    for i, row in enumerate(same):
        best = np.maximum(longest[i, 1:], longest[i, :-1] + row)
        longest[i + 1, 1:] = np.maximum.accumulate(best)
    i, j = same.shape
    while i and j:
        if same[i - 1, j - 1]:
            i, j = i - 1, j - 1
            yield i, j
        elif longest[i - 1, j] >= longest[i, j - 1]:
            i -= 1
        else:
            j -= 1


def _with_punctuation_of(text: str, other: str) -> str:
    marks = "".join(character for character in text + other if not is_spoken(character))
    stems = [each.rstrip(marks) for each in (text, other)]
    return stems[0] + other[len(stems[1]) :]


def merge_hypotheses(first: Sequence[WrittenWord], second: Sequence[WrittenWord]) -> list[str]:
    """The common words, and between them the run of words with the higher expected gain."""
    texts, i, j = list[str](), 0, 0
    for next_i, next_j in [
        *reversed(list(_common_words(first, second))),
        (len(first), len(second)),
    ]:
        if _expected_gain(second[j:next_j]) > _expected_gain(first[i:next_i]):
            if texts:  # a sentence that ended here may now go on
                texts[-1] = _with_punctuation_of(texts[-1], second[j - 1].text)
            texts += [word.text for word in second[j : next_j + 1]]
        else:
            texts += [word.text for word in first[i : next_i + 1]]
        i, j = next_i + 1, next_j + 1
    return texts
