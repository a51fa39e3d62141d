"use strict";
// Names and words reach the page only as text nodes.
const byId = (id) => document.getElementById(id);
const tests = JSON.parse(byId("data").textContent);
const SEGMENTS_AT_ONCE = 50;
const COUNTS = ["words", "substitutions", "deletions", "insertions", "errors"];
const CONFUSIONS_SHOWN = 10;
const KINDS = { S: "substitution", D: "deletion", I: "insertion" };
let segments = []; // [recording, speaker, start, words]; an error among words is [kind, ref, hyp]
let baselineSegments = [];
let confusion = null; // the error that the list of segments is narrowed to
let meetings = {};

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  children.forEach((child) => made.append(child));
  return made;
}

function fill(id, children) {
  byId(id).replaceChildren();
  children.forEach((child) => byId(id).append(child));
}

function offer(id, names, fallback) {
  const kept = names.indexOf(byId(id).value);
  fill(id, names.map((name) => new Option(name, name)));
  byId(id).selectedIndex = kept < 0 ? fallback : kept;
}

async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

const clock = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;
const chosenTest = () => tests[byId("test").selectedIndex];
const chosenPass = () => chosenTest().passes[byId("pass").selectedIndex];
const errorsIn = (segment) => segment[3].filter(Array.isArray).length;

function showSpeakers(speakers) {
  const entries = Object.entries(speakers).sort((a, b) => (b[1].wer ?? -1) - (a[1].wer ?? -1));
  const worst = entries[0]?.[1].wer || 1;
  const titles = [...COUNTS, "WER"].map((name) => element("th", "number", name));
  const rows = entries.map(([name, counts]) => {
    const bar = element("div", "bar");
    bar.style.width = `${(12 * (counts.wer ?? 0)) / worst}rem`;
    const numbers = [...COUNTS.map((key) => counts[key]), counts.wer?.toFixed(1) ?? "-"];
    const cells = numbers.map((number) => element("td", "number", number));
    return element("tr", "", element("td", "", name), ...cells, element("td", "", bar));
  });
  fill("speakers", [element("tr", "", element("th", "", "speaker"), ...titles, element("th")), ...rows]);
}

const placeOf = ([recording, speaker, start]) => `${recording} · ${clock(start)} · ${speaker}`;
const byTime = (a, b) => a[0].localeCompare(b[0]) || a[2] - b[2];
const errorName = ([, said, heard]) => [said, heard].filter(Boolean).join(" → ");
const counted = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;

function wordsView(words) {
  const view = element("div");
  for (const word of words) {
    const sides = () => word.slice(1).map((side) => element("span", "", side || "∅"));
    view.append(Array.isArray(word) ? element("span", `pair ${word[0]}`, ...sides()) : word, " ");
  }
  return view;
}

function segmentView(segment) {
  const place = `${placeOf(segment)} · errors: ${errorsIn(segment)}`;
  return element("div", "segment", element("div", "place", place), wordsView(segment[3]));
}

function fillInParts(id, button, items, view, most = SEGMENTS_AT_ONCE) {
  fill(id, items.slice(0, most).map(view));
  if (most === SEGMENTS_AT_ONCE) byId(id).parentElement.scrollTop = 0;
  byId(button).hidden = items.length <= most;
  byId(button).onclick = () => fillInParts(id, button, items, view, 2 * most);
}

function showSegments() {
  const wanted = byId("word").value.trim().toLowerCase();
  const holds = (word) => (Array.isArray(word) ? word.slice(1) : [word]).some((side) => side.toLowerCase() === wanted);
  const confused = (word) => Array.isArray(word) && word.every((part, n) => part === confusion[n]);
  const found = segments
    .filter((segment) => byId("correct").checked || errorsIn(segment))
    .filter((segment) => !byId("speaker").selectedIndex || segment[1] === byId("speaker").value)
    .filter((segment) => !wanted || segment[3].some(holds))
    .filter((segment) => !confusion || segment[3].some(confused))
    .sort(byTime);
  if (!byId("order").selectedIndex) found.sort((a, b) => errorsIn(b) - errorsIn(a));
  const errors = found.reduce((sum, segment) => sum + errorsIn(segment), 0);
  byId("count").textContent = `${counted(found.length, "segment")}, ${counted(errors, "error")}.`;
  byId("confusion").hidden = !confusion;
  if (confusion) byId("confusion").textContent = `${KINDS[confusion[0]]}: ${errorName(confusion)} ×`;
  fillInParts("segments", "more", found, segmentView);
}

function narrowTo(error) {
  confusion = error;
  byId("word").value = "";
  byId("speaker").selectedIndex = 0;
  showSegments();
}

function showConfusions() {
  const counts = new Map();
  for (const error of segments.flatMap((segment) => segment[3].filter(Array.isArray))) {
    const key = JSON.stringify(error);
    counts.set(key, (counts.get(key) ?? 0) + 1);
  }
  const ranked = [...counts].sort((a, b) => b[1] - a[1] || a[0].localeCompare(b[0]))
    .map(([key, count]) => ({ error: JSON.parse(key), count }));
  fill("confusions", Object.entries(KINDS).map(([kind, name]) => {
    const own = ranked.filter(({ error }) => error[0] === kind);
    const total = own.reduce((sum, { count }) => sum + count, 0);
    const rows = own.slice(0, CONFUSIONS_SHOWN).map(({ error, count }) => {
      const button = element("button", kind, errorName(error));
      button.onclick = () => narrowTo(error);
      return element("tr", "", element("td", "", button), element("td", "number", count));
    });
    return element("table", "", element("tr", "", element("th", "", `${name}s`), element("th", "number", total)), ...rows);
  }));
}

// [before, after] for each segment. One with no words on either side is missing from a pass.
function paired(...passes) {
  const pairs = new Map();
  passes.forEach((own, side) => {
    const seen = new Map();
    for (const segment of own) {
      const place = segment.slice(0, 3);
      const name = JSON.stringify(place);
      seen.set(name, (seen.get(name) ?? 0) + 1);
      const key = name + seen.get(name);
      if (!pairs.has(key)) pairs.set(key, [[...place, []], [...place, []]]);
      pairs.get(key)[side] = segment;
    }
  });
  return [...pairs.values()];
}

function showChanges() {
  const names = [byId("baseline").value, chosenPass().name];
  const change = ([before, after]) => errorsIn(after) - errorsIn(before);
  const errors = (segment) => JSON.stringify(segment[3].filter(Array.isArray));
  const differing = paired(baselineSegments, segments).filter(([before, after]) => errors(before) !== errors(after));
  const [better, worse] = [-1, 1].map((sign) => differing.filter((pair) => Math.sign(change(pair)) === sign));
  const [before, after] = [baselineSegments, segments].map((own) => own.reduce((sum, each) => sum + errorsIn(each), 0));
  const by = (pairs) => counted(Math.abs(pairs.reduce((sum, pair) => sum + change(pair), 0)), "error");
  byId("balance").textContent = `${names[1]} has ${counted(after, "error")}, and ${names[0]} has ${before}. ` + (differing.length
    ? `It is better in ${counted(better.length, "segment")}, by ${by(better)}, and worse in ${worse.length}, by ${by(worse)}.`
    : "They are the same errors.");
  const shown = [differing, better, worse][byId("changed").selectedIndex];
  shown.sort((a, b) => Math.abs(change(b)) - Math.abs(change(a)) || byTime(a[0], b[0]));
  fillInParts("changes", "more-changes", shown, (pair) => element("div", "change",
    element("div", "place", `${placeOf(pair[0])} · errors: ${pair.map(errorsIn).join(" → ")}`),
    ...pair.map((segment, side) => element("div", "side", element("div", "place", names[side]), wordsView(segment[3])))));
}

async function showBaseline() {
  const chosen = () => chosenTest().passes.find((pass) => pass.name === byId("baseline").value);
  const baseline = chosen();
  byId("versus").hidden = !baseline;
  if (!baseline) return;
  const unpacked = await unpack(baseline.aligned);
  if (baseline !== chosen()) return;
  baselineSegments = unpacked;
  showChanges();
}

function showTimeline() {
  const meeting = meetings[byId("meeting").value];
  const lanes = ["reference", "system"].flatMap((side) =>
    Object.entries(meeting[side]).map(([speaker, spans]) => ({ side, speaker, spans })));
  const end = lanes.flatMap((lane) => lane.spans).reduce((last, span) => Math.max(last, span[1]), 1);
  const zoom = 2 ** byId("zoom").value;
  const mark = (start, length, ...text) => {
    const made = element("span", "", ...text);
    made.style.left = `${(100 * start) / end}%`;
    if (length) made.style.width = `${(100 * length) / end}%`;
    made.title = clock(start);
    return made;
  };
  const tick = [1, 5, 10, 30, 60, 300, 600].find((step) => end / step < 14 * zoom) ?? 1800;
  const ticks = Array.from({ length: Math.ceil(end / tick) }, (_, n) => mark(n * tick, 0, clock(n * tick)));
  fill("lanes", lanes.map((lane) => element("div", "", `${lane.side}: ${lane.speaker}`)));
  fill("tracks", [
    ...lanes.map((lane) => element("div", `track ${lane.side}`, ...lane.spans.map(([a, b]) => mark(a, b - a)))),
    element("div", "track clock", ...ticks),
  ]);
  byId("tracks").style.width = `${100 * zoom}%`;
}

async function showPass() {
  const pass = chosenPass();
  document.querySelectorAll(".diagram:not([hidden]) .pass").forEach((box, number) => {
    box.classList.toggle("chosen", number === byId("pass").selectedIndex);
    box.onclick = () => {
      byId("pass").selectedIndex = number;
      showPass();
    };
  });
  const unpacked = await unpack(pass.aligned);
  if (pass !== chosenPass()) return; // another was chosen meanwhile
  segments = unpacked;
  showSpeakers(pass.speakers);
  offer("speaker", ["(all)", ...Object.keys(pass.speakers)], 0);
  confusion = null;
  showConfusions();
  showSegments();
  const others = chosenTest().passes.filter((each) => each !== pass).map((each) => each.name);
  const before = Math.max(byId("pass").selectedIndex - 1, 0);
  fill("baseline", others.map((name) => new Option(name, name)));
  byId("baseline").selectedIndex = others.includes(pass.baseline) ? others.indexOf(pass.baseline) : before;
  await showBaseline();
}

async function showTest() {
  const test = chosenTest();
  document.querySelectorAll(".diagram").forEach((diagram, number) => {
    diagram.hidden = tests[number] !== test;
  });
  offer("pass", test.passes.map((pass) => pass.name), test.passes.length - 1);
  const [unpacked] = await Promise.all([unpack(test.timelines), showPass()]);
  if (test !== chosenTest()) return;
  meetings = unpacked;
  offer("meeting", Object.keys(meetings), 0);
  byId("timelines").hidden = !byId("meeting").length;
  if (byId("meeting").length) showTimeline();
}

byId("test").onchange = showTest;
byId("pass").onchange = showPass;
byId("meeting").onchange = byId("zoom").oninput = showTimeline;
byId("speaker").onchange = byId("order").onchange = byId("correct").onchange = byId("word").oninput = showSegments;
byId("confusion").onclick = () => narrowTo(null);
byId("baseline").onchange = showBaseline;
byId("changed").onchange = showChanges;
byId("test").selectedIndex = tests.length - 1;
window.reportReady = showTest();
