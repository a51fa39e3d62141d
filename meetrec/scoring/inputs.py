"""One side of a scoring, read from files of any kind and given in the form that a metric needs."""

from collections.abc import Sequence
from pathlib import Path

from meetrec.errors import MeetrecError
from meetrec.formats.ctm import CtmWord, Slot, first_word, read_ctm, sorted_slots
from meetrec.formats.kaldi_text import read_kaldi_text
from meetrec.formats.rttm import SpeakerTurn, read_rttm_by_type
from meetrec.formats.seglst import PlainSegment, read_seglst
from meetrec.formats.stm import StmSegment, read_stm
from meetrec.formats.trn import read_trn
from meetrec.scoring.der_regions import REFERENCE_TYPES
from meetrec.scoring.file_kind import KINDS, file_kind
from meetrec.scoring.normalizers import normalize_segments, normalize_text, normalize_words


def _as_segment(slot: Slot, speaker: str) -> StmSegment:
    word = first_word(slot)
    speaker = speaker or f"{word.recording}-{word.channel}"  # as sclite names them
    place = word.recording, word.channel, speaker, word.start
    end = max(word.start, *(each.end for run in slot for each in run))
    runs = [" ".join(each.word for each in run) or "@" for run in slot]
    if len(runs) == 1 and "{" in runs[0]:
        return PlainSegment(*place, end, runs[0])
    return StmSegment(*place, end, runs[0] if len(runs) == 1 else f"{{ {' / '.join(runs)} }}")


class Side:
    """The reference or a hypothesis: files of one kind. `kind` is None if all are empty.

    `timed` is false for trn, for Kaldi text, and for SegLST without times.
    """

    def __init__(
        self,
        paths: Sequence[Path],
        kind: str | None = None,
        likely: str | None = None,
        normalizer: str | None = None,
    ) -> None:
        kinds = {path: found for path in paths if (found := kind or file_kind(path, likely))}
        if len(examples := {found: path for path, found in kinds.items()}) > 1:
            mixed = " and ".join(f"{path} is {KINDS[found]}" for found, path in examples.items())
            raise MeetrecError(f"the files of one side must be of one kind, but {mixed}")
        self.name = str(next(iter(kinds), paths[0]))
        self.kind = next(iter(examples), None)
        self._paths, self._normalizer = list(kinds), normalizer
        self._seglst = [s for p in kinds if self.kind == "seglst" for s in read_seglst(p)]
        self.is_empty = not kinds or (self.kind == "seglst" and not self._seglst)
        self.timed = self.kind not in ("trn", "text") and all(s.timed for s in self._seglst)

    def _words(self, path: Path, reference: Sequence[StmSegment] = ()) -> list[CtmWord]:
        words = read_ctm(path)
        return normalize_words(words, self._normalizer, reference) if self._normalizer else words

    def words(self, reference: Sequence[StmSegment]) -> list[CtmWord]:
        """Of CTM files. A normaliser joins no words across the segments of `reference`."""
        return [word for path in self._paths for word in self._words(path, reference)]

    def segments(self) -> list[StmSegment]:
        """Of STM, SegLST or CTM files. A CTM's words are segments, and each file is a speaker."""
        if self.kind == "ctm":
            return [
                _as_segment(slot, str(path) if len(self._paths) > 1 else "")
                for path in self._paths
                for slot in sorted_slots(self._words(path))
            ]
        segments: list[StmSegment] = [*self._seglst]
        if self.kind == "stm":
            segments = [segment for path in self._paths for segment in read_stm(path)]
        return normalize_segments(segments, self._normalizer) if self._normalizer else segments

    def utterances(self) -> dict[str, str]:
        """Of trn or Kaldi text, or of SegLST with each session as an utterance."""
        texts: dict[str, str] = {}
        if self.kind == "seglst":
            parts: dict[str, list[str]] = {}
            for segment in sorted(self.segments(), key=lambda segment: segment.start):
                parts.setdefault(segment.recording, []).append(segment.text)
            return {session: " ".join(part) for session, part in parts.items()}
        for path in self._paths:
            more = read_trn(path) if self.kind == "trn" else read_kaldi_text(path)
            if twice := texts.keys() & more.keys():
                raise MeetrecError(f"{path}: the utterance {min(twice)} is in an earlier file too")
            texts |= more
        if self._normalizer:
            return {name: normalize_text(text, self._normalizer) for name, text in texts.items()}
        return texts

    def turns(self) -> dict[str, list[SpeakerTurn]]:
        """The RTTM lines that bear on DER, by type. Segments of STM or SegLST are SPEAKER lines."""
        turns: dict[str, list[SpeakerTurn]] = {line_type: [] for line_type in REFERENCE_TYPES}
        if self.kind == "rttm":
            for path in self._paths:
                for line_type, more in read_rttm_by_type(path, REFERENCE_TYPES).items():
                    turns[line_type] += more
            return turns
        for s in self.segments():
            if s.end < s.start:
                raise MeetrecError(f"{self.name}: the segment at {s.start:g} s ends at {s.end:g} s")
            if s.speaker.lower() != "inter_segment_gap" or s.ignored:
                turn = SpeakerTurn(s.recording, s.channel, s.start, s.end, s.speaker)
                turns["NOSCORE" if s.ignored else "SPEAKER"].append(turn)
        return turns
