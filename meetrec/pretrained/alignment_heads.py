"""Whisper's word times come from the attention heads that its configuration lists.

A distilled or pruned model often keeps its teacher's list, and CTranslate2 crashes on a head that
is not there.
"""

import logging
import mmap
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count, product
from pathlib import Path
from tempfile import TemporaryDirectory

from meetrec.formats.files import read_json, write_json
from meetrec.pretrained.hub import CTRANSLATE2_WEIGHTS

# In model.bin a scalar is its name, rank 0, its type, its size of 2 bytes, and its value.
_NUM_HEADS = re.compile(rb"\0.\x02\0\0\0(..)", re.DOTALL)
_log = logging.getLogger(__name__)


def _decoder_shape(weights: Path) -> tuple[int, int] | None:
    """Layers, and heads in each. A converted folder has these only in its weights."""
    with weights.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        name = b"decoder/num_heads\0"
        if (end := data.find(name)) < 0:
            return None
        heads = _NUM_HEADS.match(data[end + len(name) : end + len(name) + 8])
        # The names are sorted, so all layers come before this one.
        layers = next(n for n in count() if data.find(b"decoder/layer_%d/" % n, 0, end) < 0)
    return (layers, struct.unpack("<h", heads[1])[0]) if heads and layers else None


@contextmanager
def with_usable_heads(folder: Path) -> Iterator[Path]:
    """A folder to load the model from: its own, or links to it beside a mended configuration."""
    config, shape = read_json(folder / "config.json"), _decoder_shape(folder / CTRANSLATE2_WEIGHTS)
    listed = config.get("alignment_heads") or []
    if not shape or (
        listed and all(a in range(shape[0]) and b in range(shape[1]) for a, b in listed)
    ):
        yield folder
        return
    layers, heads = shape
    _log.warning(
        "the model's alignment_heads do not fit its %d decoder layers, so word times come from "
        "all heads of the later half, and may be less exact",
        layers,
    )
    config["alignment_heads"] = list(product(range(layers // 2, layers), range(heads)))
    with TemporaryDirectory(prefix="meetrec-") as mended:
        for file in folder.absolute().iterdir():
            Path(mended, file.name).symlink_to(file)
        write_json(Path(mended, "config.json"), config)  # in place of the link
        yield Path(mended)
