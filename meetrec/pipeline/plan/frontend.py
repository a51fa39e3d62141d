"""The jobs from a test set's microphones to its utterances."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from meetrec.data_prep import finding
from meetrec.errors import MeetrecError
from meetrec.frontend.diarize import DiarizeOptions, with_fallback
from meetrec.frontend.enhance import EnhanceOptions
from meetrec.frontend.headsets import HeadsetOptions
from meetrec.frontend.separate import SeparateOptions
from meetrec.frontend.speaker_models import HUB_FILES, find_models
from meetrec.frontend.voices import list_voices
from meetrec.pipeline.options import as_list, existing, unknown
from meetrec.pipeline.step import Job, Source
from meetrec.pipeline.steps import frontend
from meetrec.pipeline.steps.outside_turns import read_turns
from meetrec.pipeline.steps.segments import automatic_segments, reference_segments
from meetrec.pipeline.steps.speakers import find_speakers


def read_segmentations(value: Any) -> dict[str, list[Source]]:
    """By their names in the results: `ref`, `auto`, or another diariser's with its RTTM files."""
    found: dict[str, list[Source]] = {}
    for each in dict.fromkeys(as_list(value)):
        if each in ("ref", "auto"):
            found[each] = []
            continue
        if "/" not in each and "." not in each and not Path(each).exists():
            raise unknown("segmentation", each, ("ref", "auto", "FILE.rttm"))
        path = existing(each, "segmentation")
        files = finding.ending_in(finding.files_below(path), ".rttm") if path.is_dir() else [path]
        name = f"{Path(each).stem or path.stem}.rttm"
        if not files or name in found:
            fault = f"is the second that is called {name}" if files else "holds no RTTM file"
            raise MeetrecError(f"segmentation: {each} {fault}")
        found[name] = [Source(file) for file in files]
    if not found:
        raise MeetrecError("segmentation must name at least one of ref, auto or an RTTM file")
    return found


def _plan_diarizer(options: DiarizeOptions) -> Callable[..., Job]:
    """The fallback is decided here, so that it is part of the step's identity."""
    options, models = with_fallback(options), {}
    if options.voices:
        list_voices(options.voices)
    if options.voices or (options.method == "neural" and not options.rttm):
        found = find_models(options.speaker_models)
        paths = (found.segmentation, found.embedding)
        models = {name: Source(path.resolve()) for name, path in zip(HUB_FILES, paths, strict=True)}
    given = {"voices": options.voices, "rttm": options.rttm}
    files = {name: Source(path) for name, path in given.items() if path}
    options = replace(options, speaker_models=None, voices=None, rttm=None)
    if models or files:
        return partial(find_speakers, options=options, models=models, files=files)
    return partial(frontend.diarize_meetings, options=options)


@dataclass(frozen=True)
class FrontendPlan:
    """The `frontend` section. `where` is a test set's corpus, subset and condition."""

    enhance: EnhanceOptions = field(default_factory=EnhanceOptions)
    enhance_single: bool = False  # a single distant microphone passes `enhance`, in training too
    separate: SeparateOptions | None = None  # for arrays, in place of `enhance`
    headsets: HeadsetOptions = field(default_factory=HeadsetOptions)
    train_crosstalk: bool = False  # the `mlp` learns from the training set, not from each meeting
    diarize: DiarizeOptions = field(default_factory=DiarizeOptions)
    whole_meetings: bool = False  # also decode and adapt on automatic segments outside the UEM

    def __post_init__(self) -> None:
        if self.train_crosstalk and self.headsets.method != "mlp":
            raise MeetrecError("train_crosstalk needs headsets.method=mlp")

    @cached_property
    def _diarizer(self) -> Callable[..., Job]:
        return _plan_diarizer(self.diarize)

    def audio(
        self, where: dict[str, Any], microphones: str, turns: Job | None = None
    ) -> Job | None:
        """The front end's output, or None if the recordings are used unprocessed."""
        label = "{subset} {condition}".format(**where)
        if microphones == "array" and self.separate:
            label = f"separated speakers of {label}"
            return frontend.separate_audio(label, **where, turns=turns, options=self.separate)
        if microphones == "array" or (microphones == "single" and self.enhance_single):
            options = self.enhance
            if microphones == "single" and options.method == "best":  # the same audio, so share it
                options = replace(options, method="delay_sum")
            return frontend.enhance_audio(f"enhanced {label}", **where, options=options)
        return None

    def given_segments(self, where: dict[str, Any], microphones: str) -> Job:
        label = "{subset} {condition} ref".format(**where)
        return reference_segments(label, **where, audio=self.audio(where, microphones))

    def found_segments(self, where: dict[str, Any], microphones: str, training: Job) -> Job:
        label = "{subset} {condition} auto".format(**where)
        if microphones == "headsets":
            model = frontend.train_crosstalk("crosstalk model", corpus=training)
            options = {"options": self.headsets, "model": model if self.train_crosstalk else None}
            turns = frontend.segment_wearers(f"turns of {label}", **where, **options)
        else:
            turns = self._diarizer(f"turns of {label}", **where)
        return self._segments(label, where, microphones, turns)

    def outside_segments(
        self, where: dict[str, Any], microphones: str, name: str, rttms: list[Source]
    ) -> Job:
        label = "{subset} {condition} {}".format(name, **where)
        longest = (self.headsets if microphones == "headsets" else self.diarize).max_length
        turns = read_turns(f"turns of {label}", **where, rttms=rttms, max_length=longest)
        return self._segments(label, where, microphones, turns)

    def _segments(self, label: str, where: dict[str, Any], microphones: str, turns: Job) -> Job:
        audio = self.audio(where, microphones, turns)
        whole = self.whole_meetings or None
        return automatic_segments(label, **where, turns=turns, audio=audio, whole=whole)
