"""A segmentation from another diariser's RTTM."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from meetrec.data_prep.manifests import channel_sources
from meetrec.errors import MeetrecError
from meetrec.formats.rttm import SpeakerTurn, read_rttm, write_rttm
from meetrec.frontend.outside_turns import adopt_turns
from meetrec.pipeline.step import Context, step
from meetrec.pipeline.steps.corpus import manifest_folder, recordings_of
from meetrec.pipeline.steps.frontend import Recording


def _names(recordings: list[Recording]) -> dict[str, tuple[str, int | None]]:
    """What an RTTM may call each recording: its id, or the stem of one of its audio files.

    A file with one channel also says which channel a turn is on.
    """
    stems = defaultdict(list)
    for recording in recordings:
        for channel, (path, _) in channel_sources(recording).items():
            stems[Path(path).stem].append((recording["id"], channel))
    names: dict[str, tuple[str, int | None]] = {
        stem: own[0] if len(own) == 1 else (own[0][0], None)
        for stem, own in stems.items()
        if len({name for name, _ in own}) == 1
    }
    return names | {recording["id"]: (recording["id"], None) for recording in recordings}


def _on_headsets(turns: list[SpeakerTurn], headsets: list[str], origin: str) -> list[SpeakerTurn]:
    if len(headsets) == 1:
        return [replace(turn, channel=headsets[0]) for turn in turns]
    channels, speakers = {turn.channel for turn in turns}, {turn.speaker for turn in turns}
    if channels - set(headsets) or (len(channels) == 1 and len(speakers) > 1):
        raise MeetrecError(
            f"{origin}: for headsets, each turn of {turns[0].recording} needs its headset's number"
            f" ({', '.join(headsets)}) as its channel, or that file's name as its recording"
        )
    return [replace(turn, speaker=f"{turn.speaker}_headset{turn.channel}") for turn in turns]


def _adopt(
    item: tuple[Recording, list[SpeakerTurn]], condition: str, longest: float | None, origin: str
) -> list[SpeakerTurn]:
    recording, turns = item
    name, sources = recording["id"], channel_sources(recording)
    if condition != "ihm":
        turns = [replace(turn, channel="1") for turn in turns]
        return adopt_turns(turns, list(sources.values()), name, longest, origin)
    turns, found = _on_headsets(turns, [*map(str, sources)], origin), []
    for headset, source in sources.items():
        own = [turn for turn in turns if turn.channel == str(headset)]
        found += adopt_turns(own, [source], name, longest, origin)
    return found


@step(version=1, parallel=True)
def read_turns(
    context: Context,
    corpus: Path,
    subset: str,
    condition: str,
    rttms: list[Path],
    max_length: float | None,
) -> None:
    """The files may also hold the turns of other sets."""
    recordings = recordings_of(manifest_folder(corpus, subset, condition))
    names, turns, others = _names(recordings), defaultdict(list), set()
    origin = str(rttms[0].parent if rttms[1:] else rttms[0])
    for turn in (turn for file in rttms for turn in read_rttm(file)):
        if place := names.get(turn.recording):
            channel = turn.channel if place[1] is None else str(place[1])
            turns[place[0]].append(replace(turn, recording=place[0], channel=channel))
        else:
            others.add(turn.recording)
    if not turns:
        raise MeetrecError(
            f"{origin}: no turn is of a recording of {subset}, such as {recordings[0]['id']}; it"
            f" has {', '.join(sorted(others)[:5]) or 'none'}. Choose its sets with sets="
        )
    lacking = [each["id"] for each in recordings if each["id"] not in turns]
    summary = f"{len(lacking):,} recordings have no turn, so all their words are deletions"
    context.list_in("no_turns.txt", lacking, summary)
    items = [(each, turns[each["id"]]) for each in recordings if each["id"] in turns]
    found = context.map(_adopt, items, condition, max_length, origin)
    write_rttm(context.out / "turns.rttm", [turn for own in found for turn in own])
