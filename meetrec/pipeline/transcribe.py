"""Transcribing one meeting: the steps of a recipe, on audio that has no references."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from meetrec.errors import MeetrecError
from meetrec.formats import zoom
from meetrec.formats.audio import Pick, audio_info, open_channels, track_sources
from meetrec.formats.names import meeting_id
from meetrec.formats.outputs import user_outputs
from meetrec.formats.rttm import SpeakerTurn
from meetrec.frontend.condition import ChannelChoice, choose_channels
from meetrec.frontend.diarize import DiarizeOptions, with_fallback
from meetrec.frontend.headsets import open_headsets
from meetrec.frontend.speaker_models import find_models
from meetrec.frontend.voices import list_voices
from meetrec.pipeline.config import load_config
from meetrec.pipeline.data import utterances_of
from meetrec.pipeline.done_meetings import DoneRecord, settings_digest
from meetrec.pipeline.hypotheses import NIST_CHANNEL
from meetrec.pipeline.local_run import Run, local_workers
from meetrec.pipeline.meeting_files import meetings_at
from meetrec.pipeline.plan.transcription import (
    default_model,
    plan_transcription,
    transcription_config,
)
from meetrec.pipeline.spoken_language import can_write, detect, is_multilingual, models_for
from meetrec.pipeline.step import Source
from meetrec.pipeline.steps.recording import PLAYBACK, describe_recording, encode_playback
from meetrec.pipeline.store import Store
from meetrec.pipeline.transcribe_settings import Settings, diarizer_options, speaker_options
from meetrec.pipeline.transcript_words import shown_names, transcript_segments
from meetrec.pretrained.languages import ENGLISH
from meetrec.report.segments import Segment
from meetrec.report.speaker_names import Names
from meetrec.report.transcript import Formats, can_name_files, chosen_suffixes, write_transcript

_log = logging.getLogger(__name__)

Paths = str | Path | Sequence[str | Path]


def _listed(paths: Paths) -> list[str | Path]:
    return [paths] if isinstance(paths, str | Path) else list(paths)


def _path(path: str | Path | None) -> Path | None:
    return Path(path) if path else None


@dataclass(frozen=True)
class Transcription:
    segments: list[Segment]
    language: str | None  # of the speech, if it is known


def transcribe(
    audio: Paths,
    out: str | Path,
    *,
    condition: str | None = None,
    name: str | None = None,
    speakers: int | None = None,
    model: Paths = (),
    text: Paths = (),
    lm: str | Path | None = None,
    workers: int | None = None,
    device: str = "auto",
    track: int | None = None,
    min_speakers: int | None = None,
    max_speakers: int | None = None,
    speaker_models: str | Path | None = None,
    voices: str | Path | None = None,
    rttm: str | Path | None = None,
    language: str | None = None,
    translate: bool = False,
    names: Names = (),
    formats: Formats = None,
) -> list[Segment]:
    """Write the transcript's files in the folder `out`, and return its segments in order of time.

    The arguments are those of `meetrec transcribe`, but a folder is always one meeting.
    The work is done in new processes, so a script must call this under
    `if __name__ == "__main__":`.
    """
    settings = Settings(
        condition=condition,
        speakers=speakers,
        model=tuple(map(str, _listed(model))),
        text=tuple(map(Path, _listed(text))),
        lm=_path(lm),
        workers=workers,
        device=device,
        track=track,
        min_speakers=min_speakers,
        max_speakers=max_speakers,
        speaker_models=_path(speaker_models),
        voices=_path(voices),
        rttm=_path(rttm),
        language=language,
        translate=translate,
        names=names,
        formats=formats,
    )
    return transcribe_meeting(list(map(Path, _listed(audio))), Path(out), name, settings).segments


def transcribe_meeting(
    audio: Sequence[Path], out: Path, name: str | None, settings: Settings
) -> Transcription:
    """`audio` is the meeting's channels, or one folder that holds them."""
    if len(audio) == 1 and audio[0].is_dir():
        meeting, *others = meetings_at(audio[0])
        if others or meeting.fault or not meeting.files:
            cause = "holds several recordings" if others else "holds no audio or video file"
            raise MeetrecError(meeting.fault or f"{audio[0]}: {cause}")
        audio, name = meeting.files, meeting.name if name is None else name
    with open_transcriber(out, settings) as transcriber:
        return transcriber.transcribe(audio, name)


@contextmanager
def open_transcriber(out: Path, settings: Settings) -> Iterator["Transcriber"]:
    if out.exists() and not out.is_dir():
        raise MeetrecError(f"{out}: --out must be a folder")
    with local_workers(store := Store(out / "store"), settings.workers) as run:
        yield Transcriber(out, settings, store, run)


@dataclass
class Transcriber:
    """Transcribes meetings into the folder `out`, one after another, with the same workers."""

    out: Path
    settings: Settings
    store: Store
    run: Run

    def transcribe(
        self, audio: Sequence[Path], name: str | None, alone: bool = True
    ) -> Transcription:
        """`alone` is false for a meeting that is one of many."""
        settings, files = self.settings, list(audio)
        condition, picks = _channels(files, settings)
        name = meeting_id(files, name)
        if not can_name_files(name):
            raise MeetrecError(f"{name!r} cannot name the files; choose a plain, short --name")
        also_read = [*settings.text, settings.lm, settings.rttm]
        outputs = user_outputs(self._outputs(name), files, also_read=also_read, part=settings.track)

        language = settings.language
        config = self._config(condition, language)
        diarizer = diarizer_options(settings, condition, name)
        sources = [Source(file.resolve(), by_place=True) for file in files]
        recording = describe_recording(
            "audio", audio=sources, name=name, condition=condition, picks=picks
        )
        playback = encode_playback("audio for the page", corpus=recording, condition=condition)
        if condition != "ihm":
            diarizer["method"] = self._diarizer_method
        config["frontend"]["diarize"] |= diarizer
        final = plan_transcription(config, recording)
        self.run([final.test.segments, playback])
        if not language:
            language = detect(
                final.test.segments, self._models, settings.device, self.store, self.run
            )
            if language not in (None, ENGLISH):
                config = self._config(condition, language)
                config["frontend"]["diarize"] |= diarizer
                final = plan_transcription(config, recording)
        self.run([final.words, final.lattices.job])

        utterances = utterances_of(self.store.path(final.test.segments))
        written = self._written_language(language)
        found = transcript_segments(final, self.store, utterances, written)
        segments = sorted(found, key=lambda s: (s.start, s.speaker))
        turns = [SpeakerTurn(name, NIST_CHANNEL, u.start, u.end, u.speaker) for u in utterances]
        shown = shown_names(utterances, files, picks, name, diarizer.get("voices"))
        with outputs:
            mp3 = self.store.path(playback) / PLAYBACK
            segments = write_transcript(
                self.out,
                name,
                segments,
                turns,
                mp3,
                shown,
                names=settings.names,
                formats=settings.formats,
            )
        self._record(files, name).write(alone)
        return Transcription(segments, language)

    def is_done(self, audio: Sequence[Path], name: str) -> bool:
        """Whether its files, edited or not, were written from this audio with these settings."""
        return all(map(Path.exists, self._outputs(name))) and self._record(audio, name).is_done()

    def check_settings(self) -> None:
        """Raise now what would be raised for every meeting."""
        settings = self.settings
        self._config(settings.condition or "sdm", settings.language)
        DiarizeOptions(**speaker_options(settings))
        if settings.voices:
            list_voices(settings.voices)
        if settings.speaker_models:
            find_models(settings.speaker_models)

    @cached_property
    def _models(self) -> list[str]:
        return list(self.settings.model) or [default_model()]

    @cached_property
    def _diarizer_method(self) -> str:
        """Cached, since it takes a wait for the hub to find the speaker models unavailable."""
        recipe = load_config(["recipe=transcribe"])["frontend"]["diarize"]
        options = DiarizeOptions(method=recipe["method"], **speaker_options(self.settings))
        return with_fallback(options).method

    def _outputs(self, name: str) -> list[Path]:
        return [self.out / f"{name}{suffix}" for suffix in chosen_suffixes(self.settings.formats)]

    def _config(self, condition: str, language: str | None) -> dict[str, Any]:
        """The passes are for English, unless another language is known."""
        settings, whisper = self.settings, {}
        models, lm = list(settings.model), settings.lm
        if settings.translate and not any(map(is_multilingual, self._models)):
            raise MeetrecError("--translate needs a multilingual Whisper model")
        if language and language != ENGLISH:
            fit = models_for(language, self._models, settings.translate, bool(settings.language))
            if fit:
                models, whisper = fit, {"language": language, "translate": settings.translate}
            if fit and fit != self._models and all(map(is_multilingual, fit)):
                lm = None  # it was for a model that is left out
        config = transcription_config(
            condition, models, settings.text, lm, self.store.root, whisper=whisper
        )
        config["inference"]["device"] = settings.device
        return config

    def _written_language(self, spoken: str | None) -> str:
        is_given = bool(self.settings.language)
        if (
            spoken
            and not self.settings.translate
            and any(can_write(model, spoken, is_given) for model in self._models)
        ):
            return spoken
        return ENGLISH

    @cached_property
    def _settings_digest(self) -> str:
        folders = [Path(model).expanduser() for model in self._models]
        models = [f if f.is_dir() else m for f, m in zip(folders, self._models, strict=True)]
        return settings_digest(
            vars(self.settings) | {"model": models, "workers": None, "device": None}
        )

    def _record(self, audio: Sequence[Path], name: str) -> DoneRecord:
        return DoneRecord(self.out, name, audio, self._settings_digest)


def _channels(files: list[Path], settings: Settings) -> tuple[str, list[tuple[int, Pick] | None]]:
    """The condition, and the channels to decode."""
    if (condition := settings.condition) is None and zoom.are_tracks(files):
        _log.info("chose the condition ihm: these are Zoom's tracks, one for each person")
        condition = "ihm"
    channels = choose_channels(track_sources(files, settings.track), condition)
    if condition is None and len(files) == audio_info(files[0]).channels == 1:
        _log.info("chose the condition sdm: %s", channels.reason)
    return channels.condition, _picks(channels, files)


def _picks(channels: ChannelChoice, files: list[Path]) -> list[tuple[int, Pick] | None]:
    """The channels to decode, as `describe_recording` takes them."""
    if channels.condition == "ihm":
        opened, numbers = open_headsets(channels.sources), channels.numbers
    else:
        opened = channels.mix() if channels.condition == "sdm" else open_channels(channels.sources)
        numbers = list(range(len(opened)))
    picks = {n: (files.index(p[0]), p[1]) for n, p in zip(numbers, opened.picks, strict=True)}
    return [picks.get(number) for number in range(max(numbers) + 1)]
