"""One enhanced channel from the microphones of a meeting, with no segmentation."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from meetrec.array.delay_sum import delay_and_sum
from meetrec.array.quality import channel_snrs, select_by_snr
from meetrec.array.signal import RATE, Signal
from meetrec.array.tdoa import DelayOptions, Delays, estimate_delays
from meetrec.array.wiener import denoised
from meetrec.array.wpe import WpeOptions, dereverberated
from meetrec.checks import check_choice, check_range
from meetrec.errors import MeetrecError
from meetrec.formats.audio import Source, audio_writer, source_path
from meetrec.formats.files import check_not_an_input, write_lines
from meetrec.formats.rttm import SpeakerTurn
from meetrec.frontend.microphones import open_microphones
from meetrec.frontend.other_room import mute_other_room
from meetrec.frontend.tracks import write_sum
from meetrec.threads import one_blas_thread

METHODS = ("wpe_delay_sum", "delay_sum", "select", "best", "single")


@dataclass(frozen=True)
class EnhanceOptions:
    # `wpe_delay_sum`, `delay_sum`, `select` (by local SNR), `best` (by overall SNR) or `single`
    method: str = "wpe_delay_sum"
    wiener: bool = False  # filter stationary noise from each channel before the sum
    other_room: tuple[Source, ...] = ()  # the microphones at the far end of a video conference
    max_offset: float = 60.0  # seconds between the starts of recorders; 0 if synchronised
    select_db: float = 2.0  # `select` sums the channels whose SNR is this close to the best
    delays: DelayOptions = field(default_factory=DelayOptions)
    wpe: WpeOptions = field(default_factory=WpeOptions)

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        check_range("max_offset", self.max_offset, 0, 3600.0)
        check_range("select_db", self.select_db, 0, 100.0)
        if isinstance(self.other_room, str):
            raise MeetrecError("other_room must be a list of files")


@dataclass(frozen=True)
class EnhanceReport:
    audio: Path
    duration: float
    channels: list[str]  # those used, in the order of the columns of `delays`
    left_out: dict[str, str]  # name: reason
    starts: list[float]  # when each channel's recorder started, in seconds on the output's axis
    delays: Delays
    muted: Sequence[SpeakerTurn] = ()  # the turns of the other room's speakers

    @property
    def delays_file(self) -> Path:
        return self.audio.with_suffix(".delays")


@one_blas_thread()
def enhance(
    sources: Sequence[Source], out: Path, options: EnhanceOptions | None = None
) -> EnhanceReport:
    """Write 16 kHz mono audio to `out`, and its delays to the same name with `.delays`."""
    options, out = options or EnhanceOptions(), Path(out)
    check_not_an_input([out], map(source_path, [*sources, *options.other_room]))
    if (out.exists() and not out.is_file()) or out.suffix == ".delays":
        raise MeetrecError(f"{out}: the output must be an audio file, such as out.wav")
    beamform = _beamform_two_rooms if options.other_room else _beamform
    report = beamform(sources, out, options)
    write_lines(report.delays_file, _delay_lines(report))
    return report


def enhance_tracks(sources: Sequence[Source], out: Path, options: EnhanceOptions) -> EnhanceReport:
    """Enhance the sum of per-speaker tracks, since beamforming would lose all but one of them."""
    method = "delay_sum" if options.method == "wpe_delay_sum" else options.method  # no reverb
    with TemporaryDirectory(prefix="meetrec-") as folder:
        write_sum(sources, summed := Path(folder, "tracks.wav"))
        report = enhance([summed], out, replace(options, method=method))
    report = replace(report, channels=["the sum of the tracks"])
    write_lines(report.delays_file, _delay_lines(report))
    return report


def _beamform_two_rooms(
    sources: Sequence[Source], out: Path, options: EnhanceOptions
) -> EnhanceReport:
    from meetrec.frontend.diarize import DiarizeOptions, diarize

    with TemporaryDirectory(prefix="meetrec-") as folder:
        there = _beamform(options.other_room, Path(folder, "other-room.wav"), options)
        here = _beamform(sources, Path(folder, "this-room.wav"), options)
        turns = diarize(sources, "room", DiarizeOptions(method="bic"))
        muted = mute_other_room(here.audio, there.audio, turns, out)
    return replace(here, audio=out, left_out=here.left_out | there.left_out, muted=muted)


def _beamform(sources: Sequence[Source], out: Path, options: EnhanceOptions) -> EnhanceReport:
    microphones = open_microphones(sources, options.max_offset)
    used = range(1 if options.method == "single" else len(microphones.names))
    if options.method == "best":
        used = range(best := int(channel_snrs(microphones.powers).argmax()), best + 1)
    signal: Signal = microphones.signal.take(used)
    delays = estimate_delays(signal, options.delays, int(microphones.agreement[used].argmax()))
    weights = None
    if options.method == "select":
        windows = len(delays.delays)
        weights = select_by_snr(microphones.powers, windows, delays.hop, options.select_db)
    if options.method == "wpe_delay_sum":
        signal = dereverberated(signal, options.wpe)
    if options.wiener:
        signal = denoised(signal)
    with audio_writer(out) as write:
        for piece in delay_and_sum(signal, delays, weights):
            write(piece)
    return EnhanceReport(
        audio=out,
        duration=signal.shape[1] / RATE,
        channels=[microphones.names[channel] for channel in used],
        left_out=microphones.left_out,
        starts=[-microphones.clocks[channel].offset / RATE for channel in used],
        delays=delays,
    )


def _delay_lines(report: EnhanceReport) -> Iterator[str]:
    yield "# meetrec delays 1: time in s, reliability, each channel's delay in samples at 16 kHz"
    for channel, (name, start) in enumerate(zip(report.channels, report.starts, strict=True)):
        role = "reference" if channel == report.delays.reference else "channel"
        yield f"# {role} {name!r} starts at {start:.4f} s"
    rows = np.column_stack([report.delays.reliability, report.delays.delays])
    for window, (reliability, *delays) in enumerate(rows):
        columns = " ".join(f"{delay:.2f}" for delay in delays)
        yield f"{window * report.delays.hop:.3f} {reliability:.3f} {columns}"
