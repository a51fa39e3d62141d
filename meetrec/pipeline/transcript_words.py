"""From the results of `transcribe`'s steps to the sentences and names that people read."""

import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from meetrec.formats import zoom
from meetrec.formats.audio import Pick
from meetrec.formats.files import read_json
from meetrec.frontend.voices import list_voices
from meetrec.lexicon.normalize import normalize_for_scoring
from meetrec.pipeline.data import Utterance
from meetrec.pipeline.hypotheses import load_hypotheses
from meetrec.pipeline.plan.request import PlannedPass
from meetrec.pipeline.steps.whisper import WRITTEN
from meetrec.pipeline.store import Store
from meetrec.pretrained.confidence import calibrated
from meetrec.pretrained.words import WrittenWord, phrases
from meetrec.report.transcript import Segment


def shown_names(
    utterances: list[Utterance],
    files: list[Path],
    picks: list[tuple[int, Pick] | None],
    name: str,
    voices: Path | None,
) -> dict[str, str]:
    """Display names: a headset's wearer is named after its file, other speakers by a number."""
    stems = ["".join(filter(str.isprintable, file.stem)) for file in files]
    wearers = [re.sub(rf"^{re.escape(name)}[._ -]+", "", stem) for stem in stems]
    file_each = all(pick[0] == n for n, pick in enumerate(picks) if pick)
    named = file_each and len(set(filter(None, wearers))) == len(files)
    if zoom.are_tracks(files):  # where someone who joins again has a second track
        wearers = [its or own for its, own in zip(zoom.participants(files), wearers, strict=True)]
    shown, known = {}, list_voices(voices) if voices else {}
    for each in utterances:
        if each.speaker in known:
            shown[each.speaker] = " ".join(each.speaker.replace("_", " ").split()) or each.speaker
        elif each.headset is None:
            number = re.fullmatch(rf"{re.escape(name)}_spk(\d+)", each.speaker)
            shown[each.speaker] = f"Speaker {number[1]}" if number else each.speaker
        else:
            shown[each.speaker] = wearers[each.headset] if named else f"Headset {each.headset}"
    return shown


def transcript_segments(
    final: PlannedPass, store: Store, utterances: list[Utterance], language: str
) -> Iterator[Segment]:
    if (file := store.path(final.lattices.job) / WRITTEN).exists():
        for speaker, rows in chain.from_iterable(read_json(file).values()):
            yield Segment(speaker, calibrated([WrittenWord(*row) for row in rows]), language)
        return
    hypotheses = load_hypotheses(store.path(final.words))
    for each in utterances:
        words = [
            WrittenWord(text.lower(), each.start + start, each.start + end, confidence)
            for text, start, end, confidence in hypotheses[each.id]
            if normalize_for_scoring(text)
        ]
        yield from (
            Segment(each.speaker, tuple(words[phrase]), language) for phrase in phrases(words)
        )
