"""Reading the EOG and the chin EMG for a stager, and saying when they are no use."""

import numpy as np
from mne.utils import logger

from ..._messages import length_of_time, warn
from ...channels.picks import joint_name
from ...dsp import spans as sp
from ...dsp.eyes import Eyes
from ...dsp.trace import Trace
from ...hypnogram.stage_names import EPOCH_S, STAGES
from ...recording.recording import Recording
from ...recording.requirements import SignalRequirements
from ..channels import Extras
from ..epochs import cut_epochs, on_grid
from . import chin, eyes
from .eye_shapes import has_shape, is_noise, shapes
from .features import SFREQ
from .saccades import has_saccade, weigh_by_saccades

_REQUIREMENTS = {
    "eog": SignalRequirements("staging with the EOG", (1.0, 5.0), "unused"),
    # MNE has one filter setting for all channels, so the EMG's cannot be checked.
    "emg": SignalRequirements(
        "staging with the EMG", (15.0, 20.0), "unused", highpass=30.0
    ),
}
_MOVING = [STAGES.index(stage) for stage in ("W", "N1", "R")]  # the eyes move in these
_NOTABLE_EPOCHS, _NOTABLE_SHARE = 10, 0.5  # of those stages
_ENOUGH_REM_EPOCHS = 30  # fewer may well be the EEG's mistake


def extra_traces(recording: Recording, extras: Extras) -> dict[str, list[Trace]]:
    """Read the leads of each kind."""
    return {
        kind: [
            signal.trace for signal in recording.signals(channels, _REQUIREMENTS[kind])
        ]
        for kind, channels in extras.items()
    }


def _shapes(trace: Trace, grid: sp.Spans) -> np.ndarray:
    epochs, usable = cut_epochs(trace, grid, SFREQ)
    return on_grid(shapes(epochs), usable)


class ExtraEvidence:
    """A recording's EOG and chin EMG, for the shipped stager; either may be absent."""

    def __init__(self, recording: Recording, extras: Extras, grid: sp.Spans) -> None:
        self._names = {kind: joint_name(found) for kind, found in extras.items()}
        self._measures: dict[str, np.ndarray] = {}
        traces = extra_traces(recording, extras)
        if "eog" in traces:
            self._measure_eyes(traces["eog"], grid)
        if "emg" in traces:
            self._measure_chin(traces["emg"][0], grid)

    def _measure_eyes(self, leads: list[Trace], grid: sp.Spans) -> None:
        epochs, usable = cut_epochs(Eyes.of(*leads).horizontal, grid, SFREQ)
        self._measures["eog"] = on_grid(shapes(epochs), usable)
        if len(leads) == 2:
            # That no movement is seen counts only while both leads work.
            is_lost = np.any([is_noise(_shapes(x, grid)) for x in leads], axis=0)
            is_lost |= is_noise(self._measures["eog"])
            seen = on_grid(has_saccade(epochs[~is_lost[usable]]), usable & ~is_lost)
            self._measures["saccades"] = seen

    def _measure_chin(self, trace: Trace, grid: sp.Spans) -> None:
        epochs, usable = cut_epochs(trace, grid, SFREQ)
        tones = chin.tones(epochs)
        if np.isnan(tones).sum() <= len(tones) / 2:
            self._measures["emg"] = on_grid(tones, usable)
            return
        warn(
            f"The EMG {self._names['emg']!r} holds nothing as fast as muscle activity, "
            "as when it is stored as an envelope, so the stages are found without it. "
            "Leave out emg=, or use train_stager, which can learn from an envelope."
        )

    def weigh_by_eyes(
        self, p: np.ndarray, eeg_epochs: np.ndarray, usable: np.ndarray
    ) -> np.ndarray:
        """Correct the probabilities from one EEG channel, given its usable epochs."""
        if "eog" not in self._measures or eyes.is_unrelated(p, self._measures["eog"]):
            return p
        eeg = on_grid(shapes(eeg_epochs), usable)
        p = eyes.weigh_by_eyes(p, self._measures["eog"], eeg, eyes.shipped_weights())
        seen = self._measures.get("saccades")
        return p if seen is None else weigh_by_saccades(p, seen)

    def check_eyes(self, p: np.ndarray) -> None:
        """Warn if the EOG is noise for much of the time in which eyes would move."""
        if "eog" not in self._measures:
            return
        eog = self._measures["eog"]
        is_lost = has_shape(eog) if eyes.is_unrelated(p, eog) else is_noise(eog)
        moving = np.nan_to_num(p[:, _MOVING].sum(axis=1))
        if moving @ is_lost > max(_NOTABLE_EPOCHS, _NOTABLE_SHARE * moving.sum()):
            warn(
                f"The EOG {self._names['eog']!r} looks like noise or hum for "
                f"{length_of_time(EPOCH_S * is_lost.sum())}, which is staged without "
                "it. Look at the channel; name another in eog=, or leave that out."
            )

    def weigh_by_chin(self, p: np.ndarray) -> np.ndarray:
        """Correct the probabilities from the EEG and the EOG."""
        if "emg" not in self._measures:
            return p
        tone = self._measures["emg"]
        if not chin.shows_atonia(chin.atonia(p, tone)):
            n_rem = np.sum((p[:, STAGES.index("R")] > 0.5) & np.isfinite(tone))
            (warn if n_rem >= _ENOUGH_REM_EPOCHS else logger.info)(
                f"The EMG {self._names['emg']!r} shows no fall of tone in REM sleep, "
                "so the stages are found without it. Look at the channel; name "
                "another in emg=, or leave that out."
            )
        return chin.weigh_by_chin(p, tone)
