"""Hold a dev set out of the training set, for a corpus that has none."""

from collections import Counter
from collections.abc import Sequence

from meetrec.data_prep.meeting import Meeting
from meetrec.data_prep.report import Report

_LARGEST_SHARE = 0.2


def evenly_spaced(names: Sequence[str], count: int) -> list[str]:
    """Not the first or last ones, since names often sort by sex, site or date."""
    return [names[(2 * index + 1) * len(names) // (2 * count)] for index in range(count)]


def _speaker_groups(meetings: Sequence[Meeting]) -> list[str]:
    """For each meeting, the first name among all speakers who are linked to it by meetings."""
    leader: dict[str, str] = {}

    def find(name: str) -> str:
        while (above := leader.setdefault(name, name)) != name:
            leader[name] = name = leader[above]
        return name

    for meeting in meetings:
        groups = {find(utterance.speaker) for utterance in meeting.utterances}
        leader.update(dict.fromkeys(groups, min(groups)))
    return [find(meeting.utterances[0].speaker) for meeting in meetings]


def hold_out_dev(meetings: Sequence[Meeting], most: int, report: Report) -> None:
    """Move up to `most` speakers, or groups of speakers who meet, from train to dev.

    At most a fifth are moved. Where nearly all speakers are linked, recordings are moved instead.
    """
    train = [meeting for meeting in meetings if meeting.subset == "train" and meeting.utterances]
    choices = {
        "by speaker": _speaker_groups(train),
        "by recording, so the two may share speakers": [meeting.id for meeting in train],
    }
    for how, groups in choices.items():
        sizes = Counter(groups)
        small = sorted(name for name, n in sizes.items() if n <= _LARGEST_SHARE * len(train))
        if count := min(most, len(small), int(_LARGEST_SHARE * len(sizes))):
            held_out = evenly_spaced(small, count)
            for meeting, group in zip(train, groups, strict=True):
                meeting.subset = "dev" if group in held_out else "train"
            report.notes.append(f"dev is held out of the training set {how}: {' '.join(held_out)}")
            return
    if train and most:
        report.notes.append("there is no dev set, and too few recordings to hold one out of train")
