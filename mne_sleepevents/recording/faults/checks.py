"""The checks that only EEG gets: heartbeat, noise, sweat, coarse steps, and no EEG."""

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

_JUDGED_HZ = (1.0, 20.0)  # a filter within this has its own warning


def clean_eeg(
    signal: Signal,
    steps: Sequence[float],
    info: mne.Info,
    lead: Lead | None,
    ignored: Sequence[str],
) -> Signal:
    """Remove what can be removed, in place; leave out or note the rest."""
    trace, highest_hz = signal.trace, USABLE_SHARE * info["sfreq"]
    if not len(trace.clean) or highest_hz < _JUDGED_HZ[1]:
        return signal
    sample = sample_of(trace)
    known = [step for step in steps if np.isfinite(step)]
    step = float(np.median(known or np.nan)) * (signal.scale or 1.0)
    is_coarse = is_too_coarse(step, info["sfreq"], sample)
    heartbeat = treat_heartbeat(trace, sample, lead, "heartbeat" not in ignored)
    is_judged = "not_eeg" not in ignored and (
        info["highpass"] <= _JUDGED_HZ[0] and info["lowpass"] >= _JUDGED_HZ[1]
    )
    not_eeg = find_not_eeg(sample, heartbeat.share) if is_judged else None

    survey, noise, sweat = (
        BlockPower.of(trace, highest_hz),
        sp.as_spans(),
        sp.as_spans(),
    )
    # Rounding is noise too, but has a remedy of its own.
    heeds_noise = "noise" not in ignored and not is_coarse and not not_eeg
    if heeds_noise:
        noise = sp.intersection(find_noise(survey), trace.clean)
    if "sweat" not in ignored and not not_eeg and len(sweat := find_sweat(survey)):
        remove_sweat(trace, sweat)
    is_noisy = heeds_noise and is_noisy_throughout(survey)
    checked = EEGChecks(
        heartbeat, sweat, step if is_coarse else None, is_noisy, not_eeg
    )
    return replace(signal.with_faults({"noise": noise}), checks=checked)
