"""The diarisation arguments that `diarize` and `transcribe` share."""

import argparse
from pathlib import Path

SPEAKER_OPTIONS = ("min_speakers", "max_speakers", "speaker_models", "voices", "rttm")


def add_speaker_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--min-speakers", type=int, metavar="N", help="find at least this many")
    add("--max-speakers", type=int, metavar="N", help="find at most this many")
    add("--voices", type=Path, metavar="DIR", help="name people by samples, such as DIR/ada.wav")
    add("--rttm", type=Path, metavar="FILE", help="take the speakers' turns from this file")
    add(
        "--speaker-models",
        type=Path,
        metavar="DIR",
        help="holds segmentation.onnx and embedding.onnx (default: downloaded once)",
    )
