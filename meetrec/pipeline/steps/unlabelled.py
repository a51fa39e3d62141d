"""A set of utterances that have no transcripts."""

from pathlib import Path

from meetrec.data_prep.report import Report
from meetrec.data_prep.untranscribed import Speech, read_speech
from meetrec.formats.files import write_json
from meetrec.pipeline.data import Utterance, write_set
from meetrec.pipeline.identity.contents import stamp
from meetrec.pipeline.step import Context, step


def as_utterances(speech: Speech) -> list[Utterance]:
    path, channel, utterances = speech.microphone.path, speech.microphone.channel, []
    for each in speech.utterances:
        # As in a corpus: someone who is in two meetings has another microphone in each.
        alone = len(speech.utterances) == 1
        cluster = each.speaker if alone else f"{speech.recording}/{each.speaker}"
        who = speech.recording, each.speaker, cluster
        utterances.append(
            Utterance(each.id, *who, each.start, each.end, str(path), channel, each.start)
        )
    return utterances


@step(version=1, by_content=True)
def unlabelled_segments(context: Context, data: list[Path]) -> None:
    """`data` are audio files and their folders, Kaldi data folders and Lhotse manifests."""
    found = read_speech(data, context.out / "audio", report := Report("unlabelled"))
    for change in report.changes():
        context.say(change)
    write_set(context.out, [each for speech in found for each in as_utterances(speech)])
    files = {speech.microphone.path for speech in found}
    outside = sorted(file for file in files if not file.is_relative_to(context.out))
    context.watch(outside)
    # So that an edit to the audio alone changes this result too.
    write_json(context.out / "audio.json", {str(file): stamp(file) for file in outside})
