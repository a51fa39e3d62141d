// Playing the recording, and lighting the words as they are spoken.

const LEAD_SECONDS = 0.1; // a word's start is an estimate
const CONTEXT_SECONDS = 1.2; // heard on each side of a doubtful word
const audio = $("audio");
let stopAt = Infinity;
let lit = [];
let followed = null; // the row of the word that was lit last

function loadAudio() {
  const packed = $("#audio").textContent;
  $("#audio").remove();
  button("openAudio").hidden = Boolean(packed);
  if (!packed) return;
  let bytes = Uint8Array.fromBase64?.(packed);
  if (!bytes) {
    const characters = atob(packed);
    bytes = new Uint8Array(characters.length);
    for (let at = 0; at < bytes.length; at++) bytes[at] = characters.charCodeAt(at);
  }
  audio.src = URL.createObjectURL(new Blob([bytes], { type: "audio/mpeg" }));
}

const lastEnd = memoized(({ segments }) => segments.reduce((most, s) => Math.max(most, endOf(s)), 1));
const duration = () => (Number.isFinite(audio.duration) ? audio.duration : lastEnd(state));
const heardTime = () => audio.currentTime + LEAD_SECONDS + 0.005;

function seek(seconds) {
  stopAt = Infinity;
  audio.currentTime = Math.min(Math.max(seconds, 0), duration());
  showTime();
}

const seekToCursor = () => seek(cursor.segment.words[cursor.word][START] - LEAD_SECONDS);

// Play is refused if a pause comes first, which is no fault.
function play(until = Infinity) {
  stopAt = until;
  if (audio.src) audio.play().catch(() => {});
}

function hear(start, end) {
  seek(start);
  play(end);
}

function hearWord() {
  const word = cursor.segment.words[cursor.word];
  hear(word[START] - CONTEXT_SECONDS, word[END] + CONTEXT_SECONDS);
}

// Put the cursor on the word that is being spoken, or else on the last one before.
function selectHeard(options) {
  const time = heardTime();
  const begun = state.segments.filter((segment) => startOf(segment) <= time);
  const running = begun.filter((segment) => time < endOf(segment));
  const segment = running.includes(cursor.segment) ? cursor.segment : (running.at(-1) ?? begun.at(-1));
  if (segment) select(segment, segment.words.findLastIndex((word) => word[START] <= time), options);
  else select(state.segments[0], 0, options);
}

function togglePlaying() {
  if (!audio.src) return notify("This page has no audio. Open the recording with the button below");
  if (audio.paused) return play();
  audio.pause();
  if (stopAt === Infinity) selectHeard();
}

function goTo(seconds, options) {
  seek(seconds);
  selectHeard(options);
}

function changeSpeed(step) {
  const menu = $("#speed");
  menu.selectedIndex = Math.min(Math.max(menu.selectedIndex + step, 0), menu.length - 1);
  menu.onchange();
  notify(`Speed ${menu.value}×`, 1.5);
}

function showTime() {
  const time = heardTime();
  const now = [];
  for (const segment of state.segments) {
    if (startOf(segment) > time) break;
    if (time >= endOf(segment)) continue;
    const at = segment.words.findIndex((word) => word[START] <= time && time < word[END]);
    if (at >= 0) now.push(wordsOf(segment)[at]);
  }
  for (const word of lit) word.classList.toggle("now", now.includes(word));
  for (const word of (lit = now)) word.classList.toggle("now", true);
  const text = `${clock(audio.currentTime)} / ${clock(duration())}`;
  if ($("#clock").textContent === text) return;
  $("#clock").textContent = text;
  Object.assign($("#position"), { max: duration(), value: audio.currentTime, ariaValueText: text });
}

// The text scrolls with the sound, unless the reader has scrolled away from it or is typing.
function follow() {
  const row = lit.at(-1)?.closest("section");
  if (!row || row === followed) return;
  if (!editing && stopAt === Infinity && followed?.isConnected && isInView(followed)) reveal(row);
  followed = row;
}

let frame;
function tick() {
  cancelAnimationFrame(frame);
  if (audio.currentTime >= stopAt) audio.pause();
  showTime();
  if (audio.paused) return;
  follow();
  frame = requestAnimationFrame(tick);
}

audio.onplay = audio.onpause = () => {
  button("play").classList.toggle("playing", !audio.paused);
  button("play").ariaLabel = audio.paused ? "Play" : "Pause";
  tick();
};
audio.ontimeupdate = tick; // a hidden tab has no animation frames
audio.onerror = () => {
  button("openAudio").hidden = false;
  notify("This browser cannot play that recording");
};
$("#speed").onchange = () => (audio.defaultPlaybackRate = audio.playbackRate = $("#speed").value);
$("#position").oninput = ({ target }) => goTo(Number(target.value), { focus: false });
$("#recording").onchange = ({ target }) => {
  if (target.files[0]) audio.src = URL.createObjectURL(target.files[0]);
};
addEventListener("DOMContentLoaded", loadAudio);
onChange(showTime);
