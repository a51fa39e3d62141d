// Who spoke when and how much; renaming speakers, and giving a sentence to another.
// A speaker who was merged into another stays in the list as null, so that numbers do not shift.

const TURN_GAP_SECONDS = 1.5; // a shorter pause is drawn as part of the turn
const items = []; // by speaker
const numbered = () => [...state.speakers.entries()].filter(([, speaker]) => speaker);
const speakerNamed = (name) =>
  (numbered().find(([, s]) => s.name === name) ?? numbered().find(([, s]) => s.id === name))?.[0];

function svgElement(tag, attributes) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

function makeItem(number) {
  const input = element("input", { dir: "auto", autocomplete: "off", spellcheck: false });
  input.ariaLabel = `Name of speaker ${number + 1}`;
  input.onchange = () => rename(number, input.value);
  input.onkeydown = (event) => {
    if (event.isComposing || !["Enter", "Escape"].includes(event.key)) return;
    event.preventDefault();
    if (event.key === "Escape") input.value = state.speakers[number].name;
    focusText();
  };
  const lane = svgElement("svg", { preserveAspectRatio: "none", "aria-hidden": true });
  lane.onclick = ({ clientX }) => {
    const { left, width } = lane.getBoundingClientRect();
    hearSpeaker(number, (duration() * (clientX - left)) / width);
  };
  const key = element("kbd", { textContent: number + 1 });
  const item = element("li", {}, key, input, element("span", { className: "share" }), lane);
  item.style.setProperty("--hue", hueOf(number));
  return item;
}

function hearSpeaker(number, time) {
  const distance = (segment) => Math.max(startOf(segment) - time, time - endOf(segment));
  const own = state.segments.filter((segment) => segment.speaker === number);
  select(own.reduce((best, each) => (distance(each) < distance(best) ? each : best)));
  seekToCursor();
  play();
}

function showSpeakers() {
  const talk = state.speakers.map(() => ({ seconds: 0, turns: [] }));
  for (const segment of state.segments) {
    const [own, start, end] = [talk[segment.speaker], startOf(segment), endOf(segment)];
    const last = own.turns.at(-1);
    own.seconds += end - start;
    if (last && start - last[1] < TURN_GAP_SECONDS) last[1] = Math.max(last[1], end);
    else own.turns.push([start, end]);
  }
  const total = talk.reduce((sum, own) => sum + own.seconds, 0);
  const [viewBox, strip] = [`0 0 ${duration()} 1`, $("#timeline svg")];
  strip.setAttribute("viewBox", viewBox);
  strip.replaceChildren();
  items.forEach((item, number) => (item.hidden = !talk[number]?.turns.length));
  talk.forEach(({ seconds, turns }, number) => {
    const item = (items[number] ??= $("#speakers").appendChild(makeItem(number)));
    if ((item.hidden = !turns.length)) return;
    const [, input, share, lane] = item.children;
    input.value = state.speakers[number].name;
    share.textContent = `${Math.round((100 * seconds) / total)}% · ${clock(seconds)}`;
    const d = turns.map(([start, end]) => `M${start} 0H${end}V1H${start}z`).join("");
    const path = svgElement("path", { d, class: "turns" });
    path.style.setProperty("--hue", hueOf(number));
    lane.setAttribute("viewBox", viewBox);
    lane.replaceChildren(path);
    strip.append(path.cloneNode());
  });
}

// A name becomes the speaker's id too, so that it stands in every file.
function rename(number, typed) {
  const [name, old] = [oneLine(typed), state.speakers[number]];
  if (!name || !old || name === old.name) return showSpeakers();
  const [other, speakers] = [speakerNamed(name), [...state.speakers]];
  if (other === undefined || other === number) {
    speakers[number] = { id: name, name };
    return change("the new name", { speakers });
  }
  speakers[number] = null;
  const segments = state.segments.map((s) => (s.speaker === number ? { ...s, speaker: other } : s));
  change("the merging of two speakers", { speakers, segments });
  notify(`${old.name} and ${name} are now one speaker`);
}

function startRenaming() {
  $("aside details").open = true;
  const input = items[cursor.segment.speaker].querySelector("input");
  input.focus();
  input.select();
}

function reassign(speaker, speakers = state.speakers) {
  const { segment, word } = cursor;
  if (!segment || !speakers[speaker] || speaker === segment.speaker) return;
  const moved = { ...segment, speaker };
  replaceSegment("the change of speaker", segment, [moved], speakers);
  select(moved, word);
}

function choose(speaker, speakers) {
  $("#chooser").close();
  reassign(speaker, speakers);
  focusText();
}

function chooseSpeaker() {
  const choices = numbered().map(([number, { name }]) => {
    const label = element("bdi", { className: "name", textContent: name });
    const choice = element("button", {}, element("kbd", { textContent: number + 1 }), label);
    choice.style.setProperty("--hue", hueOf(number));
    choice.autofocus = number === cursor.segment.speaker;
    choice.onclick = () => choose(number);
    return choice;
  });
  $("#choices").replaceChildren(...choices);
  $("#quoted").textContent = layout(cursor.segment).text;
  $("#newcomer").value = "";
  $("#chooser").showModal();
}

$("#choices").onkeydown = (event) => {
  if (/^[1-9]$/.test(event.key) && state.speakers[event.key - 1]) choose(event.key - 1);
  else if (event.key === "ArrowDown") (event.target.nextSibling ?? $("#newcomer")).focus();
  else if (event.key === "ArrowUp") event.target.previousSibling?.focus();
  else return;
  event.preventDefault();
  event.stopPropagation();
};
$("#chooser form").onsubmit = (event) => {
  event.preventDefault();
  const name = oneLine($("#newcomer").value);
  const known = speakerNamed(name);
  if (known !== undefined) choose(known);
  else if (name) choose(state.speakers.length, [...state.speakers, { id: name, name }]);
};
audio.ondurationchange = () => (showSpeakers(), showTime());
onChange(showSpeakers);
