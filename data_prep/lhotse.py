"""Lhotse's manifests as a corpus: recordings with supervisions, or cuts."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from meetrec.checks import check_count
from meetrec.data_prep import finding
from meetrec.data_prep.lhotse_audio import AudioFinder
from meetrec.data_prep.lhotse_copies import hold_out_originals, mark_divided_supervisions
from meetrec.data_prep.lhotse_entries import TOUCHING_SECONDS, Segment, Supervised, read_part
from meetrec.data_prep.lhotse_meetings import as_meeting
from meetrec.data_prep.lhotse_names import Part, assign_conditions, assign_sets, find_parts
from meetrec.data_prep.meeting import CONDITIONS, Names, as_list, choose
from meetrec.data_prep.report import Report
from meetrec.data_prep.writer import copy_lang_folder, write_corpus
from meetrec.errors import MeetrecError
from meetrec.progress import progress


def prepare(
    root: Path,
    out: Path,
    *,
    train: Names = None,
    dev: Names = None,
    eval: Names = None,
    ihm: Names = None,
    sdm: Names = None,
    mdm: Names = None,
    msla: Names = None,
    mm3a: Names = None,
    condition: str | None = None,
    conditions: str | Sequence[str] = CONDITIONS,
    channels: Sequence[int] | None = None,
    audio_root: str | None = None,
    dev_speakers: int = 10,
) -> Report:
    """`train` to `mm3a` name the manifests of a set or a condition, by words of their file names.

    `condition` is that of all other manifests, whatever their names and channels. `channels` are
    those to keep of distant microphones. With no dev set, `dev_speakers` are held out of train.
    """
    root, report = finding.folder(root), Report("lhotse")
    if out.resolve() == root.resolve():
        raise MeetrecError(f"{out}: the output needs another folder than the manifests' own")
    check_count("dev_speakers", dev_speakers, least=0)
    wanted = choose("conditions", conditions, CONDITIONS)
    forced = condition and choose("condition", str(condition), CONDITIONS)[0]
    if not all(number.isdecimal() for number in as_list(channels)):
        raise MeetrecError(f"channels must be a list of channel ids, not {channels!r}")
    kept_channels = set(map(int, as_list(channels)))
    finder = AudioFinder(finding.folder(str(audio_root)) if audio_root else None, report)

    parts = find_parts(root, out, report)
    parts = assign_sets(parts, root, {"train": train, "dev": dev, "eval": eval}, report)
    named = {"ihm": ihm, "sdm": sdm, "mdm": mdm, "msla": msla, "mm3a": mm3a}
    parts = assign_conditions(parts, root, named, forced, report)
    needed = {*wanted, "mdm"} if "sdm" in wanted else set(wanted)
    parts = [part for part in parts if not part.conditions or needed.intersection(part.conditions)]
    read = [(part, joined_recordings(read_part(part, finder, report), report)) for part in parts]
    _guess_conditions([(part, own) for part, own in read if not part.conditions])
    _add_sdm(parts)

    places: dict[tuple[str, str], list[Supervised]] = defaultdict(list)
    for part, recordings in read:
        own = [(s, c) for s in part.subsets for c in part.conditions if c in wanted]
        for place in own:
            places[place] += recordings
        if own:
            report.note(f"{part.paths[0].relative_to(root)} is {', '.join(map('/'.join, own))}")
    _check_channels(kept_channels, places, report)
    made = []
    for (subset, name), recordings in places.items():
        joined = joined_recordings(recordings, report)
        mark_divided_supervisions(joined)
        # In cuts, the supervisions of different recordings may have the same id.
        ids = Counter(key for each in joined for key in {segment.id for segment in each.segments})
        for each in progress(joined, f"{subset}/{name}"):
            meeting = as_meeting(each, subset, name, kept_channels, out, report)
            if not meeting.utterances and not meeting.microphones[name]:
                report.leave_out("a recording with no usable supervision", each.id)
                continue
            meeting.utterances = [
                replace(u, id=f"{each.id}-{u.id}") if ids[u.id] > 1 else u
                for u in meeting.utterances
            ]
            made.append((meeting, each.audio))
    if any(subset == "dev" for subset, _ in places):
        meetings = [meeting for meeting, _ in made]
    else:
        meetings = hold_out_originals(made, dev_speakers, report)
    copy_lang_folder(root / "lang", out, report)
    return write_corpus(meetings, out, report)


def _check_channels(
    kept: set[int], places: dict[tuple[str, str], list[Supervised]], report: Report
) -> None:
    distant = (each for (_, name), own in places.items() if name != "ihm" for each in own)
    present = {channel for each in distant for channel in each.channels}
    if absent := ", ".join(map(str, sorted(kept - present))):
        message = f"channels: no distant recording has {absent}"
        if present and kept.isdisjoint(present):
            raise MeetrecError(f"{message}; there are {', '.join(map(str, sorted(present)))}")
        report.note(message)


def _add_sdm(parts: list[Part]) -> None:
    """In a set that has no sdm of its own, the array's first channel is that."""
    has_sdm = {subset for part in parts if "sdm" in part.conditions for subset in part.subsets}
    for part in parts:
        if "mdm" in part.conditions and has_sdm.isdisjoint(part.subsets):
            part.conditions.append("sdm")


def joined_recordings(items: Iterable[Supervised], report: Report) -> list[Supervised]:
    """One item for each recording, however many cuts and files it is spread over."""
    groups: dict[str, list[Supervised]] = {}
    for item in items:
        name, copy = item.id, 1
        while name in groups and groups[name][0].audio != item.audio:
            if item.cuts and not groups[name][0].cuts:
                break
            copy += 1
            name = f"{item.id}-{copy}"
        if name in groups and item.cuts and not groups[name][0].cuts:
            report.leave_out("cuts of a recording that is also given with supervisions", name)
            continue
        if name not in groups and name != item.id:
            report.repair("other audio has the same recording id, renamed", name)
        groups.setdefault(name, []).append(item)
    return [
        Supervised(
            name,
            own[0].audio,
            set().union(*(item.channels for item in own)),
            _without_repeats((segment for item in own for segment in item.segments), report),
            [span for item in own for span in item.cuts],
            own[0].seconds,
        )
        for name, own in groups.items()
    ]


def _without_repeats(segments: Iterable[Segment], report: Report) -> list[Segment]:
    """A supervision is in every cut that it overlaps, either whole or trimmed to the cut."""
    kept: list[Segment] = []
    latest: dict[tuple[str, str | None], Segment] = {}
    for each in sorted(segments, key=lambda segment: segment.start):
        same = latest.get(key := (each.id, each.speaker))
        if same and each.text == same.text and each.start <= same.end + TOUCHING_SECONDS:
            same.end = max(same.end, each.end)
            same.channels = tuple(sorted({*same.channels, *each.channels}))
        elif same and each.start < same.end - TOUCHING_SECONDS:
            report.leave_out("a supervision given again with another text", each.id)
        else:
            latest[key] = replace(each)
            kept.append(latest[key])
    return kept


def _layout(recording: Supervised) -> str | None:
    """ihm or mdm by the channels that its supervisions are on; None for a single microphone."""
    channels_used = {segment.channels for segment in recording.segments}
    used = [channel for channels in channels_used for channel in channels]
    if len(channels_used) > 1 and len(used) == len(set(used)) and max(map(len, channels_used)) <= 2:
        return "ihm"  # a headset may be binaural
    # A supervision's channel is 0 by default, also on an array.
    return "mdm" if len(set(used)) > 1 or (used == [0] and len(recording.channels) > 2) else None


def _guess_conditions(read: list[tuple[Part, list[Supervised]]]) -> None:
    """Single microphones are classified all together, so that the sets of a corpus agree."""
    shared = total = 0
    for part, recordings in read:
        layouts = Counter(filter(None, map(_layout, recordings)))
        part.conditions = [name for name, _ in layouts.most_common(1)]
        for each in recordings if not layouts else ():
            speakers = {segment.speaker for segment in each.segments} - {None}
            shared += len(each.segments) * (len(speakers) > 1)
            total += len(each.segments)
    for part, _ in read:
        part.conditions = part.conditions or ["sdm" if 2 * shared > total else "ihm"]
