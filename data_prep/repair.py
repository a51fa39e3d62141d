"""Turn a meeting as distributed into valid recordings and segments, reporting every change."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from meetrec.data_prep.meeting import END_OF_FILE, Meeting, Microphone, Utterance
from meetrec.data_prep.report import Report
from meetrec.errors import MeetrecError
from meetrec.formats.audio import LENGTH_TOLERANCE_SECONDS, AudioInfo, audio_info, read_audio
from meetrec.formats.stm import first_alternatives
from meetrec.lexicon.normalize import SPECIAL_WORDS, normalize, normalize_for_scoring

LARGE_OVERSHOOT_SECONDS = 0.5
_SHORTEST_SECONDS = 0.001


@dataclass(frozen=True)
class Channel:
    """One usable channel: number `index` of the file behind `microphone`."""

    microphone: Microphone
    index: int
    info: AudioInfo

    @property
    def source(self) -> tuple[Path, int]:
        return self.microphone.path, self.index


def spoken_words(text: str) -> list[str]:
    """The normalised words; of NIST's alternatives, the first. Noises alone are no words."""
    words = normalize(first_alternatives(text))
    return words if any(word not in SPECIAL_WORDS for word in words) else []


def _label(meeting: str, utterance: Utterance) -> str:
    return utterance.id or f"{meeting} {utterance.speaker} {utterance.start:.3f}"


def segment_id(meeting: str, utterance: Utterance) -> str:
    """The corpus's own id, or <meeting>-<speaker>-<start in milliseconds>."""
    speaker = "_".join(utterance.speaker.split())
    return utterance.id or f"{meeting}-{speaker}-{max(utterance.start, 0) * 1000:08.0f}"


def clean_utterances(meeting: Meeting, report: Report) -> list[Utterance]:
    """Sorted, with ids, normalised text and a reference. Only the times remain to be checked.

    A segment with no words survives only if it is a line of the corpus's own STM.
    """
    cleaned = []
    copies: Counter[str] = Counter()
    seen = set()
    for utterance in sorted(
        meeting.utterances, key=lambda u: (u.start, u.end, u.speaker, u.text, u.id)
    ):
        if utterance in seen:
            report.leave_out("given twice", _label(meeting.id, utterance))
            continue
        seen.add(utterance)
        words = spoken_words(utterance.text)
        if not words:
            report.leave_out("no words", _label(meeting.id, utterance))
            if utterance.reference is None:
                continue
        if utterance.reference is None:
            reference = [word for word in words if word not in SPECIAL_WORDS]
        else:
            reference = normalize_for_scoring(utterance.reference)
        speaker = "_".join(utterance.speaker.split())
        stem = segment_id(meeting.id, utterance)
        copies[stem] += 1
        name = stem if copies[stem] == 1 else f"{stem}-{copies[stem]}"
        text, scored = " ".join(words), " ".join(reference)
        cleaned.append(replace(utterance, speaker=speaker, text=text, id=name, reference=scored))
    return cleaned


def spoken_utterances(meeting: Meeting) -> list[Utterance]:
    """The segments that have words, as the writer would give them, for use without audio."""
    return [each for each in clean_utterances(meeting, Report(meeting.id)) if each.text]


def fit_times(
    utterances: Iterable[Utterance],
    duration: float,
    scored: list[tuple[float, float]],
    condition: str,
    report: Report,
) -> list[Utterance]:
    """Clamp the segments to the audio, and leave out those of which nothing remains."""
    kept = []
    for utterance in utterances:
        label = f"{utterance.id} ({condition})"
        start, end = utterance.start, utterance.end
        if end == END_OF_FILE:
            end = duration
        if start > duration - _SHORTEST_SECONDS:
            report.leave_out("starts after the audio ends", label)
        elif end - max(start, 0) < _SHORTEST_SECONDS:
            report.leave_out("zero or negative length", label)
        elif scored and not any(start < last and end > first for first, last in scored):
            report.leave_out("outside the UEM", label)
        else:
            if start < 0:
                report.repair("negative start, clamped", label)
            if end > duration + LARGE_OVERSHOOT_SECONDS:
                cause = "ends far past the audio, clamped (is the file cut short?)"
                report.repair(cause, f"{label} by {end - duration:.2f} s")
            elif end > duration + 1e-6:
                report.repair("ends just past the audio, clamped", label)
            kept.append(replace(utterance, start=max(start, 0.0), end=min(end, duration)))
    return kept


class AudioProbe:
    """Looks at each file of a meeting once, so that a fault is reported once."""

    def __init__(self, report: Report) -> None:
        self._report = report
        self._infos: dict[Path, AudioInfo | None] = {}
        self._louder: dict[Path, int] = {}

    def _info(self, path: Path) -> AudioInfo | None:
        if path not in self._infos:
            self._infos[path] = None
            try:
                info = audio_info(path)
            except MeetrecError as error:
                cause = "unreadable audio" if path.exists() else "no audio file"
                self._report.leave_out(cause, error)
            else:
                if info.samples:
                    self._infos[path] = info
                else:
                    self._report.leave_out("empty audio file", path)
        return self._infos[path]

    def _louder_side(self, path: Path, info: AudioInfo) -> int:
        """A mono signal saved as stereo may be on either side, and a manifest cannot mix them."""
        if path not in self._louder:
            starts = np.linspace(0, info.duration, 8, endpoint=False)
            energies = [
                sum(np.square(read_audio(path, info.rate, side, at, at + 2)).sum() for at in starts)
                for side in range(info.channels)
            ]
            self._louder[path] = int(np.argmax(energies))
            self._report.repair("stereo where mono is expected, took the louder side", path)
        return self._louder[path]

    def channels(self, microphones: Iterable[Microphone], array: bool) -> list[Channel]:
        """The usable channels. A stereo file is one microphone, unless a whole `array` is so."""
        infos = {each: info for each in microphones if (info := self._info(each.path))}
        has_mono = any(info.channels == 1 for info in infos.values())
        channels = []
        for microphone, info in infos.items():
            if microphone.channel is not None:
                if microphone.channel < info.channels:
                    channels.append(Channel(microphone, microphone.channel, info))
                else:
                    label = f"{microphone.path} has no channel {microphone.channel + 1}"
                    self._report.leave_out("no such channel", label)
            elif info.channels != 2 or (array and not has_mono):
                channels += [Channel(microphone, index, info) for index in range(info.channels)]
            else:
                channels.append(Channel(microphone, self._louder_side(microphone.path, info), info))
        return self._of_one_length(channels)

    def _of_one_length(self, channels: list[Channel]) -> list[Channel]:
        if len(channels) < 2:
            return channels
        # The median, so that one truncated or overlong file does not get the others left out.
        usual = sorted(channels, key=lambda channel: channel.info.duration)[len(channels) // 2]
        tolerance = max(LENGTH_TOLERANCE_SECONDS, usual.info.duration / 10)
        kept = []
        for channel in channels:
            path, info = channel.microphone.path, channel.info
            label = f"{path} ({info.duration:.2f} s, {info.rate} Hz) beside "
            label += f"{usual.microphone.path} ({usual.info.duration:.2f} s, {usual.info.rate} Hz)"
            if abs(info.duration - usual.info.duration) > tolerance:
                self._report.leave_out("length far from the other channels'", label)
                continue
            if (info.rate, info.samples) != (usual.info.rate, usual.info.samples):
                self._report.repair("unequal channels, padded or resampled", label)
            kept.append(channel)
        return kept
