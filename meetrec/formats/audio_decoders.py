"""Whatever holds the audio, give libsndfile something that it reads rightly."""

from pathlib import Path

import numpy as np
import soundfile

from meetrec.errors import MeetrecError


def open_sound(path: str | Path, often: bool = False) -> soundfile.SoundFile:
    """Open a file for reading. `often` says that it will be read piece by piece, many times."""
    try:
        Path(path).open("rb").close()
        return soundfile.SoundFile(path)
    except OSError as error:
        raise MeetrecError(f"{path}: {error.strerror}") from None
    except soundfile.LibsndfileError:
        raise MeetrecError(f"{path}: not an audio file, or a damaged one") from None


def read_frames(path: str | Path, sound: soundfile.SoundFile, first: int, last: int) -> np.ndarray:
    """[last - first, channels] at the file's own rate, with zeros past its end."""
    frames = np.zeros((last - first, sound.channels), np.float32)
    if first < sound.frames:
        if sound.tell() != first:
            sound.seek(first)
        sound.read(out=frames[: sound.frames - first])
    return frames
