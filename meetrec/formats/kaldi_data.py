"""Kaldi's data folders: wav.scp, text, utt2spk, segments and reco2file_and_channel."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from meetrec.errors import MeetrecError, error_at
from meetrec.formats.audio_decoders import open_sound
from meetrec.formats.files import write_lines
from meetrec.formats.kaldi_pipes import Selection, parse_wav_entry, wav_entry
from meetrec.formats.kaldi_text import read_table
from meetrec.formats.text import parse_number


@dataclass(frozen=True)
class KaldiRecording:
    """`channel` counts from 0 in `path`. It is scored as the channel `side` of the id `file`."""

    id: str
    path: Path
    channel: Selection
    file: str
    side: str = "1"


@dataclass(frozen=True)
class KaldiUtterance:
    """An `end` of -1 is the end of the file. What the folder does not give is None."""

    id: str
    recording: str | None
    start: float
    end: float
    speaker: str | None
    text: str | None


def _optional(path: Path, layout: str) -> dict[str, tuple[int, str]]:
    return read_table(path, layout) if path.exists() else {}


def _locate(name: str, folder: Path) -> Path:
    """Kaldi's relative paths start from the recipe's folder, some levels above the data."""
    places = [base / name for base in (folder, *folder.parents[:3], Path.cwd())]
    return next((path for path in places if path.exists()), places[0])


def read_kaldi_data(
    folder: str | Path, with_text: bool = True
) -> tuple[list[KaldiRecording], list[KaldiUtterance]]:
    """Every recording, and every utterance that any of the files names, in order of id."""
    folder = Path(folder).absolute()
    files = _optional(folder / "reco2file_and_channel", "RECORDING FILE CHANNEL")
    recordings = []
    for name, (line, entry) in sorted(read_table(folder / "wav.scp").items()):
        if not entry:
            raise error_at(folder / "wav.scp", line, "expected RECORDING FILE")
        try:
            path, channel = parse_wav_entry(entry)
        except MeetrecError as error:
            cause = f"{error}; save the audio to a file, and name that file here"
            raise error_at(folder / "wav.scp", line, cause) from None
        file, side = files[name][1].split() if name in files else (name, "1")
        recordings.append(KaldiRecording(name, _locate(path, folder), channel, file, side))
    spans: dict[str, tuple[str | None, float, float]]
    spans = {recording.id: (recording.id, 0.0, -1.0) for recording in recordings}
    if (segments := folder / "segments").exists():
        spans = {}
        for name, (line, rest) in read_table(segments, "UTTERANCE RECORDING START END").items():
            recording, start, end = rest.split()
            first = parse_number(start, "the start time", segments, line)
            spans[name] = (recording, first, parse_number(end, "the end time", segments, line))
    speakers = {k: v for k, (_, v) in _optional(folder / "utt2spk", "UTTERANCE SPEAKER").items()}
    texts = {k: text for k, (_, text) in read_table(folder / "text").items()} if with_text else {}
    unplaced: tuple[str | None, float, float] = (None, 0.0, -1.0)
    utterances = [
        KaldiUtterance(name, *spans.get(name, unplaced), speakers.get(name), texts.get(name))
        for name in sorted(spans.keys() | texts.keys() | speakers.keys())
    ]
    return recordings, utterances


def _wav_line(recording: KaldiRecording) -> str:
    path = str(recording.path)
    if "\n" in path:
        raise MeetrecError(f"{path!r}: wav.scp cannot hold a name with a line break")
    assert not isinstance(recording.channel, tuple), "a manifest's channels are never mixes"
    with open_sound(path) as sound:
        plain = (sound.format, sound.subtype, sound.channels) == ("WAV", "PCM_16", 1)
        if plain and path.lower().endswith(".wav"):
            return f"{recording.id} {path}"
        return f"{recording.id} {wav_entry(path, recording.channel or 0, sound.samplerate)}"


def _in_speaker_order(utterances: Sequence[KaldiUtterance]) -> list[KaldiUtterance]:
    """Kaldi needs ids that sort as their speakers do; where they do not, put the speaker first."""
    ordered = sorted(utterances, key=lambda utterance: utterance.id)
    for separator in "-!":  # "!" sorts before all else, should one speaker's id start another's
        speakers = [utterance.speaker or utterance.id for utterance in ordered]
        if speakers == sorted(speakers):
            break
        renamed = (replace(u, id=f"{u.speaker or u.id}{separator}{u.id}") for u in utterances)
        ordered = sorted(renamed, key=lambda utterance: utterance.id)
    return ordered


def write_kaldi_data(
    folder: str | Path, recordings: Sequence[KaldiRecording], utterances: Sequence[KaldiUtterance]
) -> None:
    """Write the files in Kaldi's order. Audio other than mono 16-bit WAV goes through ffmpeg."""
    recordings = sorted(recordings, key=lambda recording: recording.id)
    utterances = _in_speaker_order(utterances)
    by_speaker = defaultdict(list)
    for utterance in utterances:
        by_speaker[utterance.speaker or utterance.id].append(utterance.id)
    tables = {
        "wav.scp": [_wav_line(recording) for recording in recordings],
        "reco2file_and_channel": [f"{each.id} {each.file} {each.side}" for each in recordings],
        "segments": [f"{u.id} {u.recording} {u.start:.4f} {u.end:.4f}" for u in utterances],
        "text": [" ".join([u.id, *(u.text or "").split()]) for u in utterances],
        "utt2spk": [f"{u.id} {u.speaker or u.id}" for u in utterances],
        "spk2utt": [" ".join([speaker, *names]) for speaker, names in by_speaker.items()],
    }
    for name, lines in tables.items():
        write_lines(Path(folder, name), lines)
