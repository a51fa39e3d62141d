"""Duplicate speech under several recording ids, from Lhotse's perturbations or saved cuts."""

from collections import defaultdict
from collections.abc import Sequence

from meetrec.data_prep.holdout import hold_out_dev
from meetrec.data_prep.lhotse_audio import RecordingAudio
from meetrec.data_prep.lhotse_entries import TOUCHING_SECONDS, Segment, Supervised
from meetrec.data_prep.meeting import Meeting
from meetrec.data_prep.repair import LARGE_OVERSHOOT_SECONDS
from meetrec.data_prep.report import Report


def mark_divided_supervisions(recordings: Sequence[Supervised]) -> None:
    """Saved windows each have the whole text of a supervision, but only part of its audio.

    Of such pieces only one that is nearly whole keeps its text.
    """
    pieces: dict[tuple[object, ...], list[tuple[float, Segment]]] = defaultdict(list)
    for recording in recordings:
        for each in recording.segments:
            lacking = max(-each.start, 0) + max(each.end - recording.seconds, 0)
            length = round(each.end - each.start, 3)
            pieces[each.id, each.speaker, each.text, length].append((lacking, each))
    for own in pieces.values():
        if len(own) > 1 and any(each.start < -TOUCHING_SECONDS for _, each in own):
            best = min(lacking for lacking, _ in own)
            for lacking, each in own:
                if lacking > min(best + TOUCHING_SECONDS, LARGE_OVERSHOOT_SECONDS):
                    each.fault = "part of a supervision that was divided between audio files"


def hold_out_originals(
    made: Sequence[tuple[Meeting, RecordingAudio]], most: int, report: Report
) -> list[Meeting]:
    """Hold dev out of train. Its perturbed copies are neither tuned nor trained on."""
    first: dict[object, Meeting] = {}
    original_of: dict[int, Meeting] = {}
    for meeting, audio in sorted(made, key=lambda pair: bool(pair[1].transforms)):
        if meeting.subset == "train":
            key = frozenset(meeting.microphones), frozenset(audio.sources.values())
            if first.setdefault(key, meeting) is not meeting and audio.transforms:
                original_of[id(meeting)] = first[key]
    hold_out_dev([meeting for meeting, _ in made if id(meeting) not in original_of], most, report)
    kept = []
    for meeting, _ in made:
        if id(meeting) in original_of and original_of[id(meeting)].subset == "dev":
            report.leave_out("a perturbed copy of a recording held out for dev", meeting.id)
        else:
            kept.append(meeting)
    return kept
