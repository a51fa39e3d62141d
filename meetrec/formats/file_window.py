"""Part of an open file, as a file of its own."""

import os


class FileWindow:
    """Bytes `start` to `end`, with a position that no other reader of the descriptor shares."""

    def __init__(
        self, descriptor: int, start: int = 0, end: int | None = None, name: str = ""
    ) -> None:
        self._descriptor, self._start, self._position = descriptor, start, 0
        self._size = (os.fstat(descriptor).st_size if end is None else end) - start
        # FFmpeg knows some formats only by their suffix. The rest could pass for an address.
        suffix = name.rpartition(".")[2]
        self.name = f"audio.{suffix}" if suffix.isascii() and suffix.isalnum() else "audio"

    def read(self, size: int) -> bytes:
        if (size := min(size, self._size - self._position)) <= 0:
            return b""
        data = os.pread(self._descriptor, size, self._start + self._position)
        self._position += len(data)
        return data

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = max(offset + (0, self._position, self._size)[whence], 0)
        return self._position
