"""The page in which a transcript is played and corrected: one file, with its audio inside."""

import base64
import binascii
import hashlib
import html
import json
import re
from pathlib import Path
from typing import Any

from meetrec.formats.files import write_lines
from meetrec.formats.scripts import UNSPACED_CHARACTER, is_right_to_left, is_unspaced
from meetrec.report.segments import Transcript, time_stamp
from meetrec.report.templates import render
from meetrec.report.transcript_json import FORMAT, Draft, stored_words

_AUDIO_START = b'<script id="audio" type="text/plain">'
_DRAFT_NAME = re.compile(r'<button data-start="[\d.]+"><b>([^<]*)</b>')
_DRAFT_WORD = re.compile(r'<span data-start="([\d.]+)" data-end=[^<>]*>([^<]*)</span>')


def audio_id(mp3: bytes) -> str:
    return hashlib.sha256(mp3).hexdigest()[:12]


def _page_data(transcript: Transcript) -> dict[str, Any]:
    speakers = transcript.speakers
    numbers = {transcript.name_of(each): number for number, each in enumerate(speakers)}
    languages = {each.language for each in transcript.segments if each.language}
    state = {
        "speakers": [{"id": each, "name": transcript.name_of(each)} for each in speakers],
        "segments": [
            {
                "speaker": numbers[transcript.name_of(each.speaker)],
                "language": each.language,
                "words": stored_words(each),
            }
            for each in transcript.segments
        ],
    }
    return {
        "name": transcript.name,
        "format": FORMAT,
        "audio": transcript.audio_id,
        "doubtfulBelow": round(transcript.doubtful_below, 3),
        "unspacedCharacter": UNSPACED_CHARACTER.pattern,
        "unspaced": sorted(filter(is_unspaced, languages)),
        "rightToLeft": sorted(filter(is_right_to_left, languages)),
        # The browser keeps edits under this, so that they never cover another text.
        "version": hashlib.sha256(json.dumps(state).encode()).hexdigest()[:12],
        "state": state,
    }


def write_page(path: Path, transcript: Transcript, mp3: bytes) -> None:
    page = render(
        "transcript/page.html",
        name=transcript.name,
        paragraphs=list(transcript.paragraphs()),
        time_stamp=time_stamp,
        data=_page_data(transcript),
        audio=base64.b64encode(mp3).decode(),
    )
    write_lines(path, [page])


def read_page(path: Path) -> tuple[bytes, Draft | None]:
    """The audio, which is empty if the page has none, and the words of a page of release 0.1."""
    head, _, rest = path.read_bytes().partition(_AUDIO_START)
    try:
        mp3 = base64.b64decode(rest[: max(rest.find(b"<"), 0)])
    except binascii.Error:
        mp3 = b""
    words, names = dict[str, str](), dict[str, str]()
    for section in head.decode(errors="replace").split("<section"):
        if name := _DRAFT_NAME.search(section):
            for start, text in _DRAFT_WORD.findall(section):
                words[start], names[start] = html.unescape(text), html.unescape(name[1])
    return mp3, Draft(words, names) if words else None
