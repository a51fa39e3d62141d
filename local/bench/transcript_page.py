"""How quickly the transcript's page answers, with hours of invented text and audio.

    PYTHONPATH=tests python local/bench/transcript_page.py OUT [HOURS]

An action's time is the CPU time of the page's main thread, layout and painting included. The same
actions on five minutes of text are the yardstick. OUT gets the transcripts and screenshots.
"""

import io
import shutil
import statistics
import sys
import time
from pathlib import Path

import av
from browser import Browser
from invented_meeting import long_conversation, mp3, write_meeting

from meetrec.pipeline.render import render

SPEAKERS, REPEATS = 8, 5
DRAWN = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"


def long_audio(seconds: int) -> bytes:
    """A minute's frames again and again, which saves encoding hours."""
    with av.open(io.BytesIO(mp3(60))) as minute:
        frames = b"".join(bytes(packet) for packet in minute.demux())
    return frames * (seconds // 60)


def busy_ms(browser: Browser) -> float:
    browser.value(DRAWN)
    metrics = browser.call("Performance.getMetrics")["metrics"]
    return 1000 * next(each["value"] for each in metrics if each["name"] == "TaskDuration")


def measure(browser: Browser, out: Path, seconds: int) -> dict[str, float]:
    segments = long_conversation(seconds, SPEAKERS)
    file = write_meeting(out, segments, long_audio(seconds), formats="json,html")
    started = time.process_time()
    render(file, out / "rendered")
    found = {"words": sum(len(each.words) for each in segments)}
    found["meetrec render, ms"] = 1000 * (time.process_time() - started)
    browser.new_tab()
    browser.call("Performance.enable", timeDomain="threadTicks")
    browser.open(file.with_suffix(".html"))
    browser.until("document.querySelector('audio').duration")
    found["open, ms"] = busy_ms(browser)
    browser.screenshot(out / "desktop.png")

    def typed(key: str, text: str, *then: str) -> None:
        browser.press(key)
        browser.type(text)
        browser.value(DRAWN)
        browser.press(*then)

    actions = {
        "next sentence": lambda n: browser.press("ArrowDown"),
        "jump to the other end": lambda n: browser.press(["End", "Home"][n % 2]),
        "open, type and keep an edit": lambda n: typed("Enter", f"word {n}", "Enter"),
        "change the speaker": lambda n: browser.press(str(n + 2)),
        "rename": lambda n: typed("r", f"Name {n}", "Enter"),
        "undo": lambda n: browser.press("Ctrl+z"),
        "search for 'e', and close": lambda n: typed("/", "e", "Escape"),
        "a second of playing": lambda n: (browser.press(" "), time.sleep(1), browser.press(" ")),
    }
    for name, action in actions.items():
        costs = []
        for number in range(REPEATS):
            before = busy_ms(browser)
            action(number)
            costs.append(busy_ms(browser) - before)
        found[f"{name}, ms"] = statistics.median(costs)
    browser.resize(375, 720)
    browser.reload()
    browser.press("End")
    browser.value(DRAWN)
    browser.screenshot(out / "phone.png")
    return found


if __name__ == "__main__":
    top, hours = Path(sys.argv[1]).resolve(), float(sys.argv[2]) if len(sys.argv) > 2 else 2
    top.mkdir(parents=True)
    chromium = Browser(shutil.which("chromium"), top)
    short, long = (measure(chromium, top / str(s), s) for s in (300, round(3600 * hours)))
    chromium.close()
    print(f"| | 5 minutes | {hours:g} hours | ratio |\n|---|--:|--:|--:|")
    for key in short:
        print(f"| {key} | {short[key]:,.0f} | {long[key]:,.0f} | {long[key] / short[key]:.1f} |")
