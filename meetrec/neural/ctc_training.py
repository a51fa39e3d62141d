"""Fine-tuning a model of the wav2vec 2.0 family by the CTC criterion."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from meetrec.errors import MeetrecError
from meetrec.neural.devices import choose_device, product_type
from meetrec.neural.loop import run_updates
from meetrec.neural.network import Checkpoint
from meetrec.neural.options import Hardware
from meetrec.neural.training import rate_at
from meetrec.pretrained.ctc import Alphabet, load_network, standardized
from meetrec.pretrained.finetuning import FinetuneOptions, inheritance
from meetrec.pretrained.hub import RATE

_LARGEST_GRADIENT = 5.0


class Example(NamedTuple):
    read: Callable[[int], np.ndarray]  # the samples, at a rate
    units: list[int]


def _prepared(folder: Path, new: Alphabet, old: Alphabet | None, options: FinetuneOptions) -> Any:
    """The model with an output layer for the `new` units, and its lower layers frozen."""
    torch.manual_seed(options.seed)
    # Dropping layers would leave some processes without a gradient for them.
    changes = {"layerdrop": 0.0, "mask_time_prob": options.time_masks, "mask_time_min_masks": 0}
    sized = {} if old else {"vocab_size": len(new.units)}
    model = load_network(folder, "AutoModelForCTC", mask_feature_prob=0.0, **changes, **sized)
    if old:
        shares, before = torch.from_numpy(inheritance(new, old)), model.lm_head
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
    if hasattr(base, "masked_spec_embed"):  # many checkpoints lack it, and would get noise
        base.masked_spec_embed.requires_grad_(False).zero_()
    return model.train()


class _Trainer:
    """Utterances pass one at a time: padding would change what these models hear."""

    def __init__(
        self,
        module: Any,
        examples: Sequence[Example],
        options: FinetuneOptions,
        hardware: Hardware,
        rank: int,
    ) -> None:
        self.examples, self.options = examples, options
        self.rank, self.processes = rank, hardware.processes
        self.device = choose_device(hardware, rank)
        self.dtype = product_type(self.device, hardware)
        self.per_epoch = -(-len(examples) // options.batch)
        self.steps = options.epochs * self.per_epoch
        self.model = self.module = module.to(self.device)
        if self.processes > 1:
            self.model = torch.nn.parallel.DistributedDataParallel(module)
        self.parameters = {k: p for k, p in module.named_parameters() if p.requires_grad}
        inner = [p for name, p in self.parameters.items() if not name.startswith("lm_head.")]
        self.peaks = options.learning_rate, options.output_rate
        groups = [{"params": inner}, {"params": list(module.lm_head.parameters())}]
        self.optimizer = torch.optim.Adam(groups, betas=(0.9, 0.98), fused=True)
        for parameter in self.parameters.values():  # now, so that a checkpoint can fill them
            moments = {name: torch.zeros_like(parameter) for name in ("exp_avg", "exp_avg_sq")}
            self.optimizer.state[parameter] = {"step": parameter.new_zeros(()), **moments}
        self.totals = torch.zeros(2, dtype=torch.float64, device=self.device)  # loss, units

    def state(self) -> dict[str, Tensor]:
        tensors = {"totals": self.totals}
        for name, parameter in self.parameters.items():
            own = {"weight": parameter.detach(), **self.optimizer.state[parameter]}
            tensors |= {f"{kind} {name}": tensor for kind, tensor in own.items()}
        return tensors

    def loss(self, example: Example, seed: int) -> Tensor:
        torch.manual_seed(seed)
        np.random.seed(seed)  # transformers draws its masks from NumPy's global generator
        samples = torch.as_tensor(standardized(example.read(RATE)), device=self.device)
        with torch.autocast(self.device.type, torch.bfloat16, self.dtype == torch.bfloat16):
            scores = self.model(samples[None]).logits[0].float().log_softmax(-1)
        units = torch.tensor(example.units, dtype=torch.long, device=self.device)
        lengths, blank = ((len(scores),), (len(units),)), self.module.config.pad_token_id
        return torch.nn.functional.ctc_loss(scores, units, *lengths, blank, "sum", True)

    def update(self, step: int) -> None:
        seed, size = self.options.seed, self.options.batch
        epoch, place = divmod(step, self.per_epoch)
        order = np.random.default_rng([seed, epoch]).permutation(len(self.examples))
        batch = [self.examples[n] for n in order.take(place * size + np.arange(size), mode="wrap")]
        seeds = np.random.default_rng([seed, epoch, place]).integers(1 << 32, size=size).tolist()
        units = max(sum(len(each.units) for each in batch), 1)
        mine, total = range(self.rank, size, self.processes), self.totals.new_zeros(())
        for index in mine:
            waits = self.processes > 1 and index != mine[-1]
            with self.model.no_sync() if waits else nullcontext():
                loss = self.loss(batch[index], seeds[index])
                (loss * self.processes / units).backward()
            total += loss.detach()
        if self.processes > 1:
            torch.distributed.all_reduce(total)
        self.totals += torch.stack([total, total.new_tensor(units)])
        torch.nn.utils.clip_grad_norm_(self.parameters.values(), _LARGEST_GRADIENT)
        for group, peak in zip(self.optimizer.param_groups, self.peaks, strict=True):
            group["lr"] = peak * rate_at(step, self.steps)
        self.optimizer.step()
        self.optimizer.zero_grad()

    def end_epoch(self, number: int) -> dict[str, Any]:
        loss, units = self.totals.tolist()
        self.totals.zero_()
        if not np.isfinite(loss):
            raise MeetrecError(f"training diverged in epoch {number}; lower learning_rate")
        return {"iteration": number, "objective": -loss / units}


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
    history = run_updates(trainer, label, resume, save, rank)
    if not rank:
        module.save_pretrained(out)
        alphabets[0].save(out)
    return history
