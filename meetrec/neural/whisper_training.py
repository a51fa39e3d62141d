"""Fine-tuning Whisper, whole or by LoRA, through transformers and peft."""

import shutil
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from meetrec.allocator import keep_freed_memory
from meetrec.neural.adam_trainer import AdamTrainer
from meetrec.neural.devices import denormals_flushed
from meetrec.neural.loop import run_updates
from meetrec.neural.network import Checkpoint
from meetrec.neural.options import Hardware
from meetrec.neural.prefetch import to_device
from meetrec.pretrained.hub import loading, quiet_transformers
from meetrec.pretrained.simulated_overlaps import Turn, mixed_samples, overlapped_window
from meetrec.pretrained.training_windows import TrainingWindow
from meetrec.pretrained.whisper import log_mel
from meetrec.pretrained.whisper_targets import NO_LOSS, Target, Targets, WhisperFinetuneOptions
from meetrec.pretrained.windows import Reader, window_samples

_GPU_WINDOWS = 8  # in one forward pass; a CPU takes one at a time
_LARGE_MODEL = 500e6  # parameters, from which activations are recomputed to save memory
_LORA_LAYERS = r"\.layers\..*\.(q_proj|k_proj|v_proj|out_proj|fc1|fc2)"
_PROCESSOR_FILES = """added_tokens.json merges.txt normalizer.json preprocessor_config.json
    processor_config.json special_tokens_map.json tokenizer.json tokenizer_config.json vocab.json"""


class _Part(NamedTuple):
    spectra: np.ndarray  # [windows, bands, frames]
    tokens: np.ndarray  # [windows, positions], padded at the end, where no earlier token sees it
    labels: np.ndarray
    seed: int


def _load(folder: Path, **changes: Any) -> Any:
    from transformers import WhisperForConditionalGeneration

    quiet_transformers()
    with loading(folder):
        return WhisperForConditionalGeneration.from_pretrained(
            folder, dtype="float32", weights_only=True, **changes
        )


def _prepared(folder: Path, options: WhisperFinetuneOptions) -> Any:
    """The model, with the parameters that are not to be trained frozen."""
    # LayerDrop would leave some processes without a gradient for them.
    changes = {"encoder_layerdrop": 0.0, "decoder_layerdrop": 0.0, "apply_spec_augment": True}
    changes |= {"mask_time_prob": options.time_masks, "mask_feature_prob": options.feature_masks}
    model = _load(folder, **changes)
    if model.num_parameters() > _LARGE_MODEL:
        model.gradient_checkpointing_enable({"use_reentrant": False})
    encoder, decoder = model.model.encoder, model.model.decoder
    if options.method == "lora":
        from peft import LoraConfig, get_peft_model

        torch.manual_seed(options.seed)
        layers = rf"model\.(encoder{'|decoder' if options.decoder_rate else ''}){_LORA_LAYERS}"
        size = options.lora_rank
        return get_peft_model(model, LoraConfig(r=size, lora_alpha=size, target_modules=layers))
    decoder.requires_grad_(options.decoder_rate > 0)
    # The token embeddings are tied to the output layer: training them would suppress unseen words.
    for embeddings in (encoder.embed_positions, decoder.embed_positions, decoder.embed_tokens):
        embeddings.requires_grad_(False)
    return model


class _Trainer(AdamTrainer[_Part]):
    max_gradient_norm = 1.0

    def __init__(
        self,
        source: Path,
        windows: Sequence[TrainingWindow],
        read: Reader,
        targets: Targets,
        options: WhisperFinetuneOptions,
        hardware: Hardware,
        rank: int,
        voices: Sequence[Sequence[Turn]] = (),
    ) -> None:
        from transformers import WhisperFeatureExtractor

        self.windows, self.read, self.targets, self.options = windows, read, targets, options
        self.voices = voices
        module = _prepared(source, options)
        with loading(source):
            self.filters = WhisperFeatureExtractor.from_pretrained(source).mel_filters
        assert options.learning_rate
        rates = {
            name: options.learning_rate * (options.decoder_rate if ".decoder." in name else 1)
            for name, parameter in module.named_parameters()
            if parameter.requires_grad
        }
        per_epoch = -(-len(windows) // options.batch)
        super().__init__(module, rates, per_epoch, options.epochs, hardware, rank)
        self.micro_batch = _GPU_WINDOWS if self.device.type == "cuda" else 1
        if self.device.type == "cpu" and self.dtype == torch.bfloat16:
            keep_freed_memory(huge_tensors=True)  # for the attention weights
            module.set_attn_implementation("eager")  # torch's fused kernel is slower there

    def draw(self, number: int, random: np.random.Generator) -> Target:
        """The window of that number, or a simulated one in its place."""
        window = self.windows[number]
        if self.options.overlaps and random.random() < self.options.overlaps:
            simulated = overlapped_window(self.voices, random)
            window = simulated if simulated.segments and self.targets.fits(simulated) else window
        before = self.windows[number - 1].segments if number else []
        return self.targets.draw(window, before, self.options, random)

    def samples(self, target: Target) -> np.ndarray:
        if target.mixings:
            return mixed_samples(target.pieces, target.mixings, self.read)
        return window_samples(target.pieces, self.read)

    def part(self, targets: Sequence[Target], seed: int) -> _Part:
        spectra = [log_mel(self.samples(each), self.filters) for each in targets]
        shape = len(targets), max(len(each.tokens) for each in targets)
        tokens, labels = np.zeros(shape, np.int64), np.full(shape, NO_LOSS)
        for row, each in enumerate(targets):
            tokens[row, : len(each.tokens)] = each.tokens
            labels[row, : len(each.labels)] = each.labels
        return _Part(np.stack(spectra), tokens, labels, seed)

    def build(self, index: int) -> tuple[list[_Part], int]:
        """An epoch's last batch is filled up with windows that have come before."""
        seed, size = self.options.seed, self.options.batch
        epoch, place = divmod(index, self.per_epoch)
        order = np.random.default_rng([seed, epoch]).permutation(len(self.windows))
        numbers = order.take(range(place * size, (place + 1) * size), mode="wrap").tolist()
        random = np.random.default_rng([seed, epoch, place + 1])
        batch = [self.draw(n, random) for n in numbers]
        mine = slice(self.rank, None, self.processes)
        own, seeds = batch[mine], random.integers(1 << 32, size=size).tolist()[mine]
        firsts = range(0, len(own), self.micro_batch)
        parts = [self.part(own[first : first + self.micro_batch], seeds[first]) for first in firsts]
        return parts, sum(label != NO_LOSS for each in batch for label in each.labels)

    def loss(self, part: _Part) -> Tensor:
        torch.manual_seed(part.seed)
        np.random.seed(part.seed)  # transformers draws its masks from NumPy's global generator
        spectra, tokens, labels = (to_device(each, self.device) for each in part[:3])
        with self.autocast():
            output = self.model(input_features=spectra, decoder_input_ids=tokens, use_cache=False)
        logits = output.logits.flatten(0, 1).float()
        return torch.nn.functional.cross_entropy(logits, labels.flatten(), reduction="sum")


def _save(module: Any, source: Path, out: Path) -> None:
    """A plain Whisper in transformers' form: LoRA's matrices are added to the weights."""
    model = module.merge_and_unload() if hasattr(module, "merge_and_unload") else module
    model.config.apply_spec_augment = False
    model.save_pretrained(out)
    for name in _PROCESSOR_FILES.split():
        if (source / name).exists():
            shutil.copyfile(source / name, out / name)
    for file in out.glob("*.safetensors"):  # written for their owner alone, whatever the umask
        shutil.copymode(out / "config.json", file)


def finetune(
    source: Path,
    out: Path,
    windows: Sequence[TrainingWindow],
    read: Reader,
    targets: Targets,
    options: WhisperFinetuneOptions,
    hardware: Hardware,
    resume: Checkpoint | None = None,
    save: Callable[[Checkpoint], None] | None = None,
    label: str = "fine-tuning",
    rank: int = 0,
    voices: Sequence[Sequence[Turn]] = (),
) -> tuple[dict[str, Any], ...]:
    """Write the model in `out`, and return the history. `voices` are for `options.overlaps`."""
    trainer = _Trainer(source, windows, read, targets, options, hardware, rank, voices)
    with closing(trainer.batch_of), denormals_flushed():
        history = run_updates(trainer, label, resume, save, rank)
    if not rank:
        _save(trainer.module, source, out)
    return history


def interpolate(finetuned: Path, original: Path, original_share: float, out: Path) -> None:
    """Write the weighted mean of the two models' weights in `out`."""
    model, start = _load(finetuned), dict(_load(original).named_parameters())
    with torch.no_grad():
        for name, parameter in model.named_parameters():  # tied weights come once
            parameter.lerp_(start[name], original_share)
    _save(model, finetuned, out)
