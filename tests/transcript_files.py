"""One short talk, in imitations of the files that people bring."""
# ruff: noqa: E501

import io
import json
import zipfile
import zlib

A, B = "Shall we ship the café today?", "Not before the tests pass."
WORDS = "SHALL WE SHIP THE CAFÉ TODAY NOT BEFORE THE TESTS PASS"
ADA, BO = "Ada Lovelace", "Bo Chen"
FIRST, SECOND = "00:00:01.000 --> 00:00:04.000", "00:00:04.000 --> 00:00:09.000"
SRT_FIRST, SRT_SECOND = FIRST.replace(".", ","), SECOND.replace(".", ",")

NAMED = {
    "zoom.vtt": f"WEBVTT\n\n1\n{FIRST}\n{ADA}: {A}\n\n2\n{SECOND}\n{BO}: {B}\n",
    "zoom_saved.txt": f"[{ADA}] 14:03:22\n{A}\n\n[{BO}] 14:03:29\n{B}\n",
    "zoom_tabs.txt": f"00:00:01\t{ADA}:\t{A}\n00:00:04\t{BO}:\t{B}\n",
    "teams.vtt": f'WEBVTT\n\nNOTE duration:"00:00:09"\n\n9f3a-4c/12-0\n{FIRST}\n<v {ADA}>Shall we ship'
    f"\nthe café today?</v>\n\n9f3a-4c/13-0\n{SECOND}\n<v {BO}>{B}</v>\n",
    "two_voices.vtt": f"WEBVTT\n\nSTYLE\n::cue {{ color: red }}\n\n{FIRST}\n<v.loud {ADA}>{A}</v> <v {BO}>{B}\n",
    "teams.txt": f"Sync-20240105_100000-Meeting Recording\nJanuary 5, 2024, 10:00AM\n9m 3s\n\n{ADA} started"
    f" transcription\n\n{ADA}   0:03\n{A}\n\n{BO}   0:09\n{B}\n\n{ADA} stopped transcription\n",
    "teams_old.txt": f"0:0:0.0 --> 0:0:4.320\n{ADA}\n{A}\n0:0:4.320 --> 0:0:9.50\n{BO}\n{B}\n",
    "teams_one_line.txt": f"{ADA}   0:03 {A}\n{BO}   0:09 {B}\n",
    "otter.txt": f"Sync\nFri, Jan 05, 2024 10:00AM • 9:03\nSUMMARY KEYWORDS\nship, tests\nSPEAKERS\n{ADA}, {BO}"
    f"\n{ADA}  0:00  \nShall we ship\n\n0:02  \nthe café today?\n\n{BO}  1:00:09  \n{B}\n\n"
    "Transcribed by https://otter.ai\n",
    "otter.srt": f"1\n{SRT_FIRST}\n{ADA}: Shall we\n\n2\n{SRT_FIRST}\nship the café today?\n\n"
    f"3\n{SRT_SECOND}\n{BO}: {B}\n",
    "meet.txt": f"Sync (2024-01-05 10:00 GMT) - Transcript\nAttendees\n{ADA}, {BO}\nTranscript\nThis editable"
    f" transcript was computer generated and might contain errors.\n{ADA}: {A}\n00:05:00\n{BO}: {B}\n"
    "Meeting ended after 00:05:09 👋\n",
    "meet.sbv": f"0:00:01.000,0:00:04.000\n({ADA})\n{A}\n-\n\n0:00:04.000,0:00:09.000\n({BO})\n{B}\n",
    "webex.vtt": f'WEBVTT\n\n1 "{ADA}" (1234)\n{FIRST}\n{A}\n\n2 "{BO}" (56)\n{SECOND}\n{B}\n',
    "rev.txt": f"{ADA} (00:01):\nShall we ship [00:00:02] the café today?\n\n{BO} (00:04): {B}\n",
    "rev_old.txt": f"{ADA}: (00:01)\n{A}\n\n{BO}: (00:04)\n{B}\n",
    "descript.md": f"# Sync\n\n[00:00:01] **{ADA}:** {A}\n\n[00:00:04] **{BO}:** {B}\n",
    "word.txt": f"Audio file\nsync.mp3\nTranscript\n00:00:01 {ADA}\n{A}\n00:00:04 {BO}\n{B}\n",
    "name_above.txt": f"{ADA}\n00:01\n{A}\n{BO}\n00:04\n{B}\n",
    "whisperx.srt": f"1\n{SRT_FIRST}\n[{ADA}]: {A}\n\n2\n{SRT_SECOND}\n[{BO}]: {B}\n",
    "dialogue.txt": f"{ADA}: Shall we ship\nthe café today?\n\n{BO}: {B}\n",
    "sheet.csv": f"Speaker,Start,End,Text\n{ADA},0:01,0:04,Shall we, ship the café today?\n{BO},0:04,0:09,{B}\n",
    "premiere.csv": f'"Speaker Name","Start Time","End Time","Text"\n"{ADA}","00;00;01;03","00;00;04;10","{A}"\n'
    f'"{BO}","00;00;04;10","00;00;09;00","Not before\nthe tests pass."\n',
    "links.md": f"**{ADA}** (00:01): {A}\n\n**{BO}** (00:04): Not before [the tests](https://example.com/a) pass.\n",
    "whisperx.json": json.dumps(
        {
            "segments": [
                {"start": 1, "text": A, "speaker": ADA, "words": []},
                {"text": B, "speaker": BO},
            ]
        }
    ),
    "talk.ass": "[Script Info]\nScriptType: v4.00+\n\n[Events]\nFormat: Layer, Start, End, Style, Name, MarginL,"
    f" MarginR, MarginV, Effect, Text\nDialogue: 0,0:00:04.00,0:00:09.00,Default,{BO},0,0,0,,{{\\i1}}{B}\n"
    f"Dialogue: 0,0:00:01.00,0:00:04.00,Default,{ADA},0,0,0,,Shall we\\Nship the café today?\n"
    "Comment: 0,0:00:01.00,0:00:04.00,Default,,0,0,0,,check this\n",
}
ROLLING = (
    "WEBVTT\nKind: captions\nLanguage: en\n\n00:00:00.000 --> 00:00:03.000 align:start position:0%\n \n"
    "shall<00:00:00.500><c> we</c><c> ship</c>\n\n00:00:03.000 --> 00:00:03.010\nshall we ship\n \n\n"
    "00:00:03.010 --> 00:00:06.000\nshall we ship\nthe<c> café today</c>\n\n"
    f"00:00:06.000 --> 00:00:06.010\nthe café today\n \n\n00:00:06.010 --> 00:00:08.000\nthe café today\n{B}\n"
)
UNNAMED = {
    "plain.txt": f"{A}\n{B}\n",
    "arrow.txt": f"{A}\n1 --> 2\n{B}\n",
    "youtube.vtt": ROLLING,
    "youtube.srt": f"1\n{SRT_FIRST}\n\n{A}\n\n2\n{SRT_SECOND}\n{A}\n&gt;&gt; {B}\n",
    "youtube.sbv": f"0:00:00.000,0:00:06.000\n{A}\n\n0:00:07.000,0:00:12.000\n{B}\n",
    "youtube.txt": f"0:00\n{A}\n0:04\n{B}\n",
    "youtube_inline.txt": f"0:00 {A}\n0:04 {B}\n",
    "youtube.xml": f'<?xml version="1.0"?><transcript><text start="1">{A}</text><text>{B}</text></transcript>',
    "youtube.json3": json.dumps(
        {"events": [{"tStartMs": 0}, {"tStartMs": 1, "segs": [{"utf8": A}, {"utf8": f" {B}"}]}]}
    ),
    "talk.ttml": '<?xml version="1.0"?>\n<tt xmlns="http://www.w3.org/ns/ttml"><body><div><p begin="00:00:01.000"'
    f' end="00:00:04.000">{A}</p><p begin="00:00:04.000" end="00:00:09.000">{B}</p></div></body></tt>',
    "talk.smi": f"<SAMI><BODY>\n<SYNC Start=1000><P>{A}\n<SYNC Start=4000><P>{B}\n</BODY></SAMI>",
    "talk.sub": f"{{1}}{{1}}25\n{{25}}{{100}}Shall we|ship the café today?\n{{100}}{{200}}{B}\n",
    "labels.txt": f"1.000000\t4.000000\t{A}\n\\\t80.000000\t900.000000\n4.000000\t9.000000\t{B}\n",
    "whisper.csv": f'start,end,text\n0,4000," {A}"\n4000,9000," {B}"\n',
    "whole_seconds.ctm": "".join(f"a 1 {n} 1 {word}\n" for n, word in enumerate(WORDS.split())),
    "talk.lrc": f"[ti:Sync]\n[re:Lavf]\n[00:01.00]{A}\n[00:04.00]{B}\n",
    "sameline.txt": f"{FIRST} {A}\n{SECOND} {B}\n",
    "whisper.log": f"[00:00.000 --> 00:04.000]  {A}\n[00:04.000 --> 00:09.000]  {B}\n",
    "faster_whisper.log": f"[0.00s -> 4.00s] {A}\n[4.00s -> 9.00s] {B}\n",
    "whisper.tsv": f"start\tend\ttext\n0\t4000\t{A}\n4000\t9000\t{B}\n",
    "highlighted.srt": f"1\n{SRT_FIRST}\n<u>Shall</u>{A[5:]}\n\n2\n{SRT_FIRST}\nShall <u>we</u>{A[8:]}\n\n"
    f"3\n{SRT_SECOND}\n<u>Not</u>{B[3:]}\n",
    "no_blank_lines.srt": f"1\n{SRT_FIRST}\n- {A}\n2\n{SRT_SECOND} X1:10 X2:90\n- {B}\n",
    "stray_blank_lines.srt": f"1\n\n{SRT_FIRST}\nShall we\n\nship the café today?\n\n2\n\n{SRT_SECOND}\n{B}\n",
    "talk.ctm": "".join(f"a 1 {n}.00 0.50 {word} 1.0\n" for n, word in enumerate(WORDS.split())),
    "talk.trn": f"{A} (ada_1)\n{B} (bo_2)\n",
    "text": f"ada-0001 {A}\nbo-0002 {B}\n",
    "talk.rtf": "{\\rtf1\\ansi\\ansicpg1252{\\fonttbl\\f0\\fswiss Helvetica;}\n\\pard\\f0\\fs24 Shall we ship the"
    f" caf\\'e9 today?\\\n{B}}}",
    "page.html": f"<!DOCTYPE html><title>x</title><style>p {{}}</style><p>Shall we\n<b>ship</b> the caf&eacute; today?<p>{B}",
}


def zipped(parts):
    with zipfile.ZipFile(
        file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1
    ) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return file.getvalue()


def docx(paragraphs):
    from docx import Document

    document = Document()
    for each in paragraphs:
        document.add_paragraph(each)
    document.save(file := io.BytesIO())
    return file.getvalue()


def pdf(pages):
    """Each page is a list of lines, or its drawing commands."""
    from pypdf import PdfWriter
    from pypdf.generic import DictionaryObject, EncodedStreamObject, NameObject

    def names(**entries):
        return DictionaryObject({NameObject(f"/{key}"): value for key, value in entries.items()})

    writer = PdfWriter()
    kind = {"Subtype": "/Type1", "BaseFont": "/Helvetica", "Encoding": "/WinAnsiEncoding"}
    font = names(**{key: NameObject(value) for key, value in kind.items()})
    for content in pages:
        if not isinstance(content, bytes):
            shown = "".join(f"({line}) Tj T* " for line in content)
            content = f"BT /F 12 Tf 14 TL 20 700 Td {shown}ET".encode("cp1252")
        stream = EncodedStreamObject()
        stream._data = zlib.compress(content, 1)
        stream.update(names(Filter=NameObject("/FlateDecode")))
        page = writer.add_blank_page(600, 800)
        page.update(names(Resources=names(Font=names(F=font)), Contents=writer._add_object(stream)))
    writer.write(file := io.BytesIO())
    return file.getvalue()
