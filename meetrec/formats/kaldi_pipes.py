"""The file and channel behind an entry of Kaldi's wav.scp. Commands are parsed, never run.

Only conversions of format, rate and channels are accepted. Anything that changes the sound or its
timing (speed, trim, volume) would make the file differ from what the segments describe.
"""

import re
import shlex
from collections.abc import Callable
from pathlib import PurePosixPath

from meetrec.errors import MeetrecError
from meetrec.formats.audio_limits import check_channel_count

Selection = int | tuple[int, ...] | None
"""A channel counted from 0, the channels whose mean is taken, or None for the whole file."""

ALL_CHANNELS: tuple[int, ...] = ()
Audio = tuple[str, Selection]

_STANDARD_STREAM = ("-", "pipe:", "pipe:0", "pipe:1", "/dev/stdin", "/dev/stdout")
_SOX_VALUED = "-t|-r|-b|-c|-e|--type|--rate|--bits|--channels|--encoding"
_SOX_FLAGS = "-[sqRDLG]|-V[0-9]?|-[trbc][a-z0-9]+|--(rate|bits|channels|type)=.+|--no-dither"
_SOX_EFFECTS = ("remix", "rate", "channels", "dither")
_FFMPEG_VALUED = "-(i|f|ar|ac|ab|acodec|c:a|v|loglevel|threads|af|map_channel)"


def _options(
    program: str, arguments: list[str], valued: str, flags: str
) -> tuple[dict[str, str], list[str]]:
    """The options' values and the other arguments. `valued` and `flags` match what is allowed."""
    values, others = {}, []
    remaining = iter(arguments)
    for argument in remaining:
        if re.fullmatch(valued, argument):
            values[argument] = next(remaining, "")
        elif argument == "-" or not argument.startswith("-"):
            others.append(argument)
        elif not re.fullmatch(flags, argument):
            raise MeetrecError(f"the option {argument} of {program} is not supported")
    return values, others


def _number(text: str, first: int) -> int:
    if not re.fullmatch("[0-9]{1,4}", text) or int(text) < first:
        raise MeetrecError(f"{text!r} is not the number of one channel")
    return int(text) - first


def _only(program: str, files: list[str]) -> str:
    if len(files) != 1:
        raise MeetrecError(f"{program} must read one file, not {len(files)}")
    return files[0]


def _cat(arguments: list[str]) -> Audio:
    return _only("cat", _options("cat", arguments, "", "")[1]), None


def _flac(arguments: list[str]) -> Audio:
    flags = "-[cdsf]+|--(decode|stdout|silent|totally-silent|force)"
    return _only("flac", _options("flac", arguments, "", flags)[1]), None


def _sph2pipe(arguments: list[str]) -> Audio:
    values, files = _options("sph2pipe", arguments, "-f|-c", "-[pua]")
    return _only("sph2pipe", files), _number(values["-c"], 1) if "-c" in values else None


def _sox(arguments: list[str]) -> Audio:
    """Options before a file's name describe that file, and effects follow the output's."""
    files, mono, at = list[str](), False, 0
    while len(files) < 2 and at < len(arguments):
        size = 2 if re.fullmatch(_SOX_VALUED, arguments[at]) else 1
        option, at = arguments[at : at + size], at + size
        mono |= bool(files and re.fullmatch("(-c|--channels=?)1", "".join(option)))
        files += _options("sox", option, _SOX_VALUED, _SOX_FLAGS)[1]
    if len(files) < 2 or files[1] not in _STANDARD_STREAM:
        raise MeetrecError("sox must read one file, and write to standard output")
    channel: Selection = None
    for effect, values in _sox_effects(arguments[at:]):
        if effect == "remix":
            channel = _then(channel, _remix(values))
        elif effect == "channels" and values == ["1"]:
            channel = _then(channel, ALL_CHANNELS)
    return files[0], _then(channel, ALL_CHANNELS if mono else None)


def _sox_effects(arguments: list[str]) -> list[tuple[str, list[str]]]:
    effects: list[tuple[str, list[str]]] = []
    for argument in arguments:
        if argument in _SOX_EFFECTS:
            effects.append((argument, []))
        elif not effects or (argument[:1].isalpha() and effects[-1][1][-1:] != ["-f"]):
            raise MeetrecError(f"the effect {argument} of sox is not supported")
        else:
            effects[-1][1].append(argument)
    return effects


def _remix(values: list[str]) -> Selection:
    """One output channel, such as `2`, `1,2`, `1-3` or `-`."""
    outputs = [value for value in values if value != "-a"]
    if len(outputs) != 1:
        raise MeetrecError(f"remix {' '.join(values)} of sox must give one channel, with no gains")
    if outputs[0] in ("-", "1-"):
        return ALL_CHANNELS
    rows: list[int] = []
    for span in outputs[0].split(","):
        first, dash, last = span.partition("-")
        low, high = sorted((_number(first or "1", 1), _number(last if dash else first, 1)))
        rows += range(low, high + 1)
        check_channel_count(len(rows), "remix")
    return rows[0] if len(rows) == 1 else tuple(rows)


def _then(earlier: Selection, later: Selection) -> Selection:
    """Once there is one channel, nothing is left to select."""
    return later if earlier is None else earlier


def _ffmpeg(arguments: list[str]) -> Audio:
    values, others = _options("ffmpeg", arguments, _FFMPEG_VALUED, "-(nostdin|y|vn|hide_banner)")
    if arguments.count("-i") != 1 or _only("ffmpeg", others) not in _STANDARD_STREAM:
        raise MeetrecError("ffmpeg must read one file, and write to standard output")
    if "-af" in values:
        if not (pan := re.fullmatch(r"pan=(?:mono|1c)\|c0=c([0-9]+)", values["-af"])):
            raise MeetrecError(f"the filter {values['-af']} of ffmpeg is not supported")
        return values["-i"], _number(pan[1], 0)
    if "-map_channel" in values:
        return values["-i"], _number(values["-map_channel"].rpartition(".")[2], 0)
    return values["-i"], ALL_CHANNELS if values.get("-ac") == "1" else None


_PROGRAMS: dict[str, Callable[[list[str]], Audio]] = {
    "flac": _flac,
    "sph2pipe": _sph2pipe,
    "sox": _sox,
    "ffmpeg": _ffmpeg,
    "cat": _cat,
}


def _stages(command: str) -> list[list[str]]:
    lexer = shlex.shlex(command, posix=True, punctuation_chars=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    try:
        tokens = list(lexer)
    except ValueError:
        raise MeetrecError("the command has an unclosed quotation") from None
    stages: list[list[str]] = [[]]
    for token in tokens:
        if token == "|":
            stages.append([])
        else:
            stages[-1].append(token)
    return stages


def parse_wav_entry(entry: str) -> Audio:
    """What follows the recording's id on a line of wav.scp.

    >>> parse_wav_entry("sph2pipe -f wav -p -c 2 /corpus/call.sph |")
    ('/corpus/call.sph', 1)
    """
    if not entry.endswith("|"):
        if re.search(r"\.ark:[0-9]+$", entry):
            raise MeetrecError("audio inside an archive is not supported")
        return entry, None
    file = ""
    channel: Selection = None
    for stage in _stages(re.sub(r"\s2>\s*/dev/null", " ", entry[:-1])):
        program = PurePosixPath(stage[0]).name if stage else ""
        if program not in _PROGRAMS:
            known = ", ".join(_PROGRAMS)
            raise MeetrecError(f"commands are never run, and {program!r} is not one of {known}")
        if shell := [token for token in stage if token and not token.strip("();<>|&")]:
            raise MeetrecError(f"commands are never run, so the shell's {shell[0]} cannot be used")
        source, picked = _PROGRAMS[program](stage[1:])
        if (source in _STANDARD_STREAM) != bool(file):
            raise MeetrecError("a pipe must start from a file, and go on from standard input")
        file, channel = file or source, _then(channel, picked)
    return file, channel


def wav_entry(path: str, channel: int, rate: int) -> str:
    """A pipe that gives Kaldi one channel of any audio file, as 16-bit WAV."""
    arguments = ["-i", path, "-af", f"pan=mono|c0=c{channel}", "-ar", str(rate), "-f", "wav", "-"]
    return f"ffmpeg -nostdin -loglevel error {shlex.join(arguments)} |"
