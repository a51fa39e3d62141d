"""The states and arcs of each phone's HMM."""

from dataclasses import dataclass

import numpy as np

from meetrec.formats import kaldi_binary as kaldi
from meetrec.hmm.phones import PhoneSet

_CHAIN = "a chain model's topology; only GMM models can be read"


@dataclass(frozen=True)
class HmmState:
    """An emitting state. A target equal to the number of states leaves the phone."""

    pdf_class: int
    targets: tuple[int, ...]
    probabilities: tuple[float, ...]


def _forward(state: int) -> HmmState:
    return HmmState(state, (state, state + 1), (0.75, 0.25))


_SPEECH = tuple(_forward(state) for state in range(3))
_NON_SPEECH = (
    HmmState(0, (0, 1, 2, 3), (0.25,) * 4),
    *(HmmState(state, (1, 2, 3, 4), (0.25,) * 4) for state in (1, 2, 3)),
    _forward(4),
)


@dataclass(frozen=True)
class Topology:
    """A few HMM shapes, and the shape of each phone (-1 for epsilon)."""

    shapes: tuple[tuple[HmmState, ...], ...]
    shape_of_phone: tuple[int, ...]

    @classmethod
    def standard(cls, phones: PhoneSet) -> "Topology":
        """Kaldi's: three states left to right, and five, partly ergodic, for non-speech."""
        return cls((_SPEECH, _NON_SPEECH), (-1, *map(int, phones.is_non_speech[1:])))

    def states(self, phone: int) -> tuple[HmmState, ...]:
        return self.shapes[self.shape_of_phone[phone]]

    def to_kaldi_text(self) -> str:
        lines = ["<Topology>"]
        for number, shape in enumerate(self.shapes):
            phones = " ".join(str(p) for p, s in enumerate(self.shape_of_phone) if s == number)
            lines += ["<TopologyEntry>", "<ForPhones>", phones, "</ForPhones>"]
            for index, state in enumerate(shape):
                pairs = zip(state.targets, state.probabilities, strict=True)
                arcs = " ".join(
                    f"<Transition> {target} {probability}" for target, probability in pairs
                )
                lines.append(f"<State> {index} <PdfClass> {state.pdf_class} {arcs} </State>")
            lines += [f"<State> {len(shape)} </State>", "</TopologyEntry>"]
        return "\n".join([*lines, "</Topology>"])

    def to_kaldi(self) -> bytes:
        parts = [
            kaldi.tokens("<Topology>"),
            kaldi.integers(np.flatnonzero(np.array(self.shape_of_phone) >= 0)),
            kaldi.integers(list(self.shape_of_phone)),
            kaldi.integer(len(self.shapes)),
        ]
        for shape in self.shapes:
            parts.append(kaldi.integer(len(shape) + 1))
            for state in (*shape, HmmState(-1, (), ())):
                parts += [kaldi.integer(state.pdf_class), kaldi.integer(len(state.targets))]
                for target, probability in zip(state.targets, state.probabilities, strict=True):
                    parts += [kaldi.integer(target), kaldi.real(probability)]
        return b"".join([*parts, kaldi.tokens("</Topology>")])

    @classmethod
    def from_kaldi(cls, reader: kaldi.KaldiReader) -> "Topology":
        reader.token("<Topology>")
        if isinstance(reader, kaldi.KaldiTextReader):
            shapes, shape_of_phone = _read_text_entries(reader)
        else:
            reader.integers()
            shape_of_phone = tuple(reader.integers().tolist())
            if (count := reader.integer()) < 0:
                raise reader.error(_CHAIN)
            shapes = tuple(_read_shape(reader) for _ in range(count))
            reader.token("</Topology>")
        if not shape_of_phone[1:] or not all(0 <= s < len(shapes) for s in shape_of_phone[1:]):
            raise reader.error("a phone has no topology")
        return cls(shapes, shape_of_phone)


def _read_shape(reader: kaldi.KaldiReader) -> tuple[HmmState, ...]:
    states = []
    for _ in range(reader.integer()):
        pdf_class = reader.integer()
        arcs = [(reader.integer(), reader.real()) for _ in range(reader.integer())]
        states.append(HmmState(pdf_class, tuple(a[0] for a in arcs), tuple(a[1] for a in arcs)))
    return _emitting_states(reader, states)


def _read_text_entries(
    reader: kaldi.KaldiTextReader,
) -> tuple[tuple[tuple[HmmState, ...], ...], tuple[int, ...]]:
    shapes: list[tuple[HmmState, ...]] = []
    shape_of: dict[int, int] = {}
    while reader.token("<TopologyEntry>", "</Topology>") == "<TopologyEntry>":
        phones = reader.integers("<ForPhones>", "</ForPhones>").tolist()
        shape_of |= dict.fromkeys(phones, len(shapes))
        states = []
        while reader.token("<State>", "</TopologyEntry>") == "<State>":
            states.append(_read_text_state(reader))
        shapes.append(_emitting_states(reader, states))
    return tuple(shapes), (-1, *(shape_of.get(phone + 1, -1) for phone in range(len(shape_of))))


def _read_text_state(reader: kaldi.KaldiReader) -> HmmState:
    reader.integer()
    pdf_class, arcs = -1, []
    fields = "<PdfClass>", "<Transition>", "<ForwardPdfClass>", "</State>"
    while (token := reader.token(*fields)) != "</State>":
        if token == "<PdfClass>":
            pdf_class = reader.integer()
        elif token == "<Transition>":
            arcs.append((reader.integer(), reader.real()))
        else:
            raise reader.error(_CHAIN)
    return HmmState(pdf_class, tuple(a[0] for a in arcs), tuple(a[1] for a in arcs))


def _emitting_states(reader: kaldi.KaldiReader, states: list[HmmState]) -> tuple[HmmState, ...]:
    emitting = states[:-1]
    for index, state in enumerate(emitting):
        # Phone boundaries are found by the first state, so nothing may return to it.
        allowed = range(min(index, 1), len(states))
        if not 0 <= state.pdf_class < len(emitting) or any(t not in allowed for t in state.targets):
            raise reader.error("a topology with a silent state, or a return to its first state")
    if not emitting:
        raise reader.error("a topology with no states")
    return tuple(emitting)
