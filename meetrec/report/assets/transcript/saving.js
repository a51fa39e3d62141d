// Keeping edits in the browser, and saving them as the JSON that report/transcript_json.py writes.

const FILE_NAME = `${DATA.name}.json`;
const KEY_PREFIX = "meetrec:";
const RECORDING_KEY = `${KEY_PREFIX}${DATA.name}:${DATA.audio}:`;
const KEY = RECORDING_KEY + DATA.version;
const ORIGINAL = JSON.stringify(DATA.state);
const quoted = (name) => (/^\w[\w.-]*$/.test(name) ? name : `'./${name.replaceAll("'", "'\\''")}'`);
const RENDER_COMMAND = `meetrec render --out DIR ${quoted(FILE_NAME)}`;
let savedText = null; // the state that was last saved to a file
let isAtRisk = false;

function wordCheck(text) {
  let crc = ~0;
  for (const byte of new TextEncoder().encode(text.trim())) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  }
  return (~crc & 0xffff).toString(16).padStart(4, "0");
}

function jsonEntry(segment) {
  const { id, name } = state.speakers[segment.speaker];
  const { words, language } = segment;
  const entry = {
    session_id: DATA.name,
    speaker: id,
    start_time: startOf(segment),
    end_time: endOf(segment),
    words: words.map((word) => word[TEXT]).join(" ").trim(),
    ...(language && { language }),
    word_times: words.map((word) => [word[START], word[END]]),
    confidences: words.map((word) => word[CONFIDENCE]),
    meetrec: {
      format: DATA.format,
      audio: DATA.audio,
      doubtful_below: DATA.doubtfulBelow,
      shown: name === id ? {} : { [id]: name },
      word_checks: words.map((word) => wordCheck(word[TEXT])).join(" "),
    },
  };
  const lines = Object.entries(entry).map(([key, value]) => `  "${key}": ${JSON.stringify(value)}`);
  return `\n {\n${lines.join(",\n")}\n }`;
}

function save() {
  const text = `[${state.segments.map(jsonEntry).join(",")}\n]\n`;
  const href = URL.createObjectURL(new Blob([text], { type: "application/json" }));
  element("a", { href, download: FILE_NAME }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
  savedText = JSON.stringify(state);
  keep();
  notify(`For the Word file and subtitles, run: ${RENDER_COMMAND}`, 12);
}

// The stored value is "1" or "0", for whether it is in a file too, and then the state.
function stored(key) {
  try {
    const value = localStorage.getItem(key);
    const found = JSON.parse(value.slice(1));
    const isWhole = found.segments.every((each) => found.speakers[each.speaker] && each.words[0]);
    return isWhole ? { state: found, isSaved: value[0] === "1" } : null;
  } catch {
    return null; // nothing is stored, or the browser forbids it
  }
}

function otherKeys(prefix) {
  try {
    return Object.keys(localStorage).filter((key) => key.startsWith(prefix) && key !== KEY);
  } catch {
    return [];
  }
}

// Pages from files share a few megabytes. Only edits that are in a file may make room.
function store(value) {
  try {
    if (value) localStorage.setItem(KEY, value);
    else localStorage.removeItem(KEY);
    return true;
  } catch {
    const spare = otherKeys(KEY_PREFIX).find((key) => stored(key)?.isSaved);
    if (spare) localStorage.removeItem(spare);
    return Boolean(spare) && store(value);
  }
}

function keep() {
  const text = JSON.stringify(state);
  const [isEdited, isSaved] = [text !== ORIGINAL, text === savedText];
  isAtRisk = !store(isEdited ? Number(isSaved) + text : null) && isEdited && !isSaved;
  const [kind, message] = isSaved
    ? ["saved", `Saved to your downloads as ${FILE_NAME}`]
    : isAtRisk
      ? ["at-risk", "This browser cannot keep your edits. Save before you leave"]
      : isEdited
        ? ["unsaved", "Kept in this browser, not yet saved to a file"]
        : ["", "No edits"];
  $("#status").className = kind;
  if ($("#status").textContent !== message) $("#status").textContent = message;
}

function keptState() {
  const found = stored(KEY);
  if (found?.isSaved) savedText = JSON.stringify(found.state);
  return found?.state ?? DATA.state;
}

// After `render` or `transcribe` has replaced the page, edits of the old one may be left.
const earlierKey = () => otherKeys(RECORDING_KEY).find((key) => stored(key)?.isSaved === false);
const offerEarlier = () => ($("#earlier").hidden = !earlierKey());

function restoreEarlier() {
  const key = earlierKey();
  const own = stored(KEY)?.isSaved === false && localStorage.getItem(KEY);
  if (key) change("showing the other version", stored(key).state);
  if (key && !isAtRisk) {
    if (own) localStorage.setItem(key, own); // the two versions change places
    else localStorage.removeItem(key);
  }
  offerEarlier();
}

function forgetEarlier() {
  if (confirm("Delete those edits for good?")) localStorage.removeItem(earlierKey());
  offerEarlier();
}

// Another tab has the same page open. Follow it, or the next edit here would erase its edits.
addEventListener("storage", (event) => {
  if (event.key !== KEY) return;
  const kept = keptState();
  if (JSON.stringify(kept) === JSON.stringify(state)) return keep();
  past.push({ what: "the edit in another tab", state, place: { ...cursor } });
  future.length = 0;
  setState(kept);
});

// Long work is done in several sittings, so the place and the speed are kept too.
const PLACE_KEY = `place:${RECORDING_KEY}`;
function leave() {
  closeEditor();
  if (document.activeElement.matches("#speakers input")) document.activeElement.onchange();
  try {
    localStorage.setItem(PLACE_KEY, JSON.stringify([audio.currentTime, $("#speed").selectedIndex]));
  } catch {} // it is only a convenience
}

function resume() {
  try {
    const [time, speed] = JSON.parse(localStorage.getItem(PLACE_KEY));
    $("#speed").selectedIndex = speed;
    $("#speed").onchange();
    if (time) goTo(time);
  } catch {} // this is the first sitting
}

addEventListener("beforeunload", (event) => (leave(), isAtRisk && event.preventDefault()));
addEventListener("pagehide", leave);
// A phone may close a hidden tab without a word.
addEventListener("visibilitychange", () => document.hidden && leave());
onChange(keep);
