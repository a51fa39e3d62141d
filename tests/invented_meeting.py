"""Transcripts of invented text, written as `transcribe` writes them."""

import io
import random
from functools import cache

import numpy as np
import soundfile

from meetrec.formats.rttm import SpeakerTurn
from meetrec.pretrained.words import WrittenWord
from meetrec.report.transcript import Segment, write_transcript

# A speaker's number and a sentence. A word with a star is doubtful.
TALK = [
    (1, "Good morning, everyone."),
    (1, "Today we decide on the new *fairy timetable."),
    (2, "The harbour office in *Zurich wants an answer by Friday."),
    (2, "Yes, I know."),
    (3, "Then let us *start with the winter months."),
    (1, "The fairy leaves at seven, and the fairylights stay on."),
]


def sentence(speaker, text, start, language=None, pace=0.4):
    words = tuple(
        WrittenWord(word.lstrip("*"), at, at + pace, 0.2 if word[0] == "*" else 0.95)
        for number, word in enumerate(text.split() if isinstance(text, str) else text)
        for at in [round(start + number * pace, 3)]
    )
    return Segment(speaker, words, language)


def conversation(talk=TALK, language=None, name="ferry"):
    segments = []
    for number, text in talk:
        start = round(segments[-1].end + 0.5, 3) if segments else 1
        segments.append(sentence(f"{name}_spk{number}", text, start, language))
    return segments


def long_conversation(seconds, speakers, seed=0, name="ferry"):
    """At about 170 words a minute, with short replies that overlap."""
    rng, segments, start, speaker = random.Random(seed), [], 1.0, 1
    vocabulary = [word.strip("*.,").lower() for _, text in TALK for word in text.split()]
    while start < seconds - 15:
        if rng.random() < 0.3:
            speaker = rng.choices(range(1, speakers + 1), range(speakers, 0, -1))[0]
        words = [
            "*" * (rng.random() < 0.1) + w for w in rng.choices(vocabulary, k=rng.randint(1, 24))
        ]
        words = [word + "," * (rng.random() < 0.08) for word in words[:-1]] + [f"{words[-1]}."]
        pace = round(rng.uniform(0.22, 0.4), 2)
        segments.append(said := sentence(f"{name}_spk{speaker}", words, start, "en", pace))
        if rng.random() < 0.15:
            other = f"{name}_spk{speaker % speakers + 1}"
            segments.append(sentence(other, "Right.", round((start + said.end) / 2, 2), "en", 0.25))
        start = round(said.end + rng.choice([0.2, 0.2, 0.3, 0.5, 2]), 2)
    return segments


@cache
def mp3(seconds, pitch=220):
    """A tone at the page's own bit rate."""
    settings = {"format": "MP3", "bitrate_mode": "CONSTANT", "compression_level": 0.85}
    tone = 0.1 * np.sin(2 * np.pi * pitch * np.arange(seconds * 16000) / 16000)
    soundfile.write(file := io.BytesIO(), tone, 16000, **settings)
    return file.getvalue()


def write_meeting(folder, segments=None, audio=None, name="ferry", **options):
    """Returns the JSON's path."""
    segments = conversation() if segments is None else segments
    folder.mkdir(parents=True, exist_ok=True)
    (file := folder / "playback.mp3").write_bytes(mp3(25) if audio is None else audio)
    turns = [SpeakerTurn(name, "1", each.start - 0.2, each.end, each.speaker) for each in segments]
    shown = {each.speaker: f"Speaker {each.speaker.rpartition('_spk')[2]}" for each in segments}
    write_transcript(folder, name, segments, turns, file, shown, **options)
    file.unlink()
    return folder / f"{name}.json"
