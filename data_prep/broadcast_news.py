"""HUB4 English broadcast news: shows with SGML transcripts, and test sets with STM and UEM."""

from collections.abc import Iterator
from pathlib import Path

from meetrec.data_prep import finding
from meetrec.data_prep.hub4_sgml import is_episode, read_episode
from meetrec.data_prep.meeting import Meeting, Microphone, Names, Utterance, close_talk
from meetrec.data_prep.references import by_recording, meeting_from_references, reference_files
from meetrec.data_prep.repair import spoken_utterances
from meetrec.data_prep.report import Report
from meetrec.data_prep.writer import copy_lang, write_corpus
from meetrec.errors import MeetrecError
from meetrec.formats.stm import read_stm
from meetrec.formats.uem import read_uem


def _show(name: str) -> str:
    """Some discs pad names to eight characters with underscores."""
    return name.lower().rstrip("_")


def _test_sets(sets: dict[str, list[Path]], report: Report) -> dict[str, Meeting]:
    found: dict[str, Meeting] = {}
    for subset, files in sets.items():
        regions = by_recording(reference_files(files, ".uem"), read_uem)
        for path in reference_files(files, ".stm"):
            for name, segments in by_recording([path], read_stm).items():
                meeting = meeting_from_references(name, subset, segments, regions.get(name, ()))
                if found.setdefault(_show(name), meeting) != meeting:
                    report.leave_out("another version of a reference is used", f"{name} in {path}")
    return found


def _read(root: Path, sets: dict[str, list[Path]], report: Report) -> Iterator[Meeting]:
    tests = _test_sets(sets, report)
    episodes = {
        _show(path.stem): (path, "dev" if subset == "dev" else "train")
        for subset, files in sets.items()
        for path in finding.ending_in(files, ".sgml", ".sgm", ".txt")
        if is_episode(path) and _show(path.stem) not in tests
    }
    if not tests and not episodes:
        raise MeetrecError(f"{root}: no SGML transcript and no STM is below this folder")
    yield from tests.values()
    for show, (path, subset) in sorted(episodes.items()):
        yield Meeting(show, subset, read_episode(path, show, report))


def transcripts(root: Path) -> dict[str, list[Utterance]]:
    """Training show -> normalised segments in time order, from the transcripts alone."""
    shows = _read(root, finding.files_by_set(root, dev=None), Report("broadcast_news"))
    return {show.id: spoken_utterances(show) for show in shows if show.subset == "train"}


def prepare(root: Path, out: Path, *, dev: Names = None) -> Report:
    """What is in the folders `dev` is dev. Elsewhere, a show with an STM is eval, others train."""
    sets, report = finding.files_by_set(root, dev=dev), Report("broadcast_news")
    files = [path for own in sets.values() for path in own]
    audio = {_show(name): path for name, path in finding.audio_by_name(files).items()}

    def meetings() -> Iterator[Meeting]:
        for show in _read(root, sets, report):
            if path := audio.pop(_show(show.id), None):
                meeting = close_talk(show.id, show.subset, show.utterances, Microphone(path))
                meeting.scored, meeting.ignored = show.scored, show.ignored
                yield meeting
            else:
                report.leave_out("no audio file", show.id)
        for path in audio.values():
            report.leave_out("audio with no transcript", path)

    copy_lang(out, "scoring.glm", finding.ending_in(sets["eval"], ".glm")[::-1], report)
    return write_corpus(meetings(), out, report)
