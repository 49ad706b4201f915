"""Telling a channel that is plainly not sleep or wake EEG.

Each rule lies well outside real EEG, healthy or not: most wrong channels pass.
"""

from dataclasses import dataclass

import numpy as np

from ...dsp.spectra import densities
from ...dsp.trace import Trace
from .block_power import SAMPLE_PIECE_S

_SEGMENT_S = 2
_FEWEST_PIECES = 8
_LINE_HZ = (1.5, 20.0)

# The lowest or highest value in 27 real EEG channels is in brackets.
_MOST_HEARTBEAT_SHARE = 0.96  # of the power of the steps between samples (0.43)
_MOST_TONE_SHARE = 0.85  # of the power, within 1.5 Hz, and always the same
_MOST_DELTA_OVER_ALPHA = 2000.0  # per Hz, in three pieces out of four (120)
_LEAST_DELTA_OVER_BETA = 1.6  # per Hz, in the piece with the most but a tenth
_LEAST_VARIATION = 0.17  # of a band's log power between pieces; noise has 0.1
_LEAST_BEND = -0.1  # of the spectrum on log scales; EEG is rounded at the top
_FEW_RHYTHMS = 0.75  # log ratio of alpha or sigma to the bands beside them
_STEEP, _JERKY = 50.0, 3.3  # delta over alpha, and the kurtosis of the slope


@dataclass(frozen=True)
class NotEeg:
    """What a channel is like instead.

    If it is ``only_featureless``, it could be a made-up background that events were
    planted in; detectors then leave it to the staging to object.
    """

    likeness: str
    only_featureless: bool = False


def find_not_eeg(sample: Trace, heartbeat_share: float) -> NotEeg | None:
    """Judge a channel by a sample of it, which must hold 1-20 Hz."""
    if heartbeat_share > _MOST_HEARTBEAT_SHARE:
        return NotEeg("it is nearly all heartbeat, like an ECG")
    pieces = sample.data.reshape(
        -1, SAMPLE_PIECE_S // _SEGMENT_S, _SEGMENT_S * sample.sfreq
    )
    if len(pieces) < _FEWEST_PIECES:
        return None
    by_segment = densities(pieces, sample.sfreq) + 1e-30
    power = by_segment.mean(axis=1)
    freqs = np.arange(power.shape[1]) / _SEGMENT_S

    def band(low: float, high: float) -> np.ndarray:
        return power[:, (freqs >= low) & (freqs <= high)].mean(axis=1)

    below_mains = power[:, (freqs > 0) & (freqs < 25)]
    line = np.argmax(np.median(below_mains, axis=0))
    tone = below_mains[:, max(line - 1, 0) : line + 2].sum(axis=1)
    is_one_line = np.quantile(tone / below_mains.sum(axis=1), 0.1) > _MOST_TONE_SHARE
    if is_one_line and _variation(by_segment[..., line + 1]) < _LEAST_VARIATION / 3:
        return NotEeg("it is one steady tone")
    steepness = band(1, 2) / band(8, 14)
    if np.quantile(steepness, 0.25) > _MOST_DELTA_OVER_ALPHA:
        return NotEeg("it has next to nothing above 4 Hz, like a belt or a pulse")
    rhythms = np.log(
        np.maximum(band(8, 11), band(11.5, 15)) / np.sqrt(band(5, 7) * band(17, 20))
    )
    if np.quantile(rhythms, 0.9) > _FEW_RHYTHMS:
        return None
    if np.median(steepness) > _STEEP and np.median(_jerkiness(sample)) > _JERKY:
        is_steady = (
            min(_variation(band(f, f + 4)) for f in (8, 12, 16)) < _LEAST_VARIATION
        )
        return NotEeg(
            "it is all sudden deflections and no rhythm, like an EOG", is_steady
        )
    if np.quantile(band(2, 5) / band(15, 20), 0.9) < _LEAST_DELTA_OVER_BETA:
        return NotEeg("its spectrum is flat, like an EMG's or a sensor's noise", True)
    bands = (band(*edges) for edges in ((2, 4), (4, 8), (8, 12), (12, 16), (16, 20)))
    fitted = (freqs >= _LINE_HZ[0]) & (freqs <= _LINE_HZ[1])
    curve = np.log(freqs[fitted]), np.log(np.median(power[:, fitted], axis=0))
    if (
        max(map(_variation, bands)) < _LEAST_VARIATION
        and np.polyfit(*curve, 2)[0] > _LEAST_BEND
    ):
        return NotEeg("it has no rhythm and never changes, like noise", True)
    return None


def _variation(power: np.ndarray) -> float:
    """Return the standard deviation of the logarithm, by its quartiles."""
    return float(np.ptp(np.quantile(np.log(power), [0.25, 0.75])) / 1.35)


def _jerkiness(sample: Trace) -> np.ndarray:
    """Return each piece's excess kurtosis of the slope at 0.5-7 Hz."""
    rate = 25
    slope = np.diff(
        sample.band((0.5, 7.0), rate).reshape(-1, SAMPLE_PIECE_S * rate)
    ).astype(float)
    return np.mean(slope**4, axis=1) / (np.mean(slope**2, axis=1) ** 2 + 1e-30) - 3
