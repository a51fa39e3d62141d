"""Steps for the store's tests. Workers import them, so they have a module of their own."""

import errno
import os
import random
import signal
import time
from contextlib import suppress
from pathlib import Path

from meetrec.errors import MeetrecError
from meetrec.formats.files import replacing
from meetrec.pipeline.step import step


@step(version=1)
def copy_text(context, source, suffix=""):
    path = source / "text" if source.is_dir() else source
    (context.out / "text").write_text(path.read_text() + suffix)


@step(version=1)
def slow_and_counted(context, log):
    with open(log, "a") as file:  # noqa: PTH123
        file.write("ran\n")
    time.sleep(0.5)


@step(version=1)
def fill_the_disk(context):
    (context.out / "text").write_text("half")
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), "text")


@step(version=1)
def die(context):
    os._exit(9)


def die_once(mark, with_parent=False):
    """Only the first process to come here is killed. Its parent may be a Dask worker."""
    with suppress(FileExistsError):
        Path(mark).touch(exist_ok=False)
        if with_parent:
            os.kill(os.getppid(), signal.SIGKILL)
        os.kill(os.getpid(), signal.SIGKILL)


@step(version=1)
def die_halfway(context, mark):
    (context.out / "folder").mkdir()
    context.say("halfway")
    die_once(mark)


def _noise(seed, mark, with_parent):
    if seed == 7:
        die_once(mark, with_parent)
    return random.Random(seed).gauss(0, 1) * 10.0 ** (seed % 5)


@step(version=1, parallel=True)
def add_noise(context, mark, with_parent=False):
    """A sum whose last bits depend on its order, and whose eighth task is fatal once."""
    (context.out / "text").write_text(context.sum(_noise, range(45), mark, with_parent).hex())


@step(version=1)
def sleep(context, mark):
    with replacing(mark) as temporary:
        temporary.write_text(str(os.getpid()))
    time.sleep(600)


def where(rank, mark=None):
    """A team's member. With `mark`, rank 1 kills its node once, while rank 0 waits for it."""
    if mark:
        die_once(mark, with_parent=True) if rank else time.sleep(600)
    return rank, os.getppid(), os.environ.get("GLOO_SOCKET_IFNAME")


def eventually(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


@step(version=1, by_content=True)
def first_letter(context, source):
    (context.out / "text").write_text(source.read_text()[0])


@step(version=1)
def refuse(context, cause):
    raise MeetrecError(cause)
