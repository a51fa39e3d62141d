"""Seeded recordings of every kind of channels, made of real speech, for the judgement's tests."""

import io
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import soundfile
import soxr
from scipy.signal import lfilter, oaconvolve

from meetrec.data_prep.simulation.rooms import load_response
from meetrec.formats.audio import read_audio
from meetrec.segment.channel_kinds import ARRAY, SINGLE, TRACKS, UNRELATED, Origin

RATE = 16000
MOUTH_TO_HEADSET, MOUTH_TO_LAPEL = 0.04, 0.15  # metres


@dataclass
class Scene:
    kind: str
    rows: list  # of [samples], which may differ in length
    one_file: bool
    kept: int | None = None  # how many channels are worth hearing, where that is clear
    needed: set = field(default_factory=set)  # the channels without which speech is lost

    @property
    def signal(self):
        length = max(map(len, self.rows))
        return np.array([np.pad(row, (0, length - len(row))) for row in self.rows], np.float32)

    @property
    def origins(self):
        return [Origin(0 if self.one_file else n, 0, len(row)) for n, row in enumerate(self.rows)]


def gain(db):
    return np.float32(10 ** (db / 20))


class Studio:
    """Readers of LibriSpeech, AMI's real excerpts, and measured rooms."""

    def __init__(self, data, readers="dev", rooms="train", excerpts="excerpts", seconds=(10, 16)):
        folders = sorted(path for path in (data / "librispeech" / readers).iterdir())
        self.readers = [folder for folder in folders if folder.is_dir()]
        self.responses = sorted((data / "rirs" / rooms).glob("*.wav"))
        self.meetings = sorted((data / "ami" / excerpts).glob("*.flac"))
        self.headset_files = sorted((data / "ami/excerpts/headsets").glob("*.flac"))
        self.seconds = seconds
        self.hiss = np.random.default_rng(0).standard_normal(1 << 22, np.float32)
        self.rumble = lfilter([0.3], [1, -0.95], self.hiss).astype(np.float32)
        self.read, self.response = cache(read_audio), cache(load_response)
        self.voice = cache(self._voice)

    def _voice(self, reader):
        files = sorted(self.readers[reader].glob("*/*.ogg"))[: self.seconds[1] // 5]
        speech = np.concatenate([read_audio(file) for file in files])
        return speech / speech.std()

    def scene(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.length = round(rng.uniform(*self.seconds) * RATE)
        makers = [self.copies, self.one_with_speech, self.call, self.headsets, self.real_headsets]
        makers += [self.measured_array, self.simulated_array, self.stereo_recorder, self.unrelated]
        make = makers[seed % len(makers)]
        scene = make(int(rng.choice([2, 2, 2, 3, 3, 4, 4, 5, 6, 7, 8])))
        if scene.kind != SINGLE and len(scene.rows) < 8 and rng.random() < 0.2:
            scene.rows.append(self.no_speech(scene.rows[0]))
        codec = rng.choice([None, self.telephone, self.mp3], p=[0.75, 0.15, 0.1])
        peak = max(np.abs(row).max() for row in scene.rows)
        rows = [row * (0.9 / peak * gain(rng.uniform(-20, 0))) for row in scene.rows]
        rows = [codec(row) if codec else row for row in rows]
        scene.rows = [np.rint(row * 32767) / 32768 for row in rows]
        if scene.kind != SINGLE and len(scene.rows) < 8 and rng.random() < 0.1:
            scene.rows.append(scene.rows[-1] * rng.choice([-1, 1]))
        return make.__name__, scene

    def telephone(self, row):
        narrow = soxr.resample(row, RATE, 8000)
        return soxr.resample(self.coded(narrow, 8000, "WAV", "ULAW"), 8000, RATE)[: len(row)]

    def mp3(self, row):
        return self.coded(row, RATE, "MP3", "MPEG_LAYER_III")[: len(row)]

    def coded(self, row, rate, kind, subtype):
        soundfile.write(file := io.BytesIO(), row, rate, subtype, format=kind)
        file.seek(0)
        return soundfile.read(file, dtype="float32")[0]

    def stretch(self, samples, length):
        if len(samples) <= length:
            return np.resize(samples, length)
        return samples[self.rng.integers(len(samples) - length) :][:length]

    def noise(self, db, length=None):
        colour = self.hiss if self.rng.random() < 0.4 else self.rumble
        return gain(db) * self.stretch(colour, length or self.length)

    def turns(self, people):
        """(person, first sample, samples). Shares are unequal, and a fifth of the turns overlap."""
        rng = self.rng
        readers = rng.permutation(len(self.readers))
        shares, levels = rng.dirichlet(np.full(people, 0.7)), rng.uniform(-4, 4, people)
        owed, at, found = list(range(people)), rng.uniform(0, 0.5), []
        while (left := self.length / RATE - at) > 0.5:
            hurry = owed and left < 1.8 * len(owed) + 2
            who = owed[0] if hurry else int(rng.choice(people, p=shares))
            seconds = 1.2 if hurry else min(rng.uniform(1.2, 4), max(left - 1.8 * len(owed), 1.2))
            owed = [each for each in owed if each != who]
            voice, samples = self.voice(readers[who]), round(min(seconds, left) * RATE) - 1
            speech = max((self.stretch(voice, samples) for _ in range(2)), key=np.std)  # no pause
            found.append((who, round(at * RATE), speech * gain(levels[who])))
            at += seconds + (rng.uniform(-0.7, 0) if rng.random() < 0.2 else rng.uniform(0, 0.6))
        return found

    def play(self, turns, responses):
        """[microphones, samples], given [people][microphones, taps]."""
        heard = np.zeros((len(responses[0]), self.length), np.float32)
        for who, first, speech in turns:
            taps = np.asarray(responses[who], np.float32)
            wet = oaconvolve(speech[None], taps, axes=1)[:, : self.length - first]
            heard[:, first : first + wet.shape[1]] += wet
        return heard

    def room(self, mouths, microphones):
        """[people, microphones, taps]: the direct sound, and a diffuse tail."""
        rng, taps = self.rng, 4000
        metres = np.linalg.norm(mouths[:, None] - microphones, axis=-1)
        after = np.arange(taps) - (metres / 343 * RATE + 16)[..., None]
        decay = 10 ** (-3 * np.maximum(after, 0) / RATE / rng.uniform(0.2, 0.7)) * (after > 40)
        tail = rng.standard_normal(after.shape) * decay
        tail /= np.linalg.norm(tail, axis=-1, keepdims=True) * rng.uniform(0.8, 2)  # metres
        return np.sinc(after) * (np.abs(after) < 16) / metres[..., None] + tail

    def seats(self, people):
        angles = 2 * np.pi * (np.arange(people) + self.rng.uniform(-0.2, 0.2, people)) / people
        radii = self.rng.uniform(1, 1.8, people)
        return np.column_stack([radii * np.cos(angles), radii * np.sin(angles), 0 * radii + 0.4])

    def noisy(self, rows, low, high):
        level, snr = 20 * np.log10(max(row.std() for row in rows)), self.rng.uniform(low, high)
        return [row + self.noise(level - snr + self.rng.uniform(-3, 3)) for row in rows]

    def in_measured_room(self, microphones):
        first = 4 * self.rng.integers(len(self.responses) // 4)
        seats = [self.response(file)[microphones, :6000] for file in self.responses[first:][:4]]
        heard = self.play(self.turns(self.rng.integers(1, 5)), seats)
        fan = self.play([(0, 0, self.noise(self.rng.uniform(-40, -15)))], seats[-1:])
        return self.noisy(heard + fan, 10, 35)

    def one_microphone(self):
        if self.rng.random() < 0.4:
            return self.in_measured_room([0])[0]
        return self.real_meeting(self.meetings[self.rng.integers(len(self.meetings))])

    def real_meeting(self, file):
        """A stretch with at least 3 s of speech, by the reference."""
        samples = self.read(file)
        spoken = np.zeros(len(samples), bool)
        for line in file.with_suffix(".rttm").read_text().splitlines():
            start, seconds = map(float, line.split()[3:5])
            spoken[round(start * RATE) : round((start + seconds) * RATE)] = True
        length = min(self.length, len(samples))
        starts = self.rng.integers(len(samples) - length + 1, size=20)
        first = max(starts, key=lambda at: min(spoken[at : at + length].sum(), 3 * RATE))
        return samples[first : first + length] / samples.std()

    def no_speech(self, beside):
        length, level = len(beside), 20 * np.log10(beside.std())
        time = np.arange(length, dtype=np.float32) / RATE
        noise = self.noise(level + self.rng.uniform(-50, -5), length)
        return [
            lambda: 0 * noise,
            lambda: noise,
            lambda: noise / 10 + noise.std() * np.sign(np.sin(2 * np.pi * 50 * time)),  # hum
            lambda: noise * np.where(time % 1.3 < 0.06, 5, 0.2),  # knocks
            lambda: self.noise(-85, length) * np.abs(beside),  # a codec's noise follows the speech
        ][self.rng.integers(5)]()

    def copies(self, count):
        sound = self.one_microphone()
        own = 20 * np.log10(sound.std()) - self.rng.uniform(35, 90)
        rows = [
            sound * self.rng.choice([-1, 1]) + self.noise(own, len(sound)) for _ in range(count)
        ]
        return Scene(SINGLE, rows, self.rng.random() < 0.7, 1)

    def one_with_speech(self, count):
        sound, place = self.one_microphone(), int(self.rng.integers(count))
        rows = [sound if row == place else self.no_speech(sound) for row in range(count)]
        return Scene(SINGLE, rows, True, 1, {place})

    def call(self, count):
        """Each in a room of their own; with noise or a gate, and sometimes the others' echo."""
        rng, turns = self.rng, self.turns(count)
        seats = [self.response(rng.choice(self.responses))[0, :4000] for _ in range(count)]
        own = [seat if rng.random() < 0.4 else np.ones(1) for seat in seats]
        rows = [
            self.play([(0, *turn[1:]) for turn in turns if turn[0] == row], [own[row][None]])[0]
            for row in range(count)
        ]
        echo = np.roll(sum(rows[1:]), rng.integers(1500, 5000)) * gain(rng.uniform(-35, -20))
        speaking = {turn[0] for turn in turns}
        rows[0] = rows[0] + echo * (rng.random() < 0.25)
        rows = [row + self.noise(rng.uniform(-55, -18)) * (rng.random() < 0.7) for row in rows]
        return Scene(TRACKS, rows, rng.random() < 0.4, None, speaking)

    def headsets(self, count):
        mouths, turns = self.seats(count), self.turns(self.rng.integers(2, count + 1))
        way = self.rng.uniform(MOUTH_TO_HEADSET, MOUTH_TO_LAPEL)
        rows = self.noisy(self.play(turns, self.room(mouths, mouths - [0, 0, way])), 25, 50)
        return Scene(TRACKS, rows, self.rng.random() < 0.4, None, {turn[0] for turn in turns})

    def real_headsets(self, count):
        """Some of AMI's, in a stretch where at least two of their wearers speak."""
        heard = [self.read(file) for file in self.headset_files]
        length = min(self.length, len(heard[0]) - 1)
        rttm = self.headset_files[0].parents[1] / "ES2004a_0075000.rttm"
        spoken = np.zeros((4, len(heard[0]) // 160 + 1), bool)
        for fields in map(str.split, rttm.read_text().splitlines()):
            wearer = ["MEO015", "FEE013", "MEE014", "FEE016"].index(fields[7])
            spoken[wearer, round(100 * float(fields[3])) :][: round(100 * float(fields[4]))] = True
        while True:
            first, rows = self.rng.integers(len(heard[0]) - length), self.rng.permutation(4)[:count]
            seconds = spoken[rows, first // 160 : (first + length) // 160].sum(axis=1) / 100
            if len(needed := set(np.flatnonzero(seconds > 1.5).tolist())) > 1:
                picked = [heard[row][first : first + length] for row in rows]
                return Scene(TRACKS, picked, self.rng.random() < 0.4, None, needed)

    def measured_array(self, count):
        rows = self.in_measured_room(self.rng.permutation(8)[:count])
        late = self.rng.random() < 0.25
        if late:  # another recorder, started later
            rows[-1] = rows[-1][self.rng.integers(RATE // 5, 2 * RATE) :]
        if self.rng.random() < 0.2:
            rows[0] = -rows[0]
        if self.rng.random() < 0.2:
            rows[1][3 * RATE : 4 * RATE] = 0
        return Scene(ARRAY, rows, not late and self.rng.random() < 0.5, count)

    def simulated_array(self, count):
        """From a hand's width to microphones spread over a table."""
        microphones = self.seats(count) * [1, 1, 0] * self.rng.uniform(0.05, 0.35)
        people = self.rng.integers(1, 6)
        heard = self.play(self.turns(people), self.room(self.seats(people), microphones))
        return Scene(ARRAY, self.noisy(heard, 8, 35), self.rng.random() < 0.5, count)

    def stereo_recorder(self, _):
        """Two cardioids that point apart, so that each side of the table is louder on one."""
        people = self.rng.integers(2, 5)
        mouths = self.seats(people)
        responses = self.room(mouths, np.array([[0.05, 0, 0], [-0.05, 0, 0]]))
        facing = np.arctan2(mouths[:, 1], mouths[:, 0])[:, None] - np.radians([45, 135])
        responses[..., :140] *= (1 + np.cos(facing))[..., None] / 2
        responses[..., 140:] /= np.sqrt(3)
        return Scene(ARRAY, self.noisy(self.play(self.turns(people), responses), 15, 40), True, 2)

    def unrelated(self, count):
        rows, same_length = [], self.rng.random() < 0.4
        for meeting in self.rng.permutation(max(len(self.meetings), count))[:count]:
            if not same_length:
                self.length = round(self.rng.uniform(*self.seconds) * RATE)
            real = meeting < len(self.meetings) and self.rng.random() < 0.5
            rows += [self.real_meeting(self.meetings[meeting])] if real else []
            rows += [] if real else self.in_measured_room([0])
        return Scene(UNRELATED, rows, False)


def is_right(scene, verdict):
    counted = scene.kept in (None, len(verdict.rows))
    return verdict.kind == scene.kind and counted and scene.needed <= set(verdict.rows)
