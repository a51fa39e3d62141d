"""What preparing a corpus found, repaired and left out."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

from meetrec.formats.files import write_lines

_EXAMPLES = 3


@dataclass(frozen=True)
class Counts:
    """The size of one set in one condition. Words are counted after normalisation."""

    recordings: int
    speakers: int
    segments: int
    words: int
    hours: float
    speech_hours: float


@dataclass
class Report:
    """`found` is indexed by set and condition; `repaired` and `left_out` list items by cause."""

    corpus: str
    found: dict[str, dict[str, Counts]] = field(default_factory=dict)
    repaired: dict[str, list[str]] = field(default_factory=dict)
    left_out: dict[str, list[str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def repair(self, cause: str, item: object) -> None:
        self.repaired.setdefault(cause, []).append(str(item))

    def leave_out(self, cause: str, item: object) -> None:
        self.left_out.setdefault(cause, []).append(str(item))

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def changes(self) -> list[str]:
        """A line for each cause, with a count and the first few items."""
        lines = []
        for title, causes in (("repaired", self.repaired), ("left out", self.left_out)):
            for cause, items in causes.items():
                examples = "; ".join(items[:_EXAMPLES]) + ("; ..." if items[_EXAMPLES:] else "")
                lines.append(f"{title} {len(items):,}, {cause}: {examples}")
        return lines

    def summary(self) -> str:
        """The report for people; report.json has the full lists."""
        lines = [
            f"{self.corpus:<14} recordings speakers  segments      words   hours speech hours",
            *(
                f"{subset + '/' + condition:<14} {n.recordings:>10,} {n.speakers:>8,} "
                f"{n.segments:>9,} {n.words:>10,} {n.hours:>7.2f} {n.speech_hours:>12.2f}"
                for subset, conditions in self.found.items()
                for condition, n in conditions.items()
            ),
            *(f"note: {note}" for note in self.notes),
        ]
        return "\n".join(lines + (self.changes() or ["nothing was repaired or left out"]))

    def save(self, path: Path) -> None:
        write_lines(path, [json.dumps({"version": 1, **asdict(self)}, indent=1)])
