"""Small imitations of the corpora's layouts, holding real AN4 speech.

    imitation = imitations.fisher(shared_data / "an4", folder)
    corpora.prepare("fisher", folder, out, **imitation.options)

Each has train, dev and eval sets with speakers of their own; eval's are from AN4's test set.
Every builder takes the options of `talks`. The defaults give 16 minutes to train on.
"""

import functools
import itertools
from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np
import soundfile
import soxr

RATE = 16000


@dataclass
class Turn:
    seat: int
    speaker: str
    start: float
    end: float
    text: str


@dataclass
class Talk:
    """Two people in turn. `close` is [2, samples], each seat's speech alone."""

    number: int
    subset: str
    speakers: list
    turns: list
    close: np.ndarray

    @property
    def duration(self):
        return self.close.shape[1] / RATE

    def headset(self, seat):
        return self.close[seat] + 0.02 * self.close[1 - seat] + self._noise(seat)

    def distant(self, microphone):
        """Each seat is heard with a delay of its own."""
        heard = np.roll(self.close[0], microphone) + np.roll(self.close[1], -microphone)
        return 0.8 * heard + 2 * self._noise(2 + microphone)

    def _noise(self, seed):
        return 3e-4 * np.random.default_rng([self.number, seed]).normal(size=self.close.shape[1])


@dataclass
class Imitation:
    """`options` are for `corpora.prepare`; `talks` are what it should find."""

    talks: list
    options: dict = field(default_factory=dict)


@functools.cache
def _clip(path):
    return soundfile.read(path, dtype="float32")[0]


@functools.cache
def _speakers(an4, part):
    audio = {path.stem: path for path in (an4 / "wav").rglob("*.*")}
    speakers = defaultdict(list)
    for line in (an4 / "etc" / f"an4_{part}.transcription").read_text().splitlines():
        *words, name = (word for word in line.split() if word not in ("<s>", "</s>"))
        speakers[name.split("-")[1]].append((audio[name.strip("()")], " ".join(words)))
    return sorted(speakers.items(), key=lambda item: item[0][1:])  # mixes women and men


def _talk(number, subset, pair, utterances, overlap):
    turns, clips, now = [], [], 0.5
    for index, seat in itertools.product(range(utterances), (0, 1)):
        speaker, spoken = pair[seat]
        for path, text in spoken[::-1][index : index + 1]:  # the longer ones are last
            clips.append(_clip(path))
            turns.append(Turn(seat, speaker, now, round(now + len(clips[-1]) / RATE, 2), text))
            now = round(turns[-1].end + 0.4 - overlap * (turns[-1].end - now), 2)
    now = round(max(turn.end for turn in turns) + 0.4, 2)
    close = np.zeros((2, round((now + 0.5) * RATE)), np.float32)
    for turn, clip in zip(turns, clips, strict=True):
        close[turn.seat, round(turn.start * RATE) :][: len(clip)] = clip
    return Talk(number, subset, [speaker for speaker, _ in pair], turns, close)


def talks(an4, train_speakers=24, utterances=13, skip=0, leak=False, overlap=0.0):
    """A talk for every two training speakers, then one for dev and one for eval.

    `utterances` are per speaker, 13 at most. Corpora that `skip` each other's training speakers can
    be mixed. With `leak`, the first training talk is that of eval again, under another name. With
    `overlap`, each turn starts earlier by that share of the one before.
    """
    train, test = _speakers(an4, "train"), _speakers(an4, "test")[:2]
    pairs = [("train", test)] * leak
    pairs += [("train", train[n : n + 2]) for n in range(skip, skip + train_speakers, 2)]
    pairs += [("dev", train[-2:]), ("eval", test)]
    return [_talk(number, *pair, utterances, overlap) for number, pair in enumerate(pairs, 1)]


def write_audio(path, samples, rate=RATE, subtype="PCM_16", endian="FILE"):
    """[samples] or [channels, samples] at 16 kHz, as SPHERE if the name ends in .sph."""
    path.parent.mkdir(parents=True, exist_ok=True)
    samples = np.ascontiguousarray(np.transpose(samples))
    samples = samples if rate == RATE else soxr.resample(samples, RATE, rate)
    kind = "NIST" if path.suffix.lower() == ".sph" else None
    soundfile.write(path, np.clip(samples, -1, 1), rate, subtype, endian, kind)


def write_text(path, lines, encoding="utf-8", mode="w"):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open(mode, encoding=encoding) as file:
        file.writelines(f"{line}\n" for line in lines)


def _stm(name, turns, shift=0.0):
    return [
        f"{name} 1 {t.speaker} {t.start + shift:.2f} {t.end + shift:.2f} <o,f0,male> {t.text}"
        for t in turns
    ]


def _ignore(name, start, end):
    return f"{name} 1 excluded_region {start} {end} <o,,unknown> ignore_time_segment_in_scoring"


def nist_rt(an4, root, domain="confmtg", **size):
    """RT-05S's layout for eval, with those of earlier years in train/ and dev/."""
    made = talks(an4, **size)
    for talk in made:
        data = root / {"eval": "rt05s"}.get(talk.subset, talk.subset) / "data"
        name = f"CMU_200502{talk.number:02}-1615"
        audio = {f"{name}_d{n + 1:02}_NONE": talk.distant(n) for n in range(3)}
        worn = [f"{name}_h{seat + 1:02}_{who}" for seat, who in enumerate(talk.speakers)]
        audio |= {each: talk.headset(seat) for seat, each in enumerate(worn)}
        for each, samples in audio.items():
            path = data / "audio/eval05s/english" / domain / name / f"{each}.sph"
            write_audio(path, samples, endian="BIG")
        for condition, files in (("mdm", [*audio][:3]), ("sdm", [*audio][1:2]), ("ihm", worn)):
            lines = [f"{each}.sph 1 0.25 {talk.duration - 0.25:.2f}" for each in files]
            uem = f"expt_05s_stt_eval05s_eng_{domain}_{condition}_spch_expt_1.uem"
            write_text(data / "indicies" / uem, lines, mode="a")
        distant = f"{name}_D_NONE"
        references = {
            "stt.mdm.stm": [";; distant", _ignore(distant, 0, 0.25), *_stm(distant, talk.turns)],
            "stt.ihm.stm": [
                line
                for seat, each in enumerate(worn)
                for line in [_ignore(each, 0, 0.25), *_stm(each, talk.turns[seat::2])]
            ],
            "spkr.mdm.rttm": [
                f"SPEAKER {distant} 1 {t.start} {t.end - t.start:.2f} <NA> <NA> {t.speaker} <NA>"
                for t in talk.turns
            ],
        }
        for kind, lines in references.items():
            write_text(
                data / f"reference/concatenated/rt05s.{domain}.050614.{kind}", lines, mode="a"
            )
    write_text(root / "rt05s/doc/en20050404.glm", [";; spellings", "OH => O"])
    return Imitation(made)


MARK_III_OFFSET = 1.0


def chil(an4, root, **size):
    """Eight channels stand for the Mark III's 64. It starts early, and has an STM of its own."""
    made = talks(an4, **size)
    for talk in made:
        name = f"UKA_200411{talk.number:02}_A"
        stem = root / talk.subset / name / name
        for seat in (0, 1):
            write_audio(stem.with_name(f"{name}_CloseTalk-{seat + 1}.sph"), talk.headset(seat))
            write_audio(stem.with_name(f"{name}_Table-{seat + 1}.sph"), talk.distant(3 * seat))
        for n in range(4):
            write_audio(stem.with_name(f"{name}_T-Array_A{n + 1}.sph"), talk.distant(n))
        early = np.pad(
            [talk.distant(n) for n in range(8)], [(0, 0), (int(MARK_III_OFFSET * RATE), 0)]
        )
        write_audio(stem.with_name(f"{name}_MarkIII.sph"), early, 44100, "PCM_24")
        write_text(stem.with_suffix(".stm"), _stm(name, talk.turns))
        write_text(stem.with_suffix(".mm3a.stm"), _stm(name, talk.turns, MARK_III_OFFSET))
        wearers = [f"{name} {who} {seat + 1}" for seat, who in enumerate(talk.speakers)]
        write_text(stem.with_name("headsets.txt"), wearers)
    return Imitation(made)


def fisher(an4, root, **size):
    """Two-channel mu-law at 8 kHz. The discs' shorten compression is not imitated."""
    made = talks(an4, **size)
    table = ["CALL_ID,DATE_TIME,TOPICID,SIG_GRADE,CNV_GRADE,APIN,ASX.DL,APHNUM,APHSET,APHTYP,BPIN"]
    for talk in made:
        name = f"fe_03_{talk.number:05}"
        path = root / f"fisher_eng_tr_sp_d{talk.number % 2 + 1}/audio/000/{name}.sph"
        write_audio(path, [talk.headset(0), talk.headset(1)], 8000, "ULAW")
        lines = [f"# {name}.sph", "# Transcribed at the LDC", "", "0.10 0.40 B: [noise]", ""]
        for index, turn in enumerate(talk.turns):
            text = turn.text.lower() if index % 3 else f"(( {turn.text.lower()} ))"
            lines += [f"{turn.start:.2f} {turn.end:.2f} {'AB'[turn.seat]}: {text} ", ""]
        write_text(root / f"fe_03_p1_tran/data/trans/000/{name}.txt", lines)
        write_text(root / f"fe_03_p1_tran/data/bbn_orig/000/{name}.txt", ["L: another format"])
        table.append(
            "{:05},20030101_1200,ENG01,2,2,{},m.a,x,1,1,{}".format(talk.number, *talk.speakers)
        )
    write_text(root / "fe_03_p1_tran/doc/fe_03_p1_calldata.tbl", table)
    return Imitation(made, {"dev_calls": 1, "eval_calls": 1})


def broadcast_news(an4, root, **size):
    """Training shows alternate between the SGML of 1996 and that of 1997."""
    made = talks(an4, **size)
    for talk in made:
        name = f"e9605{talk.number:02}"
        if talk.subset != "train":
            stem = root / {"eval": "hub4e_97"}.get(talk.subset, talk.subset) / name
            write_audio(stem.with_suffix(".sph"), talk.distant(0))
            write_text(stem.with_suffix(".stm"), [";; HUB4", *_stm(name, talk.turns)])
            write_text(stem.with_suffix(".uem"), [f"{name} 1 0.000 {talk.duration:.3f}"])
            continue
        write_audio(root / "speech" / f"{name}.sph".upper(), talk.distant(0), endian="BIG")
        if talk.number % 2:
            file = f"{name}_.txt"
            lines = [f'<Episode Filename={name}.sph Program="Café News">', "<Section Type=Story>"]
            form = "<Segment S_time={start} E_time={end} Speaker={speaker} Fidelity=High>\n{text}"
            form += "\n<Comment>\nnot spoken\n</Comment>\n</Segment>"
        else:
            file = f"{name}.sgml"
            lines = [f'<episode filename={name} program="Café News">', "<section type=report>"]
            form = "<turn speaker={speaker} startTime={start} endTime={end}>"
            form += "\n<time sec={start}>\n^{text}"
        lines += [form.format(**vars(turn)) for turn in talk.turns]
        write_text(root / "transcripts" / file, lines, "latin-1")
    write_text(root / "transcripts" / "readme.txt", ["Each file is one <episode>."])
    return Imitation(made)


def captioned(an4, root, **size):
    """Shows to train on, as audio and STM. Every other caption has lost its first word."""
    made = [talk for talk in talks(an4, **size) if talk.subset == "train"]
    for talk in made:
        stem = root / "train" / f"tdt{talk.number}"
        turns = [
            replace(turn, text=turn.text.split(maxsplit=index % 2)[-1])
            for index, turn in enumerate(talk.turns)
        ]
        write_audio(stem.with_suffix(".sph"), talk.distant(0))
        write_text(stem.with_suffix(".stm"), _stm(stem.name, turns))
    return Imitation(made)


def _nite(lines):
    start = '<?xml version="1.0" encoding="ISO-8859-1"?>'
    return [start, '<nite:root xmlns:nite="http://nite.sourceforge.net/">', *lines, "</nite:root>"]


def ami(an4, root, **size):
    """Two headsets and eight array channels, as WAV, and NXT with evenly spaced word times."""
    made, table = talks(an4, **size), []
    for talk in made:
        name = {"dev": "ES2011a", "eval": "ES2004a"}.get(talk.subset, f"IN1{talk.number:03}")
        for n in range(8):
            write_audio(root / name / f"audio/{name}.Array1-{n + 1:02}.wav", talk.distant(n))
        table.append(f'<meeting observation="{name}">')
        for seat, (letter, who) in enumerate(zip("BA", talk.speakers, strict=True)):
            write_audio(root / name / f"audio/{name}.Headset-{seat}.wav", talk.headset(seat))
            table.append(f'<speaker channel="{seat}" nxt_agent="{letter}" global_name="{who}"/>')
            words, segments = [], []
            for turn in talk.turns[seat::2]:
                first, spoken = len(words), turn.text.capitalize().split()
                times = itertools.pairwise(np.linspace(turn.start, turn.end, len(spoken) + 1))
                for word, (start, end) in zip(spoken, times, strict=True):
                    span = f'starttime="{start:.2f}" endtime="{end:.2f}"'
                    words.append(f'<w nite:id="w{len(words)}" {span}>{word}</w>')
                words.append(f'<w nite:id="w{len(words)}" punc="true">.</w>')
                segments.append(
                    f'<segment transcriber_start="{turn.start}" transcriber_end="{turn.end}">'
                    f'<nite:child href="#id(w{first})..id(w{len(words) - 1})"/></segment>'
                )
            for kind, lines in (("words", words), ("segments", segments)):
                write_text(root / f"annotations/{kind}/{name}.{letter}.{kind}.xml", _nite(lines))
        table.append("</meeting>")
    write_text(root / "annotations/corpusResources/meetings.xml", _nite(table))
    return Imitation(made)


def icsi(an4, root, **size):
    """MRT transcripts, and SPHERE files in lower-case folders."""
    made = talks(an4, **size)
    for talk in made:
        name = {"dev": "Bmr021", "eval": "Bmr013"}.get(talk.subset, f"Bed{talk.number:03}")
        audio = {"chanB": talk.headset(0), "chan1": talk.headset(1)}
        lines = [f'<Meeting Session="{name}"><Preamble>']
        for who, channel in zip(talk.speakers, audio, strict=True):
            lines.append(f'<Participant Name="{who}" Channel="{channel}"/>')
        for n, channel in enumerate(["chanF", "chanE", "chan6", "chan7"]):
            audio[channel] = talk.distant(n)
            lines.append(f'<Channel Name="{channel}" Mic="c2"/>')
        lines.append("</Preamble><Transcript>")
        form = (
            '<Segment StartTime="{start}" EndTime="{end}" Participant="{speaker}">{text}.</Segment>'
        )
        lines += [form.format(**vars(turn)) for turn in talk.turns]
        write_text(root / f"transcripts/{name}.mrt", [*lines, "</Transcript></Meeting>"])
        for channel, samples in audio.items():
            write_audio(root / "speech" / name.lower() / f"{channel}.sph", samples, endian="BIG")
    return Imitation(made)


BUILDERS = {
    builder.__name__: builder
    for builder in (ami, icsi, nist_rt, chil, fisher, broadcast_news, captioned)
}
