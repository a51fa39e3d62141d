#!/usr/bin/env python3
"""The figures of docs/segmentation.md, on a folder of meetings (see segmentation_meetings.py).

Options go to the library as KEY=VALUE, such as `method=pseudo` or `num_speakers=4`.
"""

import argparse
import resource
import tempfile
import time
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from segmentation_meetings import reference

from meetrec.formats.audio import read_audio
from meetrec.formats.rttm import SpeakerTurn
from meetrec.formats.stm import read_stm
from meetrec.formats.uem import read_uem
from meetrec.frontend.diarize import DiarizeOptions, diarize
from meetrec.frontend.headsets import HeadsetOptions, segment_headsets, train_crosstalk_model
from meetrec.frontend.speech import SpeechOptions, detect_speech
from meetrec.scoring.der import DerTimes, score_diarization
from meetrec.segment.spans import fill_spans, pad, to_frames


def meetings_in(folder: Path) -> list[Path]:
    return sorted(path.parent for path in folder.glob("*/*.rttm"))


def headsets(meeting: Path) -> list[Path]:
    return sorted(meeting.glob("audio/*.Headset-*"))


def by_wearer(meeting: Path) -> list[list[SpeakerTurn]]:
    wearers = [f"{meeting.name}_{n}" for n in range(len(headsets(meeting)))]
    return [[turn for turn in reference(meeting) if turn.speaker == name] for name in wearers]


def show(name: str, times: DerTimes, more: str) -> None:
    parts = (times.missed, times.false_alarm, times.confusion)
    missed, false, confused = (f"{times.percent(seconds):.1f}" for seconds in parts)
    print(
        f"{name}: DER {times.der:.1f} (missed {missed}, false {false}, confused {confused}){more}"
    )


def diarisation(meetings: list[Path], task: str, options: dict[str, Any]) -> None:
    total, seconds, cpu, right = DerTimes(), 0.0, 0.0, 0
    for meeting in meetings:
        files = sorted(set(meeting.glob("audio/*")) - set(headsets(meeting)))
        ref, uem = reference(meeting), read_uem(meeting / f"{meeting.name}.uem")
        cpu -= time.process_time()
        if task == "speech":
            ref = [replace(turn, speaker="anyone") for turn in ref]
            hyp = detect_speech(files[0], meeting.name, SpeechOptions(**options))
        else:
            files = files if task == "mdm" else files[:1]
            hyp = diarize(files, meeting.name, DiarizeOptions(**options))
        cpu += time.process_time()
        times = score_diarization(ref, hyp, uem).total
        found, true = (len({turn.speaker for turn in turns}) for turns in (hyp, ref))
        show(meeting.name, times, f"; {found} speakers of {true}")
        total, seconds, right = total + times, seconds + uem[0].end, right + (found == true)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    cost = f"{cpu / seconds:.4f} CPU s per s; peak {peak:.0f} MB"
    show("all", total, f"; count right in {right} of {len(meetings)}; {cost}")


def missed_and_false(ref: list[SpeakerTurn], hyp: list[SpeakerTurn]) -> np.ndarray:
    """Seconds of (speech, missed speech, false speech more than 0.25 s from any turn)."""
    frames = to_frames(max((turn.end for turn in ref + hyp), default=0))
    spans = ([(to_frames(t.start), to_frames(t.end)) for t in turns] for turns in (ref, hyp))
    true, found = (fill_spans(np.array(own, int), frames) for own in spans)
    return np.array([true.sum(), (true & ~found).sum(), (found & ~pad(true, 25)).sum()]) / 100


@cache
def recogniser() -> Any:
    from transformers import pipeline

    return pipeline("automatic-speech-recognition", "facebook/wav2vec2-base-960h")


def word_errors(meeting: Path, found: list[list[SpeakerTurn]]) -> np.ndarray:
    """(errors, words) of wav2vec2, with each wearer's words joined in order of time."""
    from kaldialign import edit_distance

    counts = np.zeros(2, int)
    segments = sorted(read_stm(meeting / f"{meeting.name}.stm"), key=lambda s: s.start)
    for number, (file, turns) in enumerate(zip(headsets(meeting), found, strict=True)):
        ref = [
            w for s in segments if s.speaker == f"{meeting.name}_{number}" for w in s.text.split()
        ]
        clips = [read_audio(file, start=turn.start, end=turn.end) for turn in turns]
        hyp = [word for clip in clips for word in recogniser()(clip)["text"].split()]
        counts += edit_distance(ref, hyp)["total"], len(ref)
    return counts


def crosstalk(meetings: list[Path], options: dict[str, Any], model: Path | None, wer: bool) -> None:
    total, words = np.zeros(3), np.zeros(2, int)
    for meeting in filter(headsets, meetings):
        found = ref = by_wearer(meeting)
        if options.get("method") != "reference":
            settings = HeadsetOptions(**options)
            found = segment_headsets(headsets(meeting), meeting.name, settings, model)
        seconds = np.array(list(map(missed_and_false, ref, found)))
        rows = (f"{missed:.1f} / {false:.1f} of {speech:.1f}" for speech, missed, false in seconds)
        print(f"{meeting.name}: seconds missed / false: {' | '.join(rows)}")
        total += seconds.sum(0)
        words += word_errors(meeting, found) if wer else 0
    print("all: missed {:.1f}%, false {:.1f}%".format(*100 * total[1:] / total[0]))
    if wer:
        print(f"WER {100 * words[0] / words[1]:.1f} of {words[1]} words")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=["speech", "sdm", "mdm", "headsets"])
    parser.add_argument("meetings", type=Path)
    parser.add_argument("options", nargs="*", metavar="KEY=VALUE")
    parser.add_argument("--train", type=Path, help="meetings on which to train method=mlp")
    parser.add_argument("--wer", action="store_true", help="also of headsets, or method=reference")
    args = parser.parse_args()
    options = yaml.safe_load("\n".join(o.replace("=", ": ", 1) for o in args.options)) or {}
    meetings = meetings_in(args.meetings)
    if args.task != "headsets":
        return diarisation(meetings, args.task, options)
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder) / "crosstalk.npz" if args.train else None
        if model:
            train_crosstalk_model(
                [(headsets(m), by_wearer(m)) for m in meetings_in(args.train)], model
            )
        crosstalk(meetings, options, model, args.wer)


if __name__ == "__main__":
    main()
