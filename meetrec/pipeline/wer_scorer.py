"""WER scoring of a test set's hypotheses against its references."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path

from meetrec.formats.glm import read_glm
from meetrec.formats.stm import read_stm
from meetrec.formats.uem import read_uem
from meetrec.pipeline.data import utterances_of
from meetrec.pipeline.hypotheses import (
    NIST_CHANNEL,
    Hypotheses,
    Word,
    timed_words,
)
from meetrec.pipeline.steps.corpus import manifest_folder, supervisions_of
from meetrec.scoring.counts import WerResult
from meetrec.scoring.error_counter import ErrorCounter, ParsedUtterance
from meetrec.scoring.kaldi_ami import kaldi_ami_glm
from meetrec.scoring.wer import score_timed


class WerScorer:
    """Scores hypotheses for one set of segments.

    Where it is known whose speech a segment is meant to hold (reference segments, or a headset),
    each speaker is scored alone, as by sclite. Otherwise all are scored at once, as by asclite.
    In Kaldi's `style`, distant microphones always are.
    """

    def __init__(
        self,
        corpus: Path,
        subset: str,
        condition: str,
        segmentation: str,
        segments: Path,
        overlap_limit: int,
        glm: Path | None,
        style: str | None = None,
    ) -> None:
        folder = manifest_folder(corpus, subset, condition)
        self._utterances = utterances_of(segments)
        self._reference, self._uem = read_stm(folder / "ref.stm"), read_uem(folder / "ref.uem")
        self._glm = read_glm(glm) if glm else None
        if style == "kaldi":
            self._glm = kaldi_ami_glm(self._glm)
        self.seconds = sum(region.end - region.start for region in self._uem)
        self._overlap_limit = None
        self._parsed: dict[tuple[str, tuple[Word, ...]], ParsedUtterance | None] = {}
        if segmentation == "ref" and (condition == "ihm" or style != "kaldi"):
            self._tracks = [utterance.speaker for utterance in self._utterances]
            self._split({(s.recording, s.speaker): s.speaker for s in self._reference})
        elif condition == "ihm":
            self._tracks = [str(utterance.headset) for utterance in self._utterances]
            entries = supervisions_of(folder)
            self._split({(e["recording_id"], e["speaker"]): str(e["channel"]) for e in entries})
        else:
            self._tracks = [NIST_CHANNEL] * len(self._utterances)
            self._overlap_limit = overlap_limit

    def _split(self, track_of: dict[tuple[str, str], str]) -> None:
        """Give each speaker's segments a channel, and each such channel the regions of all."""
        tracks: dict[str, set[str]] = {region.recording: set() for region in self._uem}
        for (recording, _), track in track_of.items():
            tracks[recording].add(track)
        spoken = [
            s for s in self._reference if not s.ignored and (s.recording, s.speaker) in track_of
        ]
        split = [replace(s, channel=track_of[s.recording, s.speaker]) for s in spoken]
        used = {(segment.recording, segment.channel) for segment in split}
        for utterance, track in zip(self._utterances, self._tracks, strict=True):
            if (utterance.recording, track) not in used:  # a headset whose wearer never speaks
                used.add((utterance.recording, track))
                tracks[utterance.recording].add(track)
                empty = replace(spoken[0], recording=utterance.recording, start=0, end=0, text="")
                split.append(replace(empty, channel=track, speaker=utterance.speaker))
        ignored = [segment for segment in self._reference if segment.ignored]
        split += [replace(s, channel=track) for s in ignored for track in tracks[s.recording]]
        self._reference = split
        self._uem = [replace(r, channel=t) for r in self._uem for t in sorted(tracks[r.recording])]

    def score(self, hypotheses: Hypotheses) -> WerResult:
        words = [
            word
            for utterance, track in zip(self._utterances, self._tracks, strict=True)
            for word in timed_words(utterance, hypotheses[utterance.id], track)
        ]
        return score_timed(self._reference, words, self._glm, self._uem, self._overlap_limit)

    @cached_property
    def _counter(self) -> ErrorCounter:
        return ErrorCounter(self._reference, self._glm, self._uem, self._overlap_limit)

    def errors(self, hypotheses: Hypotheses) -> int:
        """The errors of `score`. What an earlier call has parsed or aligned is not done again."""
        parsed = []
        for utterance, track in zip(self._utterances, self._tracks, strict=True):
            if (key := (utterance.id, tuple(hypotheses[utterance.id]))) not in self._parsed:
                words = list(timed_words(utterance, hypotheses[utterance.id], track))
                self._parsed[key] = self._counter.parse(words) if words else None
            parsed.append(self._parsed[key])
        return self._counter.errors(filter(None, parsed))
