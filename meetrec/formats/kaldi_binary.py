"""The tokens, numbers, vectors and matrices of Kaldi's files: binary, or for reading also text."""

import re
import struct
from pathlib import Path

import numpy as np

from meetrec.errors import MeetrecError, error_at

BINARY_MARK = b"\0B"
_FLOAT_TYPES: dict[str, np.dtype] = {"F": np.dtype("<f4"), "D": np.dtype("<f8")}
_WORD = re.compile(rb"\s*(\S{1,64})")


class KaldiReader:
    """Reads items one after another. Sizes are checked against the bytes that are there."""

    def __init__(self, data: bytes, name: str | Path) -> None:
        self._data, self._name, self._position = data, name, 0

    @classmethod
    def open(cls, path: Path) -> "KaldiReader":
        """A reader of the form that the file has."""
        try:
            data = path.read_bytes()
        except OSError as error:
            raise MeetrecError(f"{path}: {error.strerror}") from None
        if not data.startswith(BINARY_MARK):
            return KaldiTextReader(data.removeprefix(b"\xef\xbb\xbf"), path)
        reader = KaldiReader(data, path)
        reader._take(len(BINARY_MARK))
        return reader

    def error(self, cause: str) -> MeetrecError:
        return MeetrecError(f"{self._name}: byte {self._position}: {cause}")

    def _take(self, count: int) -> bytes:
        if not 0 <= count <= len(self._data) - self._position:
            raise self.error("the file is damaged or cut short")
        self._position += count
        return self._data[self._position - count : self._position]

    def _word(self) -> bytes:
        end = self._data.find(b" ", self._position, self._position + 64)
        return self._take(end + 1 - self._position)[:-1]

    def token(self, *expected: str) -> str:
        token = self._word().decode("latin-1")
        if expected and token not in expected:
            raise self.error(f"expected {' or '.join(expected)}, found {token!r}")
        return token

    def integer(self) -> int:
        size, value = struct.unpack("<bi", self._take(5))
        if abs(size) != 4:  # -4 marks an unsigned one
            raise self.error("expected a 32-bit integer")
        return value

    def real(self) -> float:
        size = self._take(1)[0]
        if size not in (4, 8):
            raise self.error("expected a real number")
        return struct.unpack("<f" if size == 4 else "<d", self._take(size))[0]

    def integers(self) -> np.ndarray:
        return np.frombuffer(self._take(4 * self.integer()), "<i4")

    def _reals(self, letter: str, axes: int) -> np.ndarray:
        dtype = _FLOAT_TYPES[self.token(f"F{letter}", f"D{letter}")[0]]
        shape = [self.integer() for _ in range(axes)]
        if min(shape) < 0:
            raise self.error("a negative size")
        size = shape[0] * (shape[1] if axes == 2 else 1)
        return np.frombuffer(self._take(size * dtype.itemsize), dtype).reshape(shape)

    def vector(self) -> np.ndarray:
        return self._reals("V", 1)

    def matrix(self) -> np.ndarray:
        return self._reals("M", 2)


class KaldiTextReader(KaldiReader):
    """The form of `--binary=false`, in which Kaldi's MMI and MPE scripts leave their models."""

    def error(self, cause: str) -> MeetrecError:
        return error_at(self._name, self._data.count(b"\n", 0, self._position) + 1, cause)

    def _word(self) -> bytes:
        if not (found := _WORD.match(self._data, self._position)):
            raise self.error("the file is damaged or cut short")
        self._position = found.end()
        return found[1]

    def _parse(self, words: list, dtype: type) -> np.ndarray:
        try:
            with np.errstate(over="ignore"):
                return np.array(words, dtype)
        except (ValueError, OverflowError):
            kind = "integers" if dtype is np.int32 else "rows of numbers, all of one length"
            raise self.error(f"expected {kind}") from None

    def integer(self) -> int:
        return int(self._parse([self._word()], np.int32)[0])

    def real(self) -> float:
        return float(self._parse([self._word()], np.float32)[0])

    def _until(self, end: bytes) -> bytes:
        return self._take(self._data.find(end, self._position) - self._position)

    def integers(self, opening: str = "[", closing: str = "]") -> np.ndarray:
        self.token(opening)
        values = self._parse(self._until(closing.encode()).split(), np.int32)
        self.token(closing)
        return values

    def _reals(self, letter: str, axes: int) -> np.ndarray:
        self.token("[")
        rows = [row for line in self._until(b"]").splitlines() if (row := line.split())] or [[]]
        self.token("]")
        values = self._parse(rows, np.float32)
        return values if axes == 2 else values.ravel()


def tokens(*names: str) -> bytes:
    return "".join(f"{name} " for name in names).encode()


def integer(value: int, unsigned: bool = False) -> bytes:
    return struct.pack("<bi", -4 if unsigned else 4, value)


def real(value: float) -> bytes:
    return struct.pack("<bf", 4, value)


def integers(values: np.ndarray | list[int]) -> bytes:
    return integer(len(values)) + np.asarray(values, "<i4").tobytes()


def reals(values: np.ndarray) -> bytes:
    """A vector or a matrix, in single precision."""
    sizes = b"".join(integer(size) for size in values.shape)
    return tokens("FV" if values.ndim == 1 else "FM") + sizes + values.astype("<f4").tobytes()
