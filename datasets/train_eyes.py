"""Train the networks that correct the pretrained stager by the EOG.

    python datasets/train_eyes.py TABLE_FOLDER [EOG_FOLDER]

Run it after train_stager.py. The folds are the same, and each night comes with the
probabilities of the EEG network that never saw it. It needs the ``train`` extra. On one
machine and one version of PyTorch, a seed always gives the same file.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from night_table import N_FOLDS, Night, read_nights
from other_eogs import record_differently, with_fault
from torch_network import EyeNetwork
from train_stager import optimizer_for, take_step

from mne_sleepevents.hypnogram.stage_names import STAGES
from mne_sleepevents.io.stager_archive import write_arrays
from mne_sleepevents.staging.trained import eyes
from mne_sleepevents.staging.trained.network import DILATIONS, Weights
from mne_sleepevents.staging.trained.stager import pretrained_stager

N_MEMBERS = 2 * N_FOLDS  # two small networks overfit less than a large one
STEPS = 750
LEARNING_RATE = 8e-3
WEIGHT_DECAY = 0.5
OFFSET_SD = 0.05  # per crop and measure
SHIFT_PENALTY = 1e-3
STAGE_WEIGHTS = (1.2, 1.0, 1.0, 1.0, 0.9)
CROP_EPOCHS, N_CROPS = 32, 64

N_VERSIONS = 6  # of each whole night; the first is as it was recorded
PIECE_EPOCHS = (60, 180)  # for naps and excerpts
OTHER_SETUP_SHARE = 0.3
FAULTY_SHARE = 0.08

_MIN_EPOCHS = 10
_EPSILON = 1e-6


class Rows(NamedTuple):
    """Concatenated versions of nights, with masked rows between them."""

    x: torch.Tensor
    mask: torch.Tensor
    log_p: torch.Tensor
    target: torch.Tensor


def versions_of(
    night: Night, other_night: np.ndarray, rng: np.random.Generator
) -> Iterator[list[np.ndarray]]:
    """Yield a night and pieces of it, from other leads and with faults."""
    network = night.held_out_members(pretrained_stager()._network)
    parts = [night.with_eog(network)] * N_VERSIONS + [
        night.with_eog(network, slice(first, first + size))
        for size in PIECE_EPOCHS
        for first in range(0, len(night.labels), max(PIECE_EPOCHS))
    ]
    for index, (labels, p, eog, eeg) in enumerate(parts):
        if len(labels) < _MIN_EPOCHS:
            continue
        target = (labels[:, None] == np.array(STAGES)) * np.array(STAGE_WEIGHTS)
        if index and rng.random() < OTHER_SETUP_SHARE:
            eog = record_differently(eog, eeg, rng)
        if index and rng.random() < FAULTY_SHARE:
            eog, is_faulty = with_fault(eog, other_night, rng)
            target[is_faulty] = p[is_faulty]  # a faulty EOG must change nothing
        usable = eyes.usable_epochs(p, eog, eeg)
        if usable.any():
            x, mask = eyes.network_inputs(p, eog, eeg, usable), usable[:, None]
            columns = x, mask, np.log(p + _EPSILON), target * mask
            gap = ((0, sum(DILATIONS)), (0, 0))
            yield [np.pad(np.nan_to_num(c), gap).astype(np.float32) for c in columns]


def train_member(rows: Rows, steps: int, seed: int) -> Weights:
    """Train one network, and return its arrays."""
    torch.manual_seed(seed)
    model = EyeNetwork(rows.x.shape[1])
    optimizer, schedule = optimizer_for(model, LEARNING_RATE, WEIGHT_DECAY, steps)
    for _ in range(steps):
        starts = torch.randint(len(rows.x) - CROP_EPOCHS, (N_CROPS, 1))
        x, mask, log_p, target = (c[starts + torch.arange(CROP_EPOCHS)] for c in rows)
        x[..., len(STAGES) :] += OFFSET_SD * torch.randn_like(x[:, :1, len(STAGES) :])
        shift = model(x, mask)
        losses = SHIFT_PENALTY * mask * shift**2
        losses -= target * (log_p + shift).log_softmax(-1)
        take_step(model, losses.sum(-1).mean(), optimizer, schedule)
    return _export(model, rows)


@torch.no_grad()
def _export(model: EyeNetwork, rows: Rows) -> Weights:
    """Round to the file's precision, and check that NumPy then gives the same."""
    model.half().float().eval()
    arrays = {name: value.numpy() for name, value in model.state_dict().items()}
    x, mask = rows.x[:2000], rows.mask[:2000]
    found = eyes.run_network(x.numpy(), mask.numpy(), arrays)
    np.testing.assert_allclose(found, model(x[None], mask[None])[0], atol=1e-3)
    return arrays


def main() -> None:
    """Train the ensemble and write its file."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", type=Path, help="the folder of nights")
    parser.add_argument(
        "eog", type=Path, nargs="?", help="the EOG's folder, if separate"
    )
    parser.add_argument(
        "--output", type=Path, default=eyes.PRETRAINED_FILE, help="is replaced"
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--steps", type=int, default=STEPS, help="per member")
    args = parser.parse_args()
    torch.set_num_threads(1)  # more would make the sums depend on the machine's cores

    rng = np.random.default_rng(args.seed)
    nights = [n for n in read_nights(args.table, args.eog) if n.eog is not None]
    versions = []
    for night in nights:
        other = rng.choice([n for n in nights if n.fold == night.fold]).eog
        other_night = other[np.isfinite(other).all(axis=1)]
        versions += [(night.fold, v) for v in versions_of(night, other_night, rng)]
    members = []
    for index in range(N_MEMBERS):
        print(f"Member {index + 1} of {N_MEMBERS}", flush=True)
        left_out = index % N_FOLDS
        used = zip(*(v for fold, v in versions if fold != left_out), strict=True)
        rows = Rows(*(torch.from_numpy(np.concatenate(column)) for column in used))
        members.append(train_member(rows, args.steps, N_MEMBERS * args.seed + index))
    arrays = {
        k: np.stack([m[k] for m in members], dtype=np.float16) for k in members[0]
    }
    write_arrays(args.output, arrays, overwrite=True)
    print(f"Wrote {args.output} ({args.output.stat().st_size / 1e6:.2f} MB)")


if __name__ == "__main__":
    main()
