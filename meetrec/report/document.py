"""A transcript as a Word document."""

import io
import zipfile
from pathlib import Path
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Cm, Pt, RGBColor

from meetrec.formats.files import replacing
from meetrec.formats.scripts import is_right_to_left, is_unspaced
from meetrec.formats.text import one_line
from meetrec.report.segments import Transcript, time_stamp

_INDENT, _MARGIN = Cm(2), Cm(2.5)


def _styled_document(title: str) -> Any:
    """With named styles, so that a reader can change or hide all time stamps at once."""
    document = docx.Document()
    properties = document.core_properties
    properties.title, properties.author, properties.comments = title[:255], "", ""
    document.sections[0].left_margin = document.sections[0].right_margin = _MARGIN
    document.styles["Normal"].font.name = "Calibri"
    turn = document.styles.add_style("Turn", WD_STYLE_TYPE.PARAGRAPH)
    turn.base_style = document.styles["Normal"]
    turn.paragraph_format.left_indent, turn.paragraph_format.first_line_indent = _INDENT, -_INDENT
    turn.paragraph_format.space_after = Pt(8)
    speaker = document.styles.add_style("Speaker", WD_STYLE_TYPE.CHARACTER).font
    speaker.bold = speaker.cs_bold = True
    time = document.styles.add_style("Time", WD_STYLE_TYPE.CHARACTER).font
    time.size, time.color.rgb = Pt(9), RGBColor(0x5A, 0x64, 0x72)
    return document


def _mark_language(run: Any, language: str) -> None:
    """For Word's spelling check, fonts and direction."""
    code = language.replace("_", "-")
    marks = {qn("w:val"): code}
    if is_right_to_left(language):
        run.font.rtl, marks[qn("w:bidi")] = True, code
    elif is_unspaced(language) or code.startswith("ko"):
        marks[qn("w:eastAsia" if code.startswith(("zh", "yue", "ja", "ko")) else "w:bidi")] = code
    run.element.get_or_add_rPr().append(OxmlElement("w:lang", marks))


def _save(document: Any, path: Path) -> None:
    """Without the time of writing, so that the same transcript gives the same bytes."""
    document.save(dated := io.BytesIO())
    with (
        zipfile.ZipFile(dated) as source,
        replacing(path) as temporary,
        zipfile.ZipFile(temporary, "w") as target,
    ):
        for name in source.namelist():
            target.writestr(zipfile.ZipInfo(name), source.read(name), zipfile.ZIP_DEFLATED)


def write_docx(path: Path, transcript: Transcript) -> None:
    document = _styled_document(title := one_line(transcript.name))
    document.add_heading(title, 0)
    # python-docx searches the whole document to append a paragraph or to find a style by name.
    end = document.add_paragraph()
    for each in transcript.paragraphs():
        paragraph = end.insert_paragraph_before()
        paragraph.paragraph_format.element.style = "Turn"
        if is_right_to_left(each.language):
            paragraph.paragraph_format.element.pPr.append(OxmlElement("w:bidi"))
        paragraph.add_run(f"[{time_stamp(each.start)}]\t").element.style = "Time"
        name, text = (
            paragraph.add_run(s) for s in (f"{one_line(each.name)}: ", one_line(each.text))
        )
        name.element.style = "Speaker"
        for run in (name, text) if each.language else ():
            _mark_language(run, each.language or "")
    _save(document, path)
