// The sentences on the screen, and the cursor that selects one word of one of them.

const rows = new Map(); // by segment
const segmentOfRow = new WeakMap();
const cursor = { segment: null, word: 0 };
const wordsOf = (segment) => rows.get(segment)?.querySelector("p").children ?? [];
const doubtfulCount = memoized((segment) => segment.words.filter(isDoubtful).length);
const emptyNote = element("p", { className: "hint", textContent: "No speech was found." });

function makeRow(segment) {
  const { text, spans } = layout(segment);
  const isRightToLeft = DATA.rightToLeft.includes(segment.language);
  const line = element("p", { lang: segment.language ?? "", dir: isRightToLeft ? "rtl" : "auto" });
  spans.forEach(([from, to], at) => {
    const word = element("span", { textContent: text.slice(from, to) });
    if (isDoubtful(segment.words[at])) word.className = "unsure";
    line.append(word);
    if (text[to] === " ") line.append(" ");
  });
  const time = element("time", { textContent: clock(startOf(segment)) });
  const row = element("section", { tabIndex: -1 }, element("bdi", { className: "name" }), time, line);
  row.style.setProperty("--hue", hueOf(segment.speaker));
  segmentOfRow.set(row, segment);
  return row;
}

// Only the rows of changed segments are made again.
function showSegments() {
  const hadFocus = main.contains(document.activeElement);
  const present = new Set(state.segments);
  for (const [segment, row] of rows) {
    if (!present.has(segment)) rows.delete(segment), row.remove();
  }
  emptyNote.remove();
  let [place, previous, doubtful] = [main.firstChild, null, 0];
  for (const segment of state.segments) {
    if (!rows.has(segment)) rows.set(segment, makeRow(segment));
    const [row, { name }] = [rows.get(segment), state.speakers[segment.speaker]];
    if (row === place) place = row.nextSibling;
    else main.insertBefore(row, place);
    if (row.firstChild.textContent !== name) row.firstChild.textContent = name;
    row.classList.toggle("first", segment.speaker !== previous?.speaker);
    previous = segment;
    doubtful += doubtfulCount(segment);
  }
  if (!previous) main.append(emptyNote);
  $("#doubtful").textContent = doubtful.toLocaleString("en");
  const from = cursor.segment ? startOf(cursor.segment) : 0;
  const nearest = state.segments.find((each) => startOf(each) >= from) ?? previous;
  const segment = present.has(cursor.segment) ? cursor.segment : nearest;
  select(segment, cursor.word, { scroll: false, focus: hadFocus });
}

function isInView(node) {
  const [box, view] = [node.getBoundingClientRect(), main.getBoundingClientRect()];
  return box.bottom > view.top && box.top < view.bottom;
}

// Rows that were never shown have guessed heights, so a long jump is made again once they are known.
let revealed;
function reveal(row) {
  revealed = row;
  if (isInView(row)) return row.scrollIntoView({ block: "nearest" });
  const centre = () => revealed === row && row.scrollIntoView({ block: "center" });
  centre();
  requestAnimationFrame(() => requestAnimationFrame(centre));
}

function select(segment, word = 0, { scroll = true, focus = true } = {}) {
  const old = rows.get(cursor.segment);
  old?.classList.remove("current");
  old?.setAttribute("tabindex", -1);
  wordsOf(cursor.segment)[cursor.word]?.classList.remove("selected");
  cursor.segment = segment;
  if (!segment) return;
  cursor.word = Math.min(word, segment.words.length - 1);
  const row = rows.get(segment);
  row.classList.add("current");
  row.tabIndex = 0;
  wordsOf(segment)[cursor.word].classList.add("selected");
  if (focus) row.focus({ preventScroll: true });
  if (scroll) reveal(row);
}

function focusText() {
  (rows.get(cursor.segment) ?? main).focus({ preventScroll: true });
}

// [segment, word] of the nearest word in that direction for which `test` holds.
function findWord(step, test = () => true, { wrap = false } = {}) {
  const { segments } = state;
  let [at, word] = [segments.indexOf(cursor.segment), cursor.word + step];
  for (let tried = 0; tried <= segments.length && segments[at]; tried++) {
    for (const { words } = segments[at]; words[word]; word += step) {
      if (test(words[word])) return [segments[at], word];
    }
    at = wrap ? (at + step + segments.length) % segments.length : at + step;
    word = step > 0 ? 0 : segments[at]?.words.length - 1;
  }
  return null;
}

// [segment, word] of a node in a row.
function placeOf(node) {
  const segment = segmentOfRow.get(node.closest("section"));
  return segment && [segment, Math.max([...wordsOf(segment)].indexOf(node), 0)];
}

main.addEventListener("mouseover", ({ target }) => {
  if (!target.matches("section > p > span")) return;
  const [segment, word] = placeOf(target);
  target.title = `${Math.round(100 * segment.words[word][CONFIDENCE])}% sure`;
});
onChange(showSegments);
