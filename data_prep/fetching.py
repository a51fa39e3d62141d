"""Fetch files over HTTP. A file gets its name only when it is whole, and a broken-off one resumes.

Lhotse's `resumable_download` does not serve here: it takes a cut-off file for a whole one, and
appends a second copy where a server ignores the range.
"""

import http.client
import urllib.error
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from pathlib import Path

from meetrec.errors import MeetrecError
from meetrec.progress import progress

MAX_BYTES = 4 << 30  # over ten times the largest file of any corpus, packed or unpacked
_MEGABYTE = 1 << 20
_TIMEOUT_SECONDS = 60


class NotOnServerError(MeetrecError):
    """The server answered that it has no such file."""


@contextmanager
def _explained(url: str, advice: str) -> Iterator[None]:
    if not url.startswith(("http://", "https://")):
        raise MeetrecError(f"{url}: the address must start with http:// or https://")
    try:
        yield
    except (OSError, ValueError, http.client.HTTPException) as error:
        cause = error.reason if type(error) is urllib.error.URLError else error
        absent = isinstance(error, urllib.error.HTTPError) and error.code == HTTPStatus.NOT_FOUND
        kind = NotOnServerError if absent else MeetrecError
        raise kind(f"{url}: cannot be downloaded ({cause}); {advice}") from None


def _open(url: str, first: int = 0) -> http.client.HTTPResponse:
    request = urllib.request.Request(url, headers={"Range": f"bytes={first}-"} if first else {})
    try:
        return urllib.request.urlopen(request, timeout=_TIMEOUT_SECONDS)
    except urllib.error.HTTPError as error:
        if first and error.code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            return _open(url)
        raise


def remote_size(url: str, advice: str) -> int | None:
    """In bytes, or None if the server does not say."""
    with _explained(url, advice):
        try:
            request = urllib.request.Request(url, method="HEAD")
            with urllib.request.urlopen(request, timeout=_TIMEOUT_SECONDS) as response:
                length = response.headers.get("Content-Length")
        except urllib.error.HTTPError as error:
            if error.code in (HTTPStatus.METHOD_NOT_ALLOWED, HTTPStatus.NOT_IMPLEMENTED):
                return None
            raise
        return int(length) if length else None


def _partial(path: Path) -> Path:
    return path.with_name(f".{path.name}.part")  # hidden, so that no reader takes it for data


def bytes_fetched(path: Path) -> int:
    """How much of `path` a broken-off download has left."""
    return _partial(path).stat().st_size if _partial(path).exists() else 0


def _continue(url: str, path: Path) -> int | None:
    """Fetch what one request gives, and return the size that the server states for the file."""
    first = bytes_fetched(path)
    with _open(url, first) as response:
        if response.status != HTTPStatus.PARTIAL_CONTENT:
            first = 0
        elif not response.headers.get("Content-Range", "").startswith(f"bytes {first}-"):
            raise MeetrecError(f"{url}: the server sent another range than the one asked for")
        size = None if response.length is None else first + response.length
        path.parent.mkdir(parents=True, exist_ok=True)
        with _partial(path).open("ab" if first else "wb") as file:
            blocks = iter(lambda: response.read(_MEGABYTE), b"")
            for block in progress(blocks, f"{path.name}, MB", size and (size - first) // _MEGABYTE):
                file.write(block)
                if max(size or 0, file.tell()) > MAX_BYTES:
                    raise MeetrecError(f"{url}: larger than the limit of {MAX_BYTES:,} bytes")
    return size


def fetch(url: str, path: Path, advice: str) -> None:
    """A transfer that is cut off is resumed for as long as each try gets further."""
    with _explained(url, advice):
        reached = bytes_fetched(path)
        while (size := _continue(url, path)) and (now := bytes_fetched(path)) < size:
            if now <= reached:
                raise MeetrecError(f"{url}: cut off at {now:,} of {size:,} bytes; try again")
            reached = now
    _partial(path).replace(path)
