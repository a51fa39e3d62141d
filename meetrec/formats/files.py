"""Output files that appear whole or not at all."""

import gzip
import json
import os
import re
import shutil
import tempfile
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from meetrec.errors import MeetrecError

_DESCRIPTOR = re.compile(r"/dev/(std(in|out|err)|fd/\d+)|/proc/\w+/fd/\d+")
# Each may take over the renaming of (temporary, path), and then says so: see `user_outputs`.
placers: list[Callable[[Path, Path], bool]] = []


def is_stream(path: Path) -> bool:
    """A pipe, a device, or a name such as /dev/stdout, wherever the shell has sent that."""
    special = path.exists() and not path.is_file() and not path.is_dir()
    return special or bool(_DESCRIPTOR.fullmatch(str(path)))


@contextmanager
def _appending(path: Path) -> Iterator[Path]:
    """Opening /dev/stdout for writing would empty the file that `>>` appends to."""
    with tempfile.NamedTemporaryFile(prefix="meetrec-") as temporary:
        yield Path(temporary.name)
        with path.open("ab") as file:
            shutil.copyfileobj(temporary, file)


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Give a temporary name with the same suffix, renamed to `path` if the block ends well."""
    path = Path(path)
    if is_stream(path):  # it must not be replaced
        with _appending(path) if path.is_file() else nullcontext(path) as target:
            yield target
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        yield temporary
        if not any(place(temporary, path) for place in tuple(placers)):
            temporary.replace(path)
    except OSError as error:
        if error.filename in (None, os.fspath(temporary)):
            error.filename, error.filename2 = os.fspath(path), None
        raise
    finally:
        temporary.unlink(missing_ok=True)


def check_not_an_input(outputs: Iterable[Path | None], inputs: Iterable[str | Path | None]) -> None:
    """Also under another name, as through a link. Devices such as /dev/stdout lose nothing."""
    sources = [path for each in inputs if each and (path := Path(each)).exists()]
    for out in outputs:
        if out and out.is_file() and any(map(out.samefile, sources)):
            raise MeetrecError(f"{out}: the output would overwrite an input")


def write_lines(path: str | Path, lines: Iterable[str]) -> None:
    """Write UTF-8 lines, through gzip if the name ends in .gz."""
    with replacing(path) as temporary, temporary.open("wb") as file:
        encoded = (f"{line}\n".encode() for line in lines)
        if temporary.suffix == ".gz":
            with gzip.GzipFile("", "wb", 3, file, mtime=0) as zipped:
                zipped.writelines(encoded)
        else:
            file.writelines(encoded)


def write_json(path: str | Path, value: Any) -> None:
    write_lines(path, [json.dumps(value, indent=1, ensure_ascii=False)])


def read_json(path: str | Path) -> Any:
    try:
        return json.loads(Path(path).read_bytes())
    except OSError as error:
        raise MeetrecError(f"{path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise MeetrecError(f"{path}: not JSON ({error})") from None


def write_array(path: Path, array: np.ndarray) -> None:
    """Write an .npy file, which can be memory-mapped."""
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, np.lib.format.header_data_from_array_1_0(array))
        file.write(array.tobytes("A"))  # unlike np.save, this reports a full disk as one
