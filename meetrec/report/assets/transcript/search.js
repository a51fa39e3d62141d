// Searching, without regard to case or accents, and replacing whole words.

const ACCENTS = /[\u0300-\u036f\u0591-\u05c7\u064b-\u065f]/g; // also Hebrew's and Arabic's vowels
let matches = []; // { segment, from, to, word }, where from and to are places in the running text
let marked = new Set();
let matchAt = -1;

// The text to compare, and for each of its characters the place that it came from.
function fold(text) {
  if (/^[ -~]*$/.test(text)) return { folded: text.toLowerCase(), place: (at) => at };
  const places = [];
  let [folded, at] = ["", 0];
  for (const character of text) {
    const plain = character.toLowerCase().normalize("NFD").replace(ACCENTS, "").normalize("NFC");
    folded += plain.replace("’", "'").replace("ß", "ss").replace("ς", "σ");
    while (places.length < folded.length) places.push(at);
    at += character.length;
  }
  return { folded, place: (index) => places[index] ?? text.length };
}

const foldedText = memoized((segment) => fold(layout(segment).text));

function isWholeWord({ segment, from, to }) {
  const { text } = layout(segment);
  const continues = (sign = "") => /[\p{L}\p{N}\p{M}]/u.test(sign) && !UNSPACED.test(sign);
  return !continues(text[from - 1]) && !continues(text[to]);
}

function findMatches() {
  const query = $("#finder").hidden ? "" : fold(oneLine($("#query").value)).folded;
  const words = new Set();
  matches = [];
  for (const segment of query ? state.segments : []) {
    const { folded, place } = foldedText(segment);
    for (let at = folded.indexOf(query); at >= 0; at = folded.indexOf(query, at + query.length)) {
      const [from, to, { spans }] = [place(at), place(at + query.length), layout(segment)];
      const word = spans.findIndex((span) => span[1] > from);
      const nodes = wordsOf(segment);
      for (let each = word; spans[each]?.[0] < to; each++) words.add(nodes[each]);
      matches.push({ segment, from, to, word });
    }
  }
  for (const node of marked) if (!words.has(node)) node.classList.remove("match");
  for (const node of words) if (!marked.has(node)) node.classList.add("match");
  [marked, matchAt] = [words, -1];
  const whole = matches.filter(isWholeWord).length;
  $("#found").value = query ? `${matches.length.toLocaleString("en")} found` : "";
  button("replaceAll").textContent = `Replace ${whole ? whole.toLocaleString("en") : "all"}`;
  button("replaceAll").disabled = !whole;
}

function showMatch(step) {
  if (!matches.length) return;
  if (matchAt < 0) {
    const time = (place) => place.segment.words[place.word][START];
    const ahead = matches.findIndex((match) => time(match) >= time(cursor));
    matchAt = Math.max(ahead, 0) - (step > 0 ? 1 : 0);
  }
  matchAt = (matchAt + step + matches.length) % matches.length;
  select(matches[matchAt].segment, matches[matchAt].word, { focus: false });
  if (audio.paused) seekToCursor();
  $("#found").value = `${matchAt + 1} of ${matches.length.toLocaleString("en")}`;
}

function replaceAll() {
  const [whole, texts] = [matches.filter(isWholeWord), new Map()];
  if (!whole.length) return;
  for (const { segment, from, to } of whole.reverse()) {
    const text = texts.get(segment) ?? layout(segment).text;
    texts.set(segment, text.slice(0, from) + $("#replacement").value + text.slice(to));
  }
  const segments = state.segments.map((s) => (texts.has(s) ? rewritten(s, texts.get(s)) : s));
  change("the replacements", { segments });
  notify(`Replaced in ${count(whole.length, "place")}`);
}

function openSearch() {
  $("#finder").hidden = false;
  $("#query").focus();
  $("#query").select();
  findMatches();
}

function closeSearch() {
  $("#finder").hidden = true;
  findMatches();
  focusText();
}

$("#query").oninput = () => (findMatches(), showMatch(1));
$("#finder").onkeydown = (event) => {
  if (event.isComposing || event.ctrlKey || event.metaKey) return;
  if (event.key === "Escape") closeSearch();
  else if (event.key === "Enter" && event.target === $("#query")) showMatch(event.shiftKey ? -1 : 1);
  else if (event.key === "Enter" && event.target === $("#replacement")) replaceAll();
  else return;
  event.preventDefault();
  event.stopPropagation();
};
onChange(findMatches);
