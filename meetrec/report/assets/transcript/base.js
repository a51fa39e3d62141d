// What all parts share. The parts are joined into one script, in the order that page.html gives.
// Users' text reaches the document only through textContent and value, so it stays text.

const $ = (selector) => document.querySelector(selector);
const DATA = JSON.parse($("#data").textContent);
$("#plain").replaceWith($("#controls").content);
document.body.classList.add("ready");
const main = $("main");
const button = (command) => $(`[data-do=${command}]`);

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const hueOf = (speaker) => (255 + 137.5 * speaker) % 360;
const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;

function clock(seconds) {
  const whole = Math.floor(seconds);
  const two = (number) => String(number).padStart(2, "0");
  const minutes = Math.floor(whole / 60);
  const front = minutes < 60 ? minutes : `${Math.floor(minutes / 60)}:${two(minutes % 60)}`;
  return `${front}:${two(whole % 60)}`;
}

let noticeTimer;
function notify(text, seconds = 4) {
  $("#notice").textContent = text;
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => ($("#notice").textContent = ""), 1000 * seconds);
}

function memoized(compute) {
  const known = new WeakMap();
  return (key) => known.get(key) ?? known.set(key, compute(key)).get(key);
}
