"""A Lhotse recording and its supervisions as a meeting in one condition."""

from pathlib import Path

from meetrec.data_prep.lhotse_entries import TOUCHING_SECONDS, Supervised
from meetrec.data_prep.meeting import Meeting, Microphone, Utterance
from meetrec.data_prep.report import Report


def _headset(recording: Supervised, channels: tuple[int, ...], out: Path) -> Microphone:
    """Both sides of one stereo file are one headset, of which the writer takes the louder."""
    own = [recording.audio.sources[channel] for channel in channels]
    binaural = [(own[0].path, side) for side in (0, 1)]
    in_file = sum(each.path == own[0].path for each in recording.audio.sources.values())
    if own == binaural and in_file == 2 and not recording.audio.transforms:
        return Microphone(own[0].path)
    return recording.audio.microphone(channels[0], out)


def _array(recording: Supervised, condition: str, kept: set[int], report: Report) -> list[int]:
    channels_used = {segment.channels for segment in recording.segments}
    used = set().union(*channels_used)
    if len(channels_used) > 1:
        report.repair("supervisions on different channels, all given the same", recording.id)
    if kept or (len(used) == 1 and condition != "sdm"):
        used = recording.channels & (kept or recording.channels)
    return sorted(used & recording.audio.sources.keys())


def _scored(recording: Supervised) -> list[tuple[float, float]]:
    """What lies outside all cuts may be untranscribed. A supervision widens a cut it overhangs."""
    spans = recording.cuts and recording.cuts + [(s.start, s.end) for s in recording.segments]
    joined: list[tuple[float, float]] = []
    for start, end in sorted(spans):
        if joined and start <= joined[-1][1] + TOUCHING_SECONDS:
            start, last = joined.pop()
            end = max(end, last)
        joined.append((start, end))
    return joined


def as_meeting(
    recording: Supervised,
    subset: str,
    condition: str,
    kept_channels: set[int],
    out: Path,
    report: Report,
) -> Meeting:
    """No `kept_channels` means all the distant ones. Transformed audio is written under `out`."""
    meeting = Meeting(recording.id, subset, [])
    headsets: dict[tuple[int, ...], Microphone] = {}
    untranscribed = []
    for each in recording.segments:
        if not recording.audio.sources.keys() >= set(each.channels):
            report.leave_out("on a channel that its recording lacks", each.id)
            continue
        if each.text is None or each.fault:
            report.leave_out(each.fault or "no text", each.id)
            untranscribed.append((each.start, each.end))
            continue
        if each.speaker is None:
            report.repair("no speaker, so named after its recording", each.id)
        speaker = each.speaker or meeting.id
        if condition == "ihm":
            if each.channels not in headsets:
                headsets[each.channels] = _headset(recording, each.channels, out)
            worn = headsets[each.channels]
            speaker = meeting.assign_headset(speaker, worn, str(each.channels[0]), each.id, report)
        meeting.utterances.append(Utterance(speaker, each.start, each.end, each.text, each.id))
    if condition == "ihm":
        microphones = [headsets[channels] for channels in sorted(headsets)]
    else:
        channels = _array(recording, condition, kept_channels, report)
        microphones = [recording.audio.microphone(channel, out) for channel in channels]
    meeting.microphones[condition] = microphones
    meeting.scored = _scored(recording)
    meeting.ignored = [
        (start, end)
        for start, end in untranscribed
        if not any(start < each.end and end > each.start for each in meeting.utterances)
    ]
    return meeting
