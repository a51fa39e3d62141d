"""Steps for the store's tests. Workers import them, so they have a module of their own."""

import errno
import os
import time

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
