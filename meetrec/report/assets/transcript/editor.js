// Changing a sentence's words.

const NEW_WORD = "…";
let editing = null; // { segment, field, isNew }

function openEditor({ isNew = false } = {}) {
  const { segment, word } = cursor;
  const [row, { text, spans }] = [rows.get(segment), layout(segment)];
  const line = row.querySelector("p");
  const field = element("textarea", { value: text, rows: 1, lang: line.lang, dir: line.dir });
  Object.assign(field, { ariaLabel: "The sentence's words", enterKeyHint: "done" });
  const textContent = "Enter keeps the edit, Esc drops it, and Ctrl+Enter plays the sentence.";
  const hint = element("div", { className: "hint", textContent });
  if (stopAt === Infinity) audio.pause();
  line.hidden = true;
  row.append(element("div", { id: "editor" }, field, hint));
  editing = { segment, field, isNew };
  field.oninput = () => {
    field.style.height = 0;
    field.style.height = `${field.scrollHeight + 2}px`;
  };
  field.onkeydown = (event) => {
    const isPlain = !event.isComposing && !event.ctrlKey && !event.metaKey;
    if (!isPlain || !["Enter", "Escape"].includes(event.key)) return;
    event.preventDefault();
    event.stopPropagation();
    closeEditor({ drop: event.key === "Escape" });
    focusText();
  };
  // Going to another window leaves the editor open. A click closes it only once it has landed,
  // since closing moves the text under the pointer.
  field.onblur = () => document.hasFocus() && !isPointerDown && closeEditor();
  field.focus();
  field.oninput();
  // The punctuation around the word stays when one types over it.
  const [from, to] = spans[word];
  const core = /[\p{L}\p{N}](.*[\p{L}\p{N}\p{M}])?/u.exec(text.slice(from, to));
  const first = from + (core?.index ?? 0);
  field.setSelectionRange(first, core ? first + core[0].length : to);
  reveal(row);
}

function closeEditor({ drop = false } = {}) {
  if (!editing) return;
  const { segment, field, isNew } = editing;
  editing = null;
  field.parentNode.parentNode.querySelector("p").hidden = false;
  field.parentNode.remove();
  const text = oneLine(field.value);
  const isChanged = !drop && text !== layout(segment).text;
  if (isNew) {
    const { speakers } = state;
    setState(past.pop().state); // the placeholder is no step of its own
    if (isChanged && text) addSentence(segment, splitWords(text, segment), speakers);
  } else if (isChanged) {
    // Another tab's edit may have replaced every segment meanwhile.
    const isSame = (each) => each === segment || JSON.stringify(each) === JSON.stringify(segment);
    const old = rows.has(segment) ? segment : state.segments.find(isSame);
    const edited = rewritten(segment, text);
    if (old) replaceSegment(text ? "the edit" : "the deletion", old, [edited]);
    else change("the edit", { segments: [...state.segments, edited] });
    if (text) select(edited, cursor.word, { scroll: false, focus: false });
    else notify("The sentence is deleted. Ctrl+Z brings it back");
  }
}

function addSentence(like, texts, speakers) {
  const start = startOf(like);
  const segment = { ...like, words: spread(texts, start, start + USUAL_SECONDS * texts.length) };
  change("the new sentence", { speakers, segments: [...state.segments, segment] });
  select(segment);
}

function addAtPlayer() {
  const speakers = state.speakers.length ? state.speakers : [{ id: "Speaker 1", name: "Speaker 1" }];
  const { speaker = speakers.findIndex(Boolean), language = null } = cursor.segment ?? {};
  addSentence({ speaker, language, words: [[NEW_WORD, audio.currentTime]] }, [NEW_WORD], speakers);
  openEditor({ isNew: true });
}

function split() {
  const { segment, word } = cursor;
  if (!word) return notify("Select the word with which the new sentence starts");
  const [first, second] = [segment.words.slice(0, word), segment.words.slice(word)];
  const parts = [first, second].map((words) => ({ ...segment, words }));
  replaceSegment("the split", segment, parts);
  select(parts[1]);
}

function nextDoubtful(step) {
  const found = findWord(step, isDoubtful, { wrap: true });
  if (!found) return notify("No doubtful words are left");
  select(...found);
  hearWord();
}

function accept() {
  const { segment, word } = cursor;
  if (isDoubtful(segment.words[word])) {
    const words = segment.words.with(word, segment.words[word].with(CONFIDENCE, TYPED));
    const accepted = { ...segment, words };
    replaceSegment("accepting a word", segment, [accepted]);
    select(accepted, word);
  }
  nextDoubtful(1);
}

let isPointerDown = false;
let pressed = null;
addEventListener("pointerdown", ({ target }) => ([isPointerDown, pressed] = [true, target]), true);
for (const ending of ["click", "pointercancel", "keydown"]) {
  addEventListener(ending, () => (isPointerDown = false), true);
}
