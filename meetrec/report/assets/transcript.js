const LEAD_SECONDS = 0.1; // a word's start is an estimate
const player = document.querySelector("audio");
const packed = atob(document.getElementById("audio").textContent);
const bytes = new Uint8Array(packed.length);
for (let at = 0; at < bytes.length; at++) bytes[at] = packed.charCodeAt(at);
player.src = URL.createObjectURL(new Blob([bytes], { type: "audio/mpeg" }));

const words = [...document.querySelectorAll("span[data-start]")].map((element) => ({
  element,
  start: Number(element.dataset.start),
  end: Number(element.dataset.end),
}));
let lit = [];

function light() {
  const time = player.currentTime + LEAD_SECONDS + 0.005;
  for (const word of lit) word.element.classList.remove("now");
  lit = words.filter((word) => word.start <= time && time < word.end);
  for (const word of lit) word.element.classList.add("now");
}

function follow() {
  light();
  if (!player.paused) requestAnimationFrame(follow);
}

player.onplay = follow;
player.onseeked = light;
document.querySelector("main").onclick = (event) => {
  const chosen = event.target.closest("[data-start]");
  if (!chosen || !getSelection().isCollapsed) return;
  player.currentTime = Math.max(chosen.dataset.start - LEAD_SECONDS, 0);
  light();
  player.play();
};
