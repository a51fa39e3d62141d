"""Output files that appear whole or not at all."""

import gzip
import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Give a temporary name with the same suffix, and rename it to `path` if the block ends well."""
    path = Path(path)
    if path.exists() and not path.is_file() and not path.is_dir():
        yield path  # a pipe or a device, such as /dev/stdout, must not be replaced
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        yield temporary
        temporary.replace(path)
    except OSError as error:
        if error.filename in (None, os.fspath(temporary)):
            error.filename, error.filename2 = os.fspath(path), None
        raise
    finally:
        temporary.unlink(missing_ok=True)


def write_lines(path: str | Path, lines: Iterable[str]) -> None:
    """Write UTF-8 lines, through gzip if the name ends in .gz."""
    with replacing(path) as temporary, temporary.open("wb") as file:
        encoded = (f"{line}\n".encode() for line in lines)
        if temporary.suffix == ".gz":
            with gzip.GzipFile("", "wb", 3, file, mtime=0) as zipped:
                zipped.writelines(encoded)
        else:
            file.writelines(encoded)
