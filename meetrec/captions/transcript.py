"""The words of a transcript file, and their pronunciations."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from meetrec.errors import MeetrecError
from meetrec.formats.transcripts.passage import WordLimit
from meetrec.formats.transcripts.reader import read_passages
from meetrec.hmm.phones import PhoneSet
from meetrec.lexicon.build import build_lexicon
from meetrec.lexicon.lexicon import Lexicon, cmu_lexicon, in_case_of, restrict_to_phones
from meetrec.lexicon.normalize import SPECIAL_WORDS, normalize

MAX_WORDS = 500_000  # two days of speech
_WORDS_A_SECOND = 30  # ten times the pace of speech
_SPARE_WORDS = 20_000  # so that a clip can be found in the transcript of a whole meeting


class Transcript(NamedTuple):
    words: list[str]
    passage_of: list[int]  # for each word, the number of its cue, turn or line
    speakers: list[str | None]  # for each passage


def load_transcript(path: Path, seconds: float | None = None) -> Transcript:
    """As spoken words, for a recording of that length. Any times in it only give the order."""
    limit = WordLimit(MAX_WORDS, "the most that a transcript may have")
    if seconds is not None and (most := _SPARE_WORDS + int(_WORDS_A_SECOND * seconds)) < MAX_WORDS:
        limit = WordLimit(most, f"far too many for {seconds:.0f} s of audio; is it the right file?")
    passages = read_passages(path, word_limit=limit)
    if len(names := sorted({each.recording for each in passages if each.recording})) > 1:
        raise MeetrecError(f"{path}: holds several recordings, such as {names[0]} and {names[1]}")
    transcript = Transcript([], [], [each.speaker for each in passages])
    for number, passage in enumerate(passages):
        words = [word for line in passage.text.split("\n") for word in normalize(line)]
        transcript.words.extend(words)
        transcript.passage_of.extend([number] * len(words))
        limit.check(path, len(transcript.words))
    if not transcript.words:
        raise MeetrecError(f"{path}: there are no words")
    return transcript


def pronounce(words: Iterable[str], lexicon: Lexicon, phones: PhoneSet) -> Lexicon:
    """From `lexicon`, else from CMUdict, else from their parts. Noises are always there."""
    wanted, names = {*words, *SPECIAL_WORDS}, set(phones.bases)
    if wanted - lexicon.keys() - SPECIAL_WORDS.keys():
        lexicon = restrict_to_phones(in_case_of(cmu_lexicon(), names), names) | in_case_of(
            lexicon, names
        )
    return build_lexicon(wanted, lexicon)[0]
