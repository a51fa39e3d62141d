"""What a corpus reader hands to the writer: meetings as distributed, with all their faults."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from meetrec.data_prep.report import Report
from meetrec.errors import MeetrecError

SETS = ("train", "dev", "eval")
CONDITIONS = ("ihm", "sdm", "mdm", "msla", "mm3a")
END_OF_FILE = -1.0

Names = str | Sequence[str] | None  # an option that takes one name, or a list of them


@dataclass(frozen=True, slots=True)
class Microphone:
    """A channel of a file, counted from 0. With no channel: whatever the file holds."""

    path: Path
    channel: int | None = None


@dataclass(frozen=True, slots=True)
class Utterance:
    """Times are in seconds. `text` is not yet normalised; an empty `id` is made by the writer."""

    speaker: str
    start: float
    end: float
    text: str
    id: str = ""
    reference: str | None = None
    """The transcript with NIST's markup, where the corpus brings its own STM."""
    on_headset: bool = True
    """False where the speaker had taken it off."""


@dataclass
class Meeting:
    """One recording in any number of conditions."""

    id: str
    subset: str
    utterances: list[Utterance]
    microphones: dict[str, list[Microphone]] = field(default_factory=dict)
    """By condition. Those of ihm need not be listed if `headsets` names them all."""
    headsets: dict[str, Microphone] = field(default_factory=dict)
    """By speaker."""
    scored: list[tuple[float, float]] = field(default_factory=list)
    """The UEM's regions; none means the whole recording."""
    ignored: list[tuple[float, float]] = field(default_factory=list)
    """Stretches that are not transcribed, and so not scored."""
    turns: list[tuple[str, float, float]] = field(default_factory=list)
    """(speaker, start, end) of the corpus's own RTTM; none means the utterances' times."""

    def assign_headset(
        self, speaker: str, headset: Microphone, tag: str, item: str, report: Report
    ) -> str:
        """Give the speaker this headset. On a second one they get another name, ending in `tag`."""
        if self.headsets.setdefault(speaker, headset) != headset:
            report.repair("a speaker on two channels of a file, renamed", item)
            speaker = f"{speaker}-{tag}"
            self.headsets[speaker] = headset
        return speaker


def close_talk(name: str, subset: str, utterances: list[Utterance], audio: Microphone) -> Meeting:
    """A recording whose speakers all use the one microphone."""
    headsets = {utterance.speaker: audio for utterance in utterances}
    return Meeting(name, subset, utterances, {"ihm": [audio]}, headsets)


def choose(option: str, given: str | Sequence[str], known: Sequence[str]) -> list[str]:
    """The names of an option that takes one or several of `known`."""
    names = as_list(given)
    if not names or not set(names) <= set(known):
        raise MeetrecError(f"{option} must be among {', '.join(known)}, not {given!r}")
    return names


def as_list(given: str | Sequence[str | int] | None) -> list[str]:
    """Options take a list, or one name in place of a list of one."""
    if given is None:
        return []
    return [str(given)] if isinstance(given, str | int) else [str(name) for name in given]
