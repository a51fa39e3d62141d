"""The options of `meetrec transcribe`, and their checks."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from meetrec.checks import check_count
from meetrec.formats.pipes import stored_at
from meetrec.frontend.diarize import DiarizeOptions
from meetrec.frontend.outside_turns import turns_of
from meetrec.placement import check_device
from meetrec.pretrained.languages import language_code
from meetrec.report.speaker_names import Names, checked_names
from meetrec.report.transcript import Formats, chosen_suffixes

_log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of `meetrec transcribe` that hold for every meeting."""

    condition: str | None
    speakers: int | None
    model: Sequence[str]
    text: Sequence[Path]
    lm: Path | None
    workers: int | None
    device: str
    track: int | None
    min_speakers: int | None
    max_speakers: int | None
    speaker_models: Path | None
    voices: Path | None
    rttm: Path | None
    language: str | None  # None: it is detected
    translate: bool
    names: Names
    formats: Formats

    def __post_init__(self) -> None:
        for name in ("workers", "speakers"):
            if getattr(self, name) is not None:
                check_count(name, getattr(self, name))
        check_device(self.device)
        object.__setattr__(self, "names", checked_names(self.names))
        object.__setattr__(self, "formats", chosen_suffixes(self.formats))
        is_given = self.language is not None and self.language != "auto"
        object.__setattr__(
            self, "language", language_code(str(self.language)) if is_given else None
        )


def speaker_options(settings: Settings) -> dict[str, Any]:
    keys = ("min_speakers", "max_speakers", "speaker_models", "voices", "rttm")
    given = {"num_speakers": settings.speakers} | {key: getattr(settings, key) for key in keys}
    return {key: value for key, value in given.items() if value is not None}


def diarizer_options(settings: Settings, condition: str, name: str) -> dict[str, Any]:
    """Those that are given, checked before any work."""
    options = speaker_options(settings)
    if condition == "ihm":
        for key in sorted(options.keys() - {"speaker_models"}):
            flag = key.removeprefix("num_").replace("_", "-")
            _log.warning("each headset has one speaker, so --%s is not used", flag)
        return {}
    if rttm := DiarizeOptions(**options).rttm:
        turns_of(Path(rttm), name)
        options["rttm"] = stored_at(rttm)
    return options
