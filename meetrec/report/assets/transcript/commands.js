// What the buttons and keys do, and the page's start.

const SKIP_SECONDS = 5;
const withCursor = (command) => () => cursor.segment && command();

function move(place) {
  if (!place?.[0]) return;
  select(...place);
  seekToCursor();
}

const sentence = (step) => [state.segments[state.segments.indexOf(cursor.segment) + step]];
const reading = () => (rows.get(cursor.segment).querySelector("p").dir === "rtl" ? -1 : 1);

const COMMANDS = {
  undo, redo, save, closeSearch, replaceAll, restoreEarlier, forgetEarlier,
  search: openSearch,
  nextMatch: () => showMatch(1),
  previousMatch: () => showMatch(-1),
  play: togglePlaying,
  back: () => goTo(audio.currentTime - SKIP_SECONDS),
  forward: () => goTo(audio.currentTime + SKIP_SECONDS),
  slower: () => changeSpeed(-1),
  faster: () => changeSpeed(1),
  openAudio: () => $("#recording").click(),
  hearSentence: withCursor(() => hear(startOf(cursor.segment) - 0.3, endOf(cursor.segment) + 0.3)),
  left: withCursor(() => move(findWord(-reading()))),
  right: withCursor(() => move(findWord(reading()))),
  up: () => move(sentence(-1)),
  down: () => move(sentence(1)),
  top: () => move([state.segments[0]]),
  bottom: () => move([state.segments.at(-1)]),
  edit: withCursor(openEditor),
  chooseSpeaker: withCursor(chooseSpeaker),
  rename: withCursor(startRenaming),
  split: withCursor(split),
  add: addAtPlayer,
  accept: withCursor(accept),
  nextDoubtful: () => nextDoubtful(1),
  previousDoubtful: () => nextDoubtful(-1),
  help: () => $("#help").showModal(),
  closeDialog: () => $("dialog[open]").close(),
  discard() {
    $("#help").close();
    change("discarding all edits", DATA.state);
    notify("All edits are discarded. Ctrl+Z brings them back");
  },
};
const KEYS = {
  " ": "play", Enter: "edit", F2: "edit", "/": "search", "?": "help", Escape: "closeSearch",
  "-": "slower", "+": "faster", "=": "faster",
  ArrowLeft: "left", ArrowRight: "right", ArrowUp: "up", ArrowDown: "down", Home: "top", End: "bottom",
  "Shift+ArrowLeft": "back", "Shift+ArrowRight": "forward",
  n: "nextDoubtful", "Shift+n": "previousDoubtful", c: "accept",
  s: "chooseSpeaker", r: "rename", x: "split", a: "add",
  "Ctrl+z": "undo", "Ctrl+Shift+z": "redo", "Ctrl+y": "redo",
};
const KEYS_WHILE_TYPING = { "Ctrl+s": "save", "Ctrl+f": "search", "Ctrl+Enter": "hearSentence" };

// On a keyboard for another script, a letter counts as the Latin one in its place.
function keyName({ key, code, shiftKey, ctrlKey, metaKey }) {
  const isLetter = /^\p{L}$/u.test(key);
  const latin = /^[a-z]$/i.test(key) ? key : (/^Key(.)$/.exec(code)?.[1] ?? key);
  const shift = shiftKey && (isLetter || key.length > 1) ? "Shift+" : "";
  return (ctrlKey || metaKey ? "Ctrl+" : "") + shift + (isLetter ? latin.toLowerCase() : key);
}

addEventListener("keydown", (event) => {
  if (event.defaultPrevented || event.isComposing || event.altKey || $("dialog[open]")) return;
  const [name, { target }] = [keyName(event), event];
  const isTyping = target.matches("textarea, input:not([type=range])");
  const isControlsOwn =
    (target.matches("button, summary") && [" ", "Enter"].includes(name)) ||
    (target.matches("select, input") && /^(Arrow|Home|End|Enter)/.test(name));
  if (target !== editing?.field) closeEditor(); // as after a drag of the scroll bar
  const isFree = !isTyping && !isControlsOwn;
  const command = KEYS_WHILE_TYPING[name] ?? (isFree && KEYS[name]);
  if (command === "save" && isTyping) focusText(); // which keeps the edit or the name
  if (command) COMMANDS[command]();
  else if (isFree && /^[1-9]$/.test(name)) reassign(name - 1);
  else return;
  event.preventDefault();
});

addEventListener("click", ({ target, detail }) => {
  // A selection that is dragged out of the editor ends in a click outside it.
  if (target.closest("#editor") || (detail && pressed?.closest("#editor") && editing)) return;
  const wasEditing = editing;
  const place = placeOf(target);
  closeEditor();
  const command = target.closest("[data-do]")?.dataset.do;
  if (command) {
    // After a click, Space should play rather than press the button again.
    if (detail && !target.closest("#finder, dialog")) focusText();
    if (command !== "edit" || !wasEditing) COMMANDS[command]();
  } else if (place && rows.has(place[0]) && getSelection().isCollapsed) {
    select(...place, { scroll: false });
    if (target.matches(".name")) return chooseSpeaker();
    seekToCursor();
    if (target.matches("span, time")) play();
  }
});

main.addEventListener("dblclick", ({ target }) => {
  const place = !editing && placeOf(target);
  if (!place) return;
  select(...place, { scroll: false });
  openEditor();
});

$("#command").textContent = RENDER_COMMAND;
$("aside details").open = matchMedia("(min-width: 56.01rem)").matches;
setState(keptState());
offerEarlier();
resume();
focusText();
