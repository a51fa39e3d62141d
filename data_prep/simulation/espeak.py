"""Speech from the eSpeak NG library that `espeakng-loader` ships."""

import _ctypes
import ctypes
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soxr

from meetrec.errors import MeetrecError

_SYNCHRONOUS, _DO_NOT_EXIT, _UTF8 = 2, 0x8000, 1
_RATE, _VOLUME, _PITCH = 1, 2, 3  # espeak_PARAMETER
_Receiver = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)


@dataclass(frozen=True)
class Voice:
    """A variant of eSpeak's American voice. A `pitch` of 50 is the variant's own."""

    variant: str
    pitch: int = 50
    words_per_minute: int = 165


@contextmanager
def synthesizer(rate: int, seed: int) -> Iterator[Callable[[str, Voice], np.ndarray]]:
    """Give a function from text and voice to [samples] at `rate`. One may be open at a time."""
    try:
        import espeakng_loader
    except ImportError:
        raise MeetrecError("synthetic speech needs eSpeak: pip install 'meetrec[demo]'") from None
    library = ctypes.CDLL(espeakng_loader.get_library_path())
    pieces: list[bytes] = []

    def receive(samples: int | None, count: int, _events: int) -> int:
        if samples and count > 0:
            pieces.append(ctypes.string_at(samples, 2 * count))
        return 0

    def speak(text: str, voice: Voice) -> np.ndarray:
        if library.espeak_SetVoiceByName(f"en-us+{voice.variant}".encode()):
            raise MeetrecError(f"eSpeak cannot load the voice en-us+{voice.variant}")
        settings = {_RATE: voice.words_per_minute, _PITCH: voice.pitch, _VOLUME: 60}
        for parameter, value in settings.items():
            library.espeak_SetParameter(parameter, value, 0)
        pieces.clear()
        data = text.encode()
        size = ctypes.c_size_t(len(data) + 1)
        if library.espeak_Synth(data, size, 0, 1, 0, _UTF8, None, None) or not pieces:
            raise MeetrecError(f"eSpeak cannot say {text!r}")
        samples = np.frombuffer(b"".join(pieces), np.int16).astype(np.float32) / 32768
        return soxr.resample(samples, own_rate, rate)

    # eSpeak keeps paths in short buffers, so a deep installation is reached through a link.
    with tempfile.TemporaryDirectory() as short:
        Path(short, "espeak-ng-data").symlink_to(espeakng_loader.get_data_path())
        own_rate = library.espeak_Initialize(_SYNCHRONOUS, 1000, os.fsencode(short), _DO_NOT_EXIT)
        if own_rate <= 0:
            raise MeetrecError(f"eSpeak cannot read its data in {espeakng_loader.get_data_path()}")
        receiver = _Receiver(receive)
        library.espeak_SetSynthCallback(receiver)
        library.espeak_ng_SetRandSeed(ctypes.c_long(seed))
        try:
            yield speak
        finally:
            library.espeak_Terminate()
            # Its oscillators keep their phase: only a fresh load gives the same samples again.
            _ctypes.dlclose(library._handle)
