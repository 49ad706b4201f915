"""Train the shipped stager on the Sleep-EDF feature table.

    python datasets/train_stager.py TABLE_FOLDER

Each member of the ensemble leaves out one fold of sleepers, so the shipped file itself
can be scored by subject. It needs the ``train`` extra. On one machine and one version
of PyTorch, a seed always gives the same file.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from night_table import N_FOLDS, Night, read_nights
from other_setups import fit_spectra, record_differently
from torch.nn.functional import cross_entropy
from torch_network import Network

from mne_sleepevents.hypnogram.names import STAGES
from mne_sleepevents.staging.inputs import describe_epochs, has_signal
from mne_sleepevents.staging.network import stage_probabilities, standardize
from mne_sleepevents.staging.stager import SHIPPED, Stager

STEPS = 2400
LEARNING_RATE = 4e-3
WEIGHT_DECAY = 0.2
FIRST_PASS_WEIGHT = 0.4
LABEL_SMOOTHING = 0.02

CROP_EPOCHS = (12, 32, 64, 128, 256, 256, 512)
BATCH_EPOCHS = 2048
MOST_CROPS = 64
OTHER_SETUP_SHARE = 0.75  # of the crops; the rest are left as they were recorded
GAPPED_SHARE = 0.15
OFFSET_SD = 0.35  # per crop and measure, for the differences that no filter explains
NOISE_SD = 0.05

# Many of the sleepers are old, so N3 is far rarer in the table than in most cohorts.
# Nights are drawn by 1 + N3_PREFERENCE * (N3's share of sleep), and stages weighted.
N3_PREFERENCE = 10
STAGE_WEIGHTS = (1.2, 1.0, 1.0, 1.6, 0.9)

_IGNORED = -1


@dataclass(frozen=True)
class Example:
    """A night, ready to be cropped."""

    table: np.ndarray
    spectra: np.ndarray
    stages: np.ndarray
    usable: np.ndarray

    @classmethod
    def of(cls, night: Night) -> "Example":
        """Prepare a night; rows without signal get stand-ins, which stay masked."""
        usable = has_signal(night.features)
        stand_in = np.median(night.features[usable], axis=0)
        table = np.where(usable[:, None], night.features, stand_in)
        stages = [STAGES.index(s) if s in STAGES else _IGNORED for s in night.labels]
        return cls(table, fit_spectra(table), np.array(stages), usable)

    @property
    def n3_share(self) -> float:
        """N3's share of the sleep."""
        return np.sum(self.stages == STAGES.index("N3")) / max(sum(self.stages > 0), 1)


def draw_crop(
    night: Example,
    length: int,
    scaling: dict[str, np.ndarray],
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the input, the mask and the stages of a random stretch of a night."""
    # Reaching past the ends makes a night's true start and end common among crops.
    latest, reach = len(night.table) - length, length // 4
    start = np.clip(rng.integers(-reach, latest + reach + 1), 0, latest)
    crop = slice(start, start + length)
    table, usable = night.table[crop], night.usable[crop].copy()
    is_other_setup = rng.random() < OTHER_SETUP_SHARE
    if is_other_setup:
        table = record_differently(table, night.spectra[crop], rng)
    if rng.random() < GAPPED_SHARE:
        gap = rng.integers(length)
        usable[gap : gap + rng.integers(1, reach + 2)] = False
        usable &= rng.random(length) > 0.03
    x = standardize(describe_epochs(table), usable, **scaling)
    if is_other_setup:
        x[:, :-2] += rng.normal(0, OFFSET_SD, x.shape[1] - 2)
    x += NOISE_SD * rng.standard_normal(x.shape, np.float32)
    mask = usable[:, None].astype(np.float32)
    return x, mask, np.where(usable, night.stages[crop], _IGNORED)


def train_member(nights: list[Example], steps: int, seed: int) -> dict[str, np.ndarray]:
    """Train one network, and return its arrays."""
    torch.manual_seed(seed)
    rng = np.random.default_rng(seed)
    measures = describe_epochs(np.concatenate([n.table[n.usable] for n in nights]))
    scaling = {
        "mean": measures.mean(axis=0, dtype=float).astype(np.float16),
        "spread": measures.std(axis=0, dtype=float).astype(np.float16),
    }
    chances = np.array([1 + N3_PREFERENCE * night.n3_share for night in nights])
    shortest = min(len(night.table) for night in nights)
    model = Network()
    optimizer = torch.optim.AdamW(
        model.parameters(), LEARNING_RATE, weight_decay=WEIGHT_DECAY, fused=True
    )
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimizer, LEARNING_RATE, steps, pct_start=0.1, cycle_momentum=False
    )
    for _ in range(steps):
        length = min(rng.choice(CROP_EPOCHS), shortest)
        n_crops = min(BATCH_EPOCHS // length, MOST_CROPS)
        chosen = rng.choice(len(nights), n_crops, p=chances / chances.sum())
        crops = [draw_crop(nights[index], length, scaling, rng) for index in chosen]
        x, mask, stages = (
            torch.from_numpy(np.stack(part)) for part in zip(*crops, strict=True)
        )
        first, second = (_loss(scores, stages) for scores in model(x, mask))
        optimizer.zero_grad()
        (FIRST_PASS_WEIGHT * first + second).backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        optimizer.step()
        schedule.step()
    return _export(model, scaling, nights[0])


def _loss(scores: torch.Tensor, stages: torch.Tensor) -> torch.Tensor:
    return cross_entropy(
        scores.flatten(0, 1),
        stages.flatten(),
        torch.tensor(STAGE_WEIGHTS),
        ignore_index=_IGNORED,
        label_smoothing=LABEL_SMOOTHING,
    )


@torch.no_grad()
def _export(
    model: Network, scaling: dict[str, np.ndarray], night: Example
) -> dict[str, np.ndarray]:
    """Round to the file's precision, and check that NumPy then gives the same."""
    model.half().float().eval()
    arrays = {name: value.numpy() for name, value in model.state_dict().items()}
    arrays |= {name: value.astype(np.float32) for name, value in scaling.items()}
    usable = night.usable & (np.arange(len(night.table)) % 50 > 0)
    x = standardize(describe_epochs(night.table), usable, **scaling)
    scores = model(torch.from_numpy(x)[None], torch.from_numpy(usable)[None, :, None])
    found = stage_probabilities(
        np.where(usable[:, None], night.table, np.nan),
        {name: value[None] for name, value in arrays.items()},
    )
    expected = scores[1][0].softmax(-1).numpy()
    np.testing.assert_allclose(found[usable], expected[usable], atol=1e-3)
    return arrays


def main() -> None:
    """Train the ensemble and write its file."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", type=Path, help="the folder of nights")
    parser.add_argument("--output", type=Path, default=SHIPPED, help="is replaced")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--steps", type=int, default=STEPS, help="per member")
    args = parser.parse_args()
    torch.set_num_threads(1)  # more would make the sums depend on the machine's cores

    nights = [(night.fold, Example.of(night)) for night in read_nights(args.table)]
    members = []
    for left_out in range(N_FOLDS):
        used = [example for fold, example in nights if fold != left_out]
        print(f"Member {left_out + 1} of {N_FOLDS}: {len(used)} nights", flush=True)
        members.append(train_member(used, args.steps, N_FOLDS * args.seed + left_out))
    network = {name: np.stack([m[name] for m in members]) for name in members[0]}
    Stager(network, {}).save(args.output, overwrite=True)
    print(f"Wrote {args.output} ({args.output.stat().st_size / 1e6:.2f} MB)")


if __name__ == "__main__":
    main()
