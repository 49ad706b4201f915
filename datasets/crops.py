"""Drawing crops, the random stretches of nights that the network is trained on."""

from dataclasses import dataclass

import numpy as np
from night_table import Night
from other_setups import fit_spectra, record_differently, sample_slowly

from mne_sleepevents.hypnogram.stage_names import STAGES
from mne_sleepevents.staging.trained.network import standardize
from mne_sleepevents.staging.trained.network_inputs import (
    gain_free_measures,
    has_signal,
)

LOW_RATES_HZ = (50, 50, 64)
OTHER_SETUP_SHARE = 0.75  # of the crops; the rest are left as they were recorded
GAPPED_SHARE = 0.15
OFFSET_SD = 0.35  # per crop and measure, for differences that are not due to filters
NOISE_SD = 0.05

# A thinned night keeps either its N3 or its N2, so the absence of other stages is no
# sign of either. N3 is kept more often, as ordinary crops often have N2 without N3.
DEEP_SHARE = 0.8
MIN_DEEP_EPOCHS = 10
KEEP_PROBABILITIES = (0.7, 0.3, 0.0, 0.0, 0.3)  # of each of the other stages
# The share of the nights with N3 that also keep some N2, and the most that they keep.
SOME_N2_SHARE, MAX_N2_BOUT_SHARE = 0.4, 0.15

IGNORED = -1
N2, N3 = STAGES.index("N2"), STAGES.index("N3")

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class TrainingNight:
    """A night, ready to be cropped."""

    table: np.ndarray
    spectra: np.ndarray
    stages: np.ndarray
    usable: np.ndarray

    @classmethod
    def from_night(cls, night: Night) -> "TrainingNight":
        """Prepare a night. Rows without signal get placeholders, and stay masked."""
        usable = has_signal(night.features)
        placeholder = np.median(night.features[usable], axis=0)
        table = np.where(usable[:, None], night.features, placeholder)
        stages = [STAGES.index(s) if s in STAGES else IGNORED for s in night.labels]
        return cls(table, fit_spectra(table), np.array(stages), usable)

    @property
    def n3_share(self) -> float:
        """N3's share of the sleep."""
        return np.sum(self.stages == N3) / max(sum(self.stages > 0), 1)


def draw_crop(
    night: TrainingNight,
    length: int,
    scaling: Arrays,
    rng: np.random.Generator,
    is_paired: bool,
) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Return the input, the mask and the stages of a random stretch of a night.

    If ``is_paired``, a second item is the same stretch at a low sampling rate.
    """
    # Starts beyond the ends are clipped, so many crops hold a night's start or end.
    latest, margin = len(night.table) - length, length // 4
    start = np.clip(rng.integers(-margin, latest + margin + 1), 0, latest)
    crop = slice(start, start + length)
    table, spectra = night.table[crop], night.spectra[crop]
    usable = night.usable[crop].copy()
    is_other_setup = rng.random() < OTHER_SETUP_SHARE
    if is_other_setup:
        table, spectra = record_differently(table, spectra, rng)
    if rng.random() < GAPPED_SHARE:
        gap = rng.integers(length)
        usable[gap : gap + rng.integers(1, margin + 2)] = False
        usable &= rng.random(length) > 0.03
    tables = [table]
    if is_paired:
        tables.append(sample_slowly(table, spectra, rng.choice(LOW_RATES_HZ), rng))
    x = np.stack(
        [standardize(gain_free_measures(t), usable, **scaling) for t in tables]
    )
    if is_other_setup:
        x[..., :-2] += rng.normal(0, OFFSET_SD, x.shape[-1] - 2)
    x += NOISE_SD * rng.standard_normal(x.shape[1:], np.float32)
    mask = usable[:, None].astype(np.float32)
    return [(view, mask, np.where(usable, night.stages[crop], IGNORED)) for view in x]


def thin_out(
    night: TrainingNight, length: int, rng: np.random.Generator
) -> TrainingNight:
    """Return ``length`` epochs of a night from which whole stages are left out.

    If too few are left, masked epochs follow them.
    """
    is_deep = rng.random() < DEEP_SHARE and sum(night.stages == N3) >= MIN_DEEP_EPOCHS
    main = N3 if is_deep else N2
    p_keep = (rng.random(len(STAGES)) < KEEP_PROBABILITIES).astype(float)
    p_keep[main] = 1
    if is_deep and rng.random() < SOME_N2_SHARE:
        p_keep[N2] = rng.uniform(0, MAX_N2_BOUT_SHARE)
    bouts = np.cumsum(np.r_[0, np.diff(night.stages) != 0])
    is_kept = rng.random(bouts[-1] + 1)[bouts] < p_keep[night.stages]
    rows = np.flatnonzero(is_kept & (night.stages != IGNORED))
    within = rng.choice(np.flatnonzero(night.stages[rows] == main))
    start = np.clip(within - rng.integers(length), 0, max(len(rows) - length, 0))
    rows = rows[start : start + length]
    is_real = np.arange(length) < len(rows)
    rows = np.resize(rows, length)
    return TrainingNight(
        night.table[rows],
        night.spectra[rows],
        night.stages[rows],
        night.usable[rows] & is_real,
    )
