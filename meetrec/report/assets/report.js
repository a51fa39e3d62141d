"use strict";
// Names and words reach the page only as text nodes.
const byId = (id) => document.getElementById(id);
const tests = JSON.parse(byId("data").textContent);
const SEGMENTS_AT_ONCE = 50;
const COUNTS = ["words", "substitutions", "deletions", "insertions", "errors"];
let segments = [];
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

function segmentView(segment) {
  const [recording, speaker, start, words] = segment;
  const place = `${recording} · ${clock(start)} · ${speaker} · errors: ${errorsIn(segment)}`;
  const view = element("div", "segment", element("div", "place", place));
  for (const word of words) {
    const sides = () => word.slice(1).map((side) => element("span", "", side || "∅"));
    view.append(Array.isArray(word) ? element("span", `pair ${word[0]}`, ...sides()) : word, " ");
  }
  return view;
}

function showSegments(most = SEGMENTS_AT_ONCE) {
  const wanted = byId("word").value.trim().toLowerCase();
  const holds = (word) => (Array.isArray(word) ? word.slice(1) : [word]).some((side) => side.toLowerCase() === wanted);
  const found = segments
    .filter((segment) => !byId("speaker").selectedIndex || segment[1] === byId("speaker").value)
    .filter((segment) => !wanted || segment[3].some(holds));
  const byTime = (a, b) => a[0].localeCompare(b[0]) || a[2] - b[2];
  found.sort(byId("order").selectedIndex ? (a, b) => errorsIn(b) - errorsIn(a) : byTime);
  const errors = found.reduce((sum, segment) => sum + errorsIn(segment), 0);
  byId("count").textContent = `${found.length} segments, ${errors} errors.`;
  fill("segments", found.slice(0, most).map(segmentView));
  byId("more").hidden = found.length <= most;
  byId("more").onclick = () => showSegments(2 * most);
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
  showSegments();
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
byId("speaker").onchange = byId("order").onchange = byId("word").oninput = () => showSegments();
byId("test").selectedIndex = tests.length - 1;
window.reportReady = showTest();
