"""Recognising a channel that is clearly not sleep or wake EEG.

Each limit lies far outside the range of real EEG, whether healthy or not. As a result,
most channels that are not EEG still pass the check.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...dsp.spectra import densities
from ...dsp.trace import Trace
from .block_power import SAMPLE_PIECE_S

_SEGMENT_S = 2
_MIN_PIECES = 8
_EDGES_HZ = (2, 4, 8, 12, 16, 20)  # of the bands whose power varies in EEG
_FIT_HZ = (1.5, 20.0)  # where the curvature of the spectrum is measured

# Numbers in brackets are the most extreme values among 27 real EEG channels.
_MAX_HEARTBEAT_SHARE = 0.96  # of the power of the steps between samples (0.43)
_MAX_TONE_SHARE = 0.85  # of the power, in one band of 1.5 Hz, in nine pieces out of ten
_MAX_DELTA_OVER_ALPHA = 2000.0  # power per Hz, in three pieces out of four (120)
_MIN_DELTA_OVER_BETA = 1.6  # power per Hz, at the 90th percentile of the pieces
_MIN_VARIATION = 0.17  # of a band's log power between pieces; noise has 0.1
_MAX_CURVATURE = -0.1  # of the spectrum on log-log axes; that of EEG bends downwards
_CLEAR_RHYTHM = 0.75  # log ratio of alpha or sigma power to the bands beside them
# An EOG exceeds both: delta over alpha power, and the excess kurtosis of its slope.
_EOG_DELTA_OVER_ALPHA, _EOG_KURTOSIS = 50.0, 3.3


@dataclass(frozen=True)
class NotEeg:
    """Why a channel does not look like EEG.

    Attributes
    ----------
    reason : str
        What it looks like, as a phrase for the warning and the verdict.
    only_featureless : bool
        Whether its only fault is that it has no rhythms. It could then be a simulated
        background with added events, so staging warns about it but detectors do not.
    """

    reason: str
    only_featureless: bool = False


def find_not_eeg(sample: Trace, heartbeat_share: float) -> NotEeg | None:
    """Return why a channel is not EEG, or None. The sample must contain 1-20 Hz."""
    if heartbeat_share > _MAX_HEARTBEAT_SHARE:
        return NotEeg("it is nearly all heartbeat, like an ECG")
    pieces = sample.data.reshape(
        -1, SAMPLE_PIECE_S // _SEGMENT_S, _SEGMENT_S * sample.sfreq
    )
    if len(pieces) < _MIN_PIECES:
        return None
    by_segment = densities(pieces, sample.sfreq) + 1e-30
    power = by_segment.mean(axis=1)
    if _is_steady_tone(power, by_segment):
        return NotEeg("it is one steady tone")
    delta_over_alpha = _band(power, 1, 2) / _band(power, 8, 14)
    if np.quantile(delta_over_alpha, 0.25) > _MAX_DELTA_OVER_ALPHA:
        return NotEeg("it has next to nothing above 4 Hz, like a belt or a pulse")
    if _has_rhythms(power):
        return None
    if (
        np.median(delta_over_alpha) > _EOG_DELTA_OVER_ALPHA
        and np.median(_slope_kurtosis(sample)) > _EOG_KURTOSIS
    ):
        variation = min(_variation(_band(power, f, f + 4)) for f in (8, 12, 16))
        return NotEeg(
            "it is all sudden deflections and no rhythm, like an EOG",
            only_featureless=variation < _MIN_VARIATION,
        )
    delta_over_beta = _band(power, 2, 5) / _band(power, 15, 20)
    if np.quantile(delta_over_beta, 0.9) < _MIN_DELTA_OVER_BETA:
        return NotEeg("its spectrum is flat, like an EMG's or a sensor's noise", True)
    if _is_steady_noise(power):
        return NotEeg("it has no rhythm and never changes, like noise", True)
    return None


def _freqs(power: np.ndarray) -> np.ndarray:
    return np.arange(power.shape[1]) / _SEGMENT_S


def _band(power: np.ndarray, low: float, high: float) -> np.ndarray:
    """Return each piece's mean power per Hz in a band."""
    freqs = _freqs(power)
    return power[:, (freqs >= low) & (freqs <= high)].mean(axis=1)


def _is_steady_tone(power: np.ndarray, by_segment: np.ndarray) -> bool:
    """Return whether one frequency has nearly all the power, and never varies."""
    freqs = _freqs(power)
    below_mains = power[:, (freqs > 0) & (freqs < 25)]
    peak = np.argmax(np.median(below_mains, axis=0))
    tone = below_mains[:, max(peak - 1, 0) : peak + 2].sum(axis=1)
    is_one_tone = np.quantile(tone / below_mains.sum(axis=1), 0.1) > _MAX_TONE_SHARE
    return is_one_tone and _variation(by_segment[..., peak + 1]) < _MIN_VARIATION / 3


def _has_rhythms(power: np.ndarray) -> bool:
    """Return whether a tenth of the pieces have a clear alpha or sigma peak."""
    peak = np.maximum(_band(power, 8, 11), _band(power, 11.5, 15))
    beside = np.sqrt(_band(power, 5, 7) * _band(power, 17, 20))
    return np.quantile(np.log(peak / beside), 0.9) > _CLEAR_RHYTHM


def _is_steady_noise(power: np.ndarray) -> bool:
    """Return whether no band varies, and the spectrum lacks the bend of EEG."""
    variation = max(_variation(_band(power, *band)) for band in pairwise(_EDGES_HZ))
    freqs = _freqs(power)
    fitted = (freqs >= _FIT_HZ[0]) & (freqs <= _FIT_HZ[1])
    curve = np.log(freqs[fitted]), np.log(np.median(power[:, fitted], axis=0))
    return variation < _MIN_VARIATION and np.polyfit(*curve, 2)[0] > _MAX_CURVATURE


def _variation(power: np.ndarray) -> float:
    """Return the standard deviation of the log power, estimated from its quartiles."""
    return float(np.ptp(np.quantile(np.log(power), [0.25, 0.75])) / 1.35)


def _slope_kurtosis(sample: Trace) -> np.ndarray:
    """Return each piece's excess kurtosis of the slope at 0.5-7 Hz.

    It is 0 for noise, and high for a signal that rests between sudden deflections.
    """
    rate = 25
    slope = np.diff(
        sample.band((0.5, 7.0), rate).reshape(-1, SAMPLE_PIECE_S * rate)
    ).astype(float)
    return np.mean(slope**4, axis=1) / (np.mean(slope**2, axis=1) ** 2 + 1e-30) - 3
