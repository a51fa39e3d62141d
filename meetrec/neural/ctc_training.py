"""Fine-tuning a model of the wav2vec 2.0 family by the CTC criterion."""

import shutil
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from meetrec.errors import MeetrecError
from meetrec.neural.adam_trainer import AdamTrainer
from meetrec.neural.devices import choose_device
from meetrec.neural.loop import run_updates
from meetrec.neural.network import Checkpoint
from meetrec.neural.options import Hardware
from meetrec.pretrained.ctc import Alphabet, frame_count, load_network, standardized
from meetrec.pretrained.finetuning import FinetuneOptions, output_layer_mapping
from meetrec.pretrained.hub import RATE
from meetrec.pretrained.padding import BATCH_SAMPLES, length_groups, padded, pads_exactly

_POOL_BATCHES = 50  # a larger pool wastes less on padding, and mixes the batches less


class Example(NamedTuple):
    read: Callable[[int], np.ndarray]  # the samples, at a rate
    units: list[int]
    seconds: float = 0.0


class _Part(NamedTuple):
    """The utterances of one forward pass."""

    samples: list[np.ndarray]
    units: list[list[int]]
    seed: int


def bucketed(seconds: np.ndarray, size: int, random: np.random.Generator) -> np.ndarray:
    """[batches, size] indices of one epoch: batches of similar lengths, in a random order.

    The last batch is filled up with utterances that have come before.
    """
    order = np.resize(random.permutation(len(seconds)), -(-len(seconds) // size) * size)
    pools = np.split(order, range(_POOL_BATCHES * size, len(order), _POOL_BATCHES * size))
    order = np.concatenate([pool[np.argsort(seconds[pool], kind="stable")] for pool in pools])
    return random.permutation(order.reshape(-1, size))


def _prepared(folder: Path, new: Alphabet, old: Alphabet | None, options: FinetuneOptions) -> Any:
    """The model with an output layer for the `new` units, and its lower layers frozen."""
    torch.manual_seed(options.seed)
    # LayerDrop would leave some processes without a gradient for them.
    changes = {"layerdrop": 0.0, "mask_time_prob": options.time_masks, "mask_time_min_masks": 0}
    sized = {} if old else {"vocab_size": len(new.units)}
    model = load_network(folder, "AutoModelForCTC", mask_feature_prob=0.0, **changes, **sized)
    if old:
        shares, before = torch.from_numpy(output_layer_mapping(new, old)), model.lm_head
        model.lm_head = torch.nn.Linear(before.in_features, len(new.units))
        model.lm_head.load_state_dict({k: shares @ v for k, v in before.state_dict().items()})
    model.config.update({"vocab_size": len(new.units), "pad_token_id": new.blank})
    model.freeze_feature_encoder()
    base = model.base_model
    if options.frozen_layers > len(base.encoder.layers):
        raise MeetrecError(f"frozen_layers: the model has only {len(base.encoder.layers)} layers")
    if options.frozen_layers:
        base.requires_grad_(False)
        base.encoder.layers[options.frozen_layers :].requires_grad_(True)
    if hasattr(base, "masked_spec_embed"):  # many checkpoints lack it, so it would be random
        base.masked_spec_embed.requires_grad_(False).zero_()
    return model


class _Trainer(AdamTrainer[_Part]):
    """On a CPU each forward pass has one utterance, as a batch would only cost memory."""

    max_gradient_norm = 5.0

    def __init__(
        self,
        module: Any,
        examples: Sequence[Example],
        options: FinetuneOptions,
        hardware: Hardware,
        rank: int,
    ) -> None:
        self.examples, self.options = examples, options
        rates = {
            name: options.output_rate if name.startswith("lm_head.") else options.learning_rate
            for name, parameter in module.named_parameters()
            if parameter.requires_grad
        }
        on_gpu = choose_device(hardware, rank).type == "cuda"
        self.max_samples = BATCH_SAMPLES if on_gpu and pads_exactly(module) else 0
        per_epoch = -(-len(examples) // options.batch)
        super().__init__(module, rates, per_epoch, options.epochs, hardware, rank)
        self.seconds, self.epoch = np.array([each.seconds for each in examples]), (-1, np.empty(0))

    def build(self, index: int) -> tuple[list[_Part], int]:
        seed, size = self.options.seed, self.options.batch
        epoch, place = divmod(index, self.per_epoch)
        if epoch != self.epoch[0]:
            self.epoch = epoch, bucketed(self.seconds, size, np.random.default_rng([seed, epoch]))
        batch = [self.examples[n] for n in self.epoch[1][place]]
        seeds = np.random.default_rng([seed, epoch, place]).integers(1 << 32, size=size).tolist()
        mine = slice(self.rank, None, self.processes)
        own, seeds = batch[mine], seeds[mine]
        samples = [standardized(each.read(RATE)) for each in own]
        parts = [
            _Part([samples[n] for n in group], [own[n].units for n in group], seeds[group[0]])
            for group in length_groups([len(each) for each in samples], self.max_samples)
        ]
        return parts, max(sum(len(each.units) for each in batch), 1)

    def loss(self, part: _Part) -> Tensor:
        torch.manual_seed(part.seed)
        np.random.seed(part.seed)  # transformers draws its masks from NumPy's global generator
        with self.autocast(), padded(self.module, part.samples) as inputs:
            scores = self.model(**inputs).logits.float().log_softmax(-1).transpose(0, 1)
        joined = [unit for own in part.units for unit in own]
        units = torch.tensor(joined, dtype=torch.long, device=self.device)
        lengths = [frame_count(len(each)) for each in part.samples], [*map(len, part.units)]
        blank = self.module.config.pad_token_id
        return torch.nn.functional.ctc_loss(scores, units, *lengths, blank, "sum", True)


def _save(module: Any, alphabet: Alphabet, out: Path) -> None:
    """With all that `transformers.pipeline` needs."""
    from transformers import Wav2Vec2FeatureExtractor

    module.save_pretrained(out)
    alphabet.save(out)
    masks = getattr(module.config, "feat_extract_norm", "layer") == "layer"
    Wav2Vec2FeatureExtractor(return_attention_mask=masks).save_pretrained(out)
    for file in out.glob("*.safetensors"):  # written for their owner alone, whatever the umask
        shutil.copymode(out / "vocab.json", file)


def finetune(
    source: Path,
    out: Path,
    alphabets: tuple[Alphabet, Alphabet | None],
    examples: Sequence[Example],
    options: FinetuneOptions,
    hardware: Hardware,
    resume: Checkpoint | None = None,
    save: Callable[[Checkpoint], None] | None = None,
    label: str = "fine-tuning",
    rank: int = 0,
) -> tuple[dict[str, Any], ...]:
    """Write the model in `out`, and return the history. `alphabets` are its own and `source`'s."""
    if options.batch < hardware.processes:
        raise MeetrecError("a batch must have an utterance for each of the processes")
    module = _prepared(source, *alphabets, options)
    trainer = _Trainer(module, examples, options, hardware, rank)
    with closing(trainer.batch_of):
        history = run_updates(trainer, label, resume, save, rank)
    if not rank:
        _save(module, alphabets[0], out)
    return history
