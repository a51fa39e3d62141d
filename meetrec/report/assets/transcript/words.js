// Words and their times. A word is [text, start, end, confidence], and a segment is
// { speaker, language, words }. Neither is ever changed in place.
// The rules are those of formats/scripts.py and report/retiming.py.

const [TEXT, START, END, CONFIDENCE] = [0, 1, 2, 3];
const TYPED = 1; // the confidence of a word that a person wrote or accepted
const [LEAST_SECONDS, USUAL_SECONDS] = [0.1, 0.4]; // of an inserted word
const UNSPACED = new RegExp(DATA.unspacedCharacter, "u");

const rounded = (number) => Math.round(1000 * number) / 1000;
const startOf = (segment) => segment.words[0][START];
const endOf = memoized((segment) =>
  rounded(Math.max(startOf(segment) + 0.01, ...segment.words.map((word) => word[END]))),
);
const isDoubtful = (word) => word[CONFIDENCE] < DATA.doubtfulBelow;
const oneLine = (text) =>
  text
    .normalize("NFC")
    .replace(/[\ufeff\u200b]/g, "")
    .replace(/[\s\p{Cc}\p{Cs}\ufffe\uffff]+/gu, " ")
    .trim();

function touches(before, after, language) {
  if (!DATA.unspaced.includes(language)) return false;
  return UNSPACED.test([...before].at(-1) + [...after][0]);
}

// The running text, and where each word starts and ends in it.
const layout = memoized(({ words, language }) => {
  let text = "";
  const spans = words.map(([word], at) => {
    const span = [text.length, (text += word.trim()).length];
    const next = words[at + 1];
    if (next && (word.endsWith(" ") || !touches(word, next[TEXT], language))) text += " ";
    return span;
  });
  return { text, spans };
});

// In a script without spaces, a word ends in a space where the text has one.
function splitWords(text, { language, words }) {
  const chunks = oneLine(text).split(" ").filter(Boolean);
  if (!DATA.unspaced.includes(language)) return chunks;
  // The words that are still there at both ends keep their borders, and so their times.
  let middle = chunks.join(" ");
  const [front, back, old] = [[], [], words.map((word) => word[TEXT].trim())];
  while (old.length && middle.startsWith(old[0])) {
    front.push(middle.slice(0, old[0].length + (middle[old[0].length] === " ")));
    middle = middle.slice(front.at(-1).length);
    old.shift();
  }
  while (old.length && middle.trimEnd().endsWith(old.at(-1))) {
    back.unshift(middle.slice(middle.trimEnd().length - old.pop().length));
    middle = middle.slice(0, -back[0].length);
  }
  const segmenter = Intl.Segmenter && new Intl.Segmenter([], { granularity: "word" });
  const pieces = segmenter ? Array.from(segmenter.segment(middle), (s) => s.segment) : [...middle];
  const found = [];
  for (const piece of [...front, ...pieces, ...back]) {
    const last = found.at(-1);
    const isApart = last?.endsWith(" ") || (last && touches(last, piece, language));
    const isClosing = /^[ \p{M}\p{Pe}\p{Pf}\p{Po}]/u.test(piece) && !last?.endsWith(" ");
    if (!last || (isApart && !isClosing)) found.push(piece);
    else found[found.length - 1] += piece;
  }
  return found.map((word, at) =>
    found[at + 1] && touches(word.trim(), found[at + 1], language) ? word : word.trim(),
  );
}

function spread(texts, start, end) {
  const size = (text) => [...text].length + 1;
  const perCharacter = Math.max(end - start, 0) / texts.reduce((sum, text) => sum + size(text), 0);
  let at = start;
  return texts.map((text) => [text, rounded(at), rounded((at += perCharacter * size(text))), TYPED]);
}

// The places [in a, in b] of a longest common subsequence.
function commonWords(a, b) {
  const lengths = Array.from({ length: a.length + 1 }, () => new Uint16Array(b.length + 1));
  for (let i = a.length - 1; i >= 0; i--) {
    for (let j = b.length - 1; j >= 0; j--) {
      const skipping = Math.max(lengths[i + 1][j], lengths[i][j + 1]);
      lengths[i][j] = a[i] === b[j] ? lengths[i + 1][j + 1] + 1 : skipping;
    }
  }
  const pairs = [];
  for (let i = 0, j = 0; i < a.length && j < b.length; ) {
    if (a[i] === b[j]) pairs.push([i++, j++]);
    else if (lengths[i + 1][j] >= lengths[i][j + 1]) i++;
    else j++;
  }
  return pairs;
}

// Add words to `done`, in the pause before `next` or else in part of a neighbour's time.
// Returns `next`, which may have become shorter.
function insertWords(done, texts, next) {
  const previous = done.at(-1);
  const first = previous ? previous[END] : next[START];
  const last = next ? next[START] : first;
  if (last - first >= LEAST_SECONDS * texts.length) {
    done.push(...spread(texts, first, Math.min(last, first + USUAL_SECONDS * texts.length)));
  } else if (previous) {
    const words = spread([previous[TEXT], ...texts], previous[START], Math.max(first, last));
    words[0][CONFIDENCE] = previous[CONFIDENCE];
    done.splice(-1, 1, ...words);
  } else {
    done.push(...spread([...texts, next[TEXT]], first, next[END]));
    return [...done.pop().slice(0, CONFIDENCE), next[CONFIDENCE]];
  }
  return next;
}

// The segment with this text. Its words get the times of those that they keep or replace.
function rewritten(segment, text) {
  const [old, texts, done] = [segment.words, splitWords(text, segment), []];
  const kept = commonWords(old.map((word) => word[TEXT].trim()), texts.map((each) => each.trim()));
  let [from, to] = [0, 0];
  for (const [i, j] of [...kept, [old.length, texts.length]]) {
    const [before, now] = [old.slice(from, i), texts.slice(to, j)];
    let next = old[i] && [texts[j], ...old[i].slice(START)];
    if (before.length === now.length) {
      done.push(...now.map((each, at) => [each, before[at][START], before[at][END], TYPED]));
    } else if (before.length) done.push(...spread(now, before[0][START], before.at(-1)[END]));
    else next = insertWords(done, now, next);
    if (next) done.push(next);
    [from, to] = [i + 1, j + 1];
  }
  return { ...segment, words: done };
}
