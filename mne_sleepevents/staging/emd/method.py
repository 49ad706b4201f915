"""Running the EMD stager on a recording."""

from numbers import Integral
from threading import Lock

import mne
import numpy as np
from mne.utils import logger

from ..._messages import warn
from ..._parallel import in_threads
from ...channels.picks import Channel
from ...citations import DONG
from ...dsp import spans as sp
from ...hypnogram.stage_names import UNSCORED
from ...recording.recording import Recording
from ...recording.requirements import SignalRequirements
from ...recording.signal import Signal
from ..base import Staged, StagingMethod
from ..channels import Extras
from ..epochs import cut_epochs, on_grid, pool
from . import frequencies as emd

# Modes are counted from the fastest, so without the top of the band all would shift.
# Four clusters mean the four stages only once a whole sleep cycle has passed.
_REQUIREMENTS = SignalRequirements(
    "staging by EMD", (1.0, 32.0), "unused", seconds=5400.0
)
_BATCH = 32  # epochs that are sifted together


def stage(
    recording: Recording,
    channels: list[Channel],
    extras: Extras,
    grid: sp.Spans,
    model: None,
    *,
    mode: int | None = None,
) -> Staged:
    """Give each epoch its stage, with its characteristic frequency."""
    if mode is not None and (
        isinstance(mode, bool)
        or not isinstance(mode, Integral)
        or not 1 <= mode <= emd.N_MODES
    ):
        raise ValueError(
            f"mode must be None or an integer from 1 to {emd.N_MODES}; got {mode!r}."
        )
    logger.info("Staging by EMD has no REM class: REM sleep is given another stage")
    frequencies = _mode_frequencies(recording, channels, grid, mode)
    usable = np.isfinite(frequencies)
    labels = np.full(len(grid), UNSCORED, "U2")
    if len(np.unique(frequencies[usable])) >= len(emd.STAGES):
        labels[usable] = emd.cluster(frequencies[usable])
    elif usable.any():
        warn(
            f"Staging by EMD sorts epochs into {len(emd.STAGES)} clusters, but has "
            "fewer different epochs than that, so all are '?'. Use a longer stretch, "
            "or method='pretrained'."
        )
    return labels.tolist(), [
        {} if label == UNSCORED else {"frequency_hz": frequency}
        for label, frequency in zip(labels, frequencies.tolist(), strict=True)
    ]


def _mode_frequencies(
    recording: Recording, channels: list[Channel], grid: sp.Spans, mode: int | None
) -> np.ndarray:
    """Return each epoch's characteristic frequency, averaged over the channels."""
    # Threads go to the channels if there are several, and else to the epochs.
    n_jobs = recording.n_jobs if len(channels) == 1 else None
    progress = mne.utils.ProgressBar(len(grid) * len(channels), mesg="Sifting")
    lock = Lock()

    def advance(n_epochs: int) -> None:
        with lock:
            progress.update_with_increment_value(n_epochs)

    def sift(batch: np.ndarray) -> np.ndarray:
        found = emd.characteristic_frequency(batch, mode=mode)
        advance(len(batch))
        return found

    def of_channel(signal: Signal) -> np.ndarray:
        epochs, usable = cut_epochs(signal.trace, grid, emd.SFREQ)
        advance(len(grid) - len(epochs))
        batches = [
            epochs[first : first + _BATCH] for first in range(0, len(epochs), _BATCH)
        ]
        return on_grid(np.concatenate([[], *in_threads(sift, batches, n_jobs)]), usable)

    return pool(recording.map(of_channel, channels, _REQUIREMENTS))


METHOD = StagingMethod(stage, DONG)
