"""Readable links into the store, in folders where users may keep links and files of their own."""

import logging
import os
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from meetrec.errors import MeetrecError
from meetrec.formats.files import read_json, replacing, write_json

_LIST = ".links.json"  # the links that meetrec made in a folder; it touches no others
_log = logging.getLogger(__name__)

Link = tuple[str, str]  # its path within the folder, and its target


def listed_links(folder: Path) -> set[Link] | None:
    """None where there is no list to read, as in a folder of release 0.1."""
    try:
        return {(name, text) for name, text in read_json(folder / _LIST)}
    except (MeetrecError, TypeError, ValueError):
        return None


def _intact(folder: Path, links: Iterable[Link]) -> set[Link]:
    return {
        (name, text)
        for name, text in links
        if (folder / name).is_symlink() and (folder / name).readlink() == Path(text)
    }


def _remove(folder: Path, name: str) -> None:
    (folder / name).unlink()
    with suppress(OSError):  # at the first folder that is not empty
        for parent in Path(name).parents[:-1]:
            (folder / parent).rmdir()


def update_links(
    folder: Path, targets: Mapping[str, Path], own: Iterable[Link], kept: Collection[str] = ()
) -> None:
    """Link each name to its target. Other `own` links are removed, unless they are `kept`."""
    own = _intact(folder, own)
    wanted = {
        (name, os.path.relpath(target.resolve(), (folder / name).parent.resolve()))
        for name, target in targets.items()
    }
    # Listed before they are made, so that an interrupted run leaves none that look like a user's.
    write_json(folder / _LIST, sorted(own | wanted))
    names = {name for name, _ in own}
    for name in sorted(names.difference(targets, kept)):
        _remove(folder, name)
    for name, text in sorted(wanted - _intact(folder, wanted)):
        if name not in names and os.path.lexists(folder / name):
            _log.warning("%s is not meetrec's own link, and is left as it is", folder / name)
            continue
        with replacing(folder / name) as temporary:
            temporary.symlink_to(text)
    write_json(folder / _LIST, sorted(_intact(folder, own | wanted)))
