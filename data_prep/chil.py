"""CHIL lectures, as audio plus STM. The default patterns are guesses: the layout is unconfirmed."""

from collections.abc import Sequence
from pathlib import Path

from meetrec.data_prep import finding
from meetrec.data_prep.meeting import CONDITIONS, Names
from meetrec.data_prep.report import Report
from meetrec.data_prep.stm import prepare_folders


def prepare(
    root: Path,
    out: Path,
    *,
    train: Names = None,
    dev: Names = None,
    eval: Names = None,
    ihm: Names = ("{id}*CloseTalk*{n}", "{id}*Headset*{n}"),
    sdm: Names = None,
    mdm: Names = "{id}*Table*",
    msla: Names = "{id}*T-Array*",
    mm3a: Names = "{id}*MarkIII*",
    conditions: str | Sequence[str] = CONDITIONS,
) -> Report:
    """The options are those of `stm.prepare`."""
    folders = finding.set_folders(root, "eval", train=train, dev=dev, eval=eval)
    patterns = {"ihm": ihm, "sdm": sdm, "mdm": mdm, "msla": msla, "mm3a": mm3a}
    return prepare_folders(root, folders, out, patterns, "auto", conditions, Report("chil"))
