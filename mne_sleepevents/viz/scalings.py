"""The unit of channels that are only looked at, from a minute of their samples."""

from collections.abc import Callable, Sequence

import numpy as np

from ..recording.units import infer_scale

_N_PROBES, _PROBE_S = 24, 3
_TYPICAL_UV, _TYPICAL_EMG_UV = 15.0, 4.0
_POSSIBLE_EMG_UV = (0.05, 300.0)


def find_gains(
    read: Callable[[float, float], np.ndarray],
    duration: float,
    sfreq: float,
    kinds: Sequence[str],
    stated: Sequence[float | None],
) -> list[tuple[float, bool]]:
    """Return for each channel the factor that gives volts, and whether it is known.

    An unknown one brings the channel to a usual size. ``read`` gives a row per channel
    between two times.
    """
    size = max(int(min(sfreq, sfreq * duration)), 1)
    starts = np.linspace(0, max(duration - _PROBE_S, 0), _N_PROBES).astype(int)
    probes = (read(start, start + _PROBE_S) for start in np.unique(starts))
    seconds = [
        p[:, : p.shape[1] // size * size].reshape(len(p), -1, size) for p in probes
    ]
    with np.errstate(invalid="ignore", over="ignore"):
        amplitudes = 1e6 * np.concatenate(seconds, axis=1).std(axis=2)
    return list(map(_gain, amplitudes, kinds, stated))


def _gain(
    amplitudes_uv: np.ndarray, kind: str, stated: float | None
) -> tuple[float, bool]:
    finite = amplitudes_uv[np.isfinite(amplitudes_uv)]
    alive = finite[finite > 1e-6 * finite.max(initial=0)]
    usual = _TYPICAL_EMG_UV if kind == "emg" else _TYPICAL_UV
    typical = float(np.median(alive)) if len(alive) else usual
    scale = None
    if kind == "emg":  # it rightly goes from a faint hiss to a roar
        low, high = _POSSIBLE_EMG_UV
        factors = filter(None, (stated, 1.0, 1e-6, 1e-3, 1e3, 1e6))
        scale = next((f for f in factors if low < typical * f < high), None)
    elif kind in ("eeg", "eog"):
        scale = stated or infer_scale(alive)
    return (scale, True) if scale else (usual / typical, False)
