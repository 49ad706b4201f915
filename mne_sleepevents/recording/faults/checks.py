"""Running the checks of EEG: heartbeat, noise, sweat, coarse steps, and "not EEG"."""

from collections.abc import Sequence
from dataclasses import replace

import mne
import numpy as np

from ...dsp import spans as sp
from ..find_issues import USABLE_SHARE
from ..signal import EEGChecks, Signal
from .block_power import BlockPower, sample_of
from .heartbeat import Lead, treat_heartbeat
from .noise import find_noise, is_noisy_throughout
from .not_eeg import find_not_eeg
from .steps import is_too_coarse
from .sweat import find_sweat, remove_sweat

# The checks need this band. A filter that cuts into it gets a warning of its own.
_REQUIRED_HZ = (1.0, 20.0)


def clean_eeg(
    signal: Signal,
    steps: Sequence[float],
    info: mne.Info,
    lead: Lead | None,
    ignored: Sequence[str],
) -> Signal:
    """Check an EEG channel, and return it with the results of the checks.

    Heartbeat and sweat are removed from the samples in place. Noisy stretches are left
    out. The other faults are only recorded.

    Parameters
    ----------
    signal : Signal
        The channel.
    steps : sequence of float
        The smallest difference between stored values, for each chunk that was read.
    info : mne.Info
        That of the Raw, for its sampling rate and its filters.
    lead : Lead | None
        The ECG channel of the recording, if it has one.
    ignored : sequence of str
        The user's ``ignore_faults``.
    """
    trace, highest_hz = signal.trace, USABLE_SHARE * info["sfreq"]
    low, high = _REQUIRED_HZ
    if not len(trace.clean) or highest_hz < high:
        return signal
    sample = sample_of(trace)
    known = [step for step in steps if np.isfinite(step)]
    step = float(np.median(known or np.nan)) * (signal.scale or 1.0)
    is_coarse = is_too_coarse(step, info["sfreq"], sample)
    heartbeat = treat_heartbeat(trace, sample, lead, remove="heartbeat" not in ignored)
    not_eeg = None
    if "not_eeg" not in ignored and info["highpass"] <= low and info["lowpass"] >= high:
        not_eeg = find_not_eeg(sample, heartbeat.share)

    power = BlockPower.from_trace(trace, highest_hz)
    noise, is_noisy, sweat = sp.as_spans(), False, sp.as_spans()
    # Coarse steps add noise too, but their warning has a different remedy.
    if "noise" not in ignored and not is_coarse and not not_eeg:
        noise = sp.intersection(find_noise(power), trace.clean)
        is_noisy = is_noisy_throughout(power)
    if "sweat" not in ignored and not not_eeg:
        sweat = find_sweat(power)
        remove_sweat(trace, sweat)
    checks = EEGChecks(heartbeat, sweat, step if is_coarse else None, is_noisy, not_eeg)
    return replace(signal.with_faults({"noise": noise}), checks=checks)
