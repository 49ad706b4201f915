"""Estimating the gain of channels that are only displayed, from a sample of them."""

from collections.abc import Callable, Sequence

import numpy as np

from ..recording.units import UNIT_ERRORS, infer_scale

# About one minute is read, in short excerpts that are spread over the recording.
_N_EXCERPTS, _EXCERPT_S = 24, 3
# These amplitudes are the standard deviation of one second of signal.
_USUAL_UV, _USUAL_EMG_UV = 15.0, 4.0
_POSSIBLE_EMG_UV = (0.05, 300.0)  # wide, since muscle tone varies that much
_FLAT_SHARE = 1e-6  # of the largest amplitude; a second below this is flat


def estimate_gains(
    read: Callable[[float, float], np.ndarray],
    duration: float,
    sfreq: float,
    kinds: Sequence[str],
    stated: Sequence[float | None],
) -> list[tuple[float, bool]]:
    """Return for each channel the factor that gives volts, and whether it is known.

    If the factor is not known, the one that is returned brings the channel to a usual
    amplitude. ``read(start, stop)`` returns a row of samples for each channel, between
    two times in seconds. ``stated`` has the factors that the user gave, or None.
    """
    block_size = max(int(min(sfreq, sfreq * duration)), 1)  # one second, if possible
    starts = np.linspace(0, max(duration - _EXCERPT_S, 0), _N_EXCERPTS).astype(int)
    blocks = []
    for start in np.unique(starts):
        excerpt = read(start, start + _EXCERPT_S)
        n_channels, n_samples = excerpt.shape
        n_blocks = n_samples // block_size
        whole_blocks = excerpt[:, : n_blocks * block_size]
        blocks.append(whole_blocks.reshape(n_channels, n_blocks, block_size))
    with np.errstate(invalid="ignore", over="ignore"):
        amplitudes_uv = 1e6 * np.concatenate(blocks, axis=1).std(axis=2)
    return list(map(_gain, amplitudes_uv, kinds, stated))


def _gain(
    amplitudes_uv: np.ndarray, kind: str, stated: float | None
) -> tuple[float, bool]:
    """Return one channel's factor and whether it is known, from its amplitudes."""
    finite = amplitudes_uv[np.isfinite(amplitudes_uv)]
    not_flat = finite[finite > _FLAT_SHARE * finite.max(initial=0)]
    usual = _USUAL_EMG_UV if kind == "emg" else _USUAL_UV
    median = float(np.median(not_flat)) if len(not_flat) else usual
    scale = None
    if kind == "emg":
        low, high = _POSSIBLE_EMG_UV
        factors = filter(None, (stated, 1.0, *UNIT_ERRORS))
        scale = next((f for f in factors if low < median * f < high), None)
    elif kind in ("eeg", "eog"):
        scale = stated or infer_scale(not_flat)
    return (scale, True) if scale else (usual / median, False)
