// The transcript as it is now, and the way back to each earlier form of it.
// A state is { speakers, segments }. A segment's speaker is a place in `speakers`, which keeps
// numbers and colours steady. States share what did not change, so the history is small.

const MOST_UNDO_STEPS = 1000;
let state = DATA.state;
const [past, future] = [[], []];
const listeners = [];
const onChange = (listener) => listeners.push(listener);

function setState(next) {
  state = next;
  for (const listener of listeners) listener();
}

// `what` completes "Undid ...".
function change(what, { speakers = state.speakers, segments = state.segments }) {
  past.push({ what, state, place: { ...cursor } });
  if (past.length > MOST_UNDO_STEPS) past.shift();
  future.length = 0;
  const spoken = segments.filter((segment) => segment.words.length);
  setState({ speakers, segments: spoken.sort((a, b) => startOf(a) - startOf(b)) });
}

function replaceSegment(what, old, replacements, speakers = state.speakers) {
  const segments = state.segments.flatMap((each) => (each === old ? replacements : [each]));
  change(what, { speakers, segments });
}

function travel(from, to, verb) {
  const step = from.pop();
  if (!step) return;
  to.push({ what: step.what, state, place: { ...cursor } });
  setState(step.state);
  if (step.place.segment) select(step.place.segment, step.place.word);
  notify(`${verb} ${step.what}`);
}

const undo = () => travel(past, future, "Undid");
const redo = () => travel(future, past, "Redid");

onChange(() => {
  button("undo").disabled = !past.length;
  button("redo").disabled = !future.length;
});
