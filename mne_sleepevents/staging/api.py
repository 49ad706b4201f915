"""Sleep stages from a Raw."""

from collections.abc import Callable
from numbers import Integral
from threading import Lock
from typing import Any

import mne
import numpy as np
from mne.utils import logger

from .._files import PathLike
from .._messages import check_choice, warn
from .._options import check_options
from ..dsp import spans as sp
from ..hypnogram.entries import PROBABILITY_KEYS
from ..hypnogram.names import STAGES, UNSCORED, describe
from ..recording.checks import Needs
from ..recording.clock import Marks
from ..recording.picks import Channel, Picks, joint_name, pick_eeg, sources_of
from ..recording.reading import in_threads
from ..recording.recording import Recording
from ..recording.signal import Signal
from . import emd, trained
from .channels import check_eeg, extra_channels
from .epochs import cut_epochs, epoch_grid, on_grid, pool
from .stager import Stager, as_stager

Model = Stager | PathLike | None
Scored = tuple[list[str], list[dict[str, Any]]]  # each epoch's label and measures

# Modes are counted from the fastest, so without the top of the band all would shift.
# Four clusters mean the four stages only once a whole sleep cycle has passed.
_EMD_NEEDS = Needs("staging by EMD", (1.0, 32.0), "unused", seconds=5400.0)
_EMD_BATCH = 32  # epochs that are sifted together


@mne.verbose
def stage_sleep(
    raw: mne.io.BaseRaw,
    picks: Picks = None,
    *,
    method: str = "pretrained",
    model: Model = None,
    reject_by_annotation: bool = True,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
    **options: Any,
) -> mne.Annotations:
    """Give each 30 s of a recording its sleep stage.

    Neither method needs the EEG's gain, unit or polarity. Pass the recording
    unfiltered: offset, drift and mains hum are removed here.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording. It is not changed, and need not be preloaded.
    picks : str | int | slice | array-like | None
        The EEG channels, as MNE takes them, or derivations such as ``"C3-A2"``.
        Several are pooled into one hypnogram. None chooses one central channel, else
        a frontal one, that is not marked bad.
    method : "pretrained" | "emd"
        ``"pretrained"``
            Five stages, from a sequence network that was trained on the Sleep-EDF
            nights of adults [1]_, or from your own ``model``.
        ``"emd"``
            The unsupervised method of Dong et al. [2]_: the frequencies of each
            epoch's empirical modes are split into four clusters, which are W, N1, N2
            and N3 in falling order. It has **no REM class**, takes every recording to
            hold all four stages, and needs a rate above 64 Hz.
    model : Stager | path-like | None
        For ``"pretrained"``: a stager from :func:`train_stager`, or its file. None is
        the one that comes with the package.
    reject_by_annotation : bool
        Whether spans annotated as BAD are left out.
    n_jobs : int | None
        The number of threads, over channels and, for ``"emd"``, over epochs; -1 is
        one per core. The result does not depend on it.
    verbose : bool | str | int | None
        MNE's log level for this call. ``"emd"`` shows its progress at ``"info"``.
    **options
        ``mode`` : int | None
            For ``"emd"``: the one mode, from 1 (the fastest) to 7, whose frequency is
            used. The paper takes one of modes 2 to 5 without a rule for the choice;
            the default, None, weights those four by their energy.

    Returns
    -------
    hypnogram : mne.Annotations
        One per 30 s from the first sample: ``Sleep stage W``, ``N1``, ``N2``, ``N3``,
        ``R``, or ``?`` where less than half of the epoch is usable signal. A remainder
        of 15 s or more is a last, shorter epoch. ``extras`` holds ``channel`` and,
        except for ``?``, the probabilities ``p_W``, ``p_N1``, ``p_N2``, ``p_N3`` and
        ``p_R`` (``"pretrained"``) or ``frequency_hz`` (``"emd"``).

    See Also
    --------
    stage_labels, add_annotations, train_stager, score_stages

    Notes
    -----
    The channels that were used are named in ``ch_names``. MNE deletes an annotation
    when its channels are dropped, so pick channels first and stage afterwards, or keep
    the result and pass it as ``hypnogram=``. To export it, use
    :func:`write_hypnogram`; MNE's own export appends the channel to each stage's text.

    References
    ----------
    .. [1] Kemp B, Zwinderman AH, Tuk B, Kamphuisen HAC, Oberyé JJL (2000). Analysis of
       a sleep-dependent neuronal feedback loop: the slow-wave microcontinuity of the
       EEG. IEEE Transactions on Biomedical Engineering 47(9), 1185-1194.
    .. [2] Dong J, Liu D, Zhang C, et al. (2010). Automated sleep staging technique
       based on the empirical mode decomposition algorithm: a preliminary study.
       Advances in Adaptive Data Analysis 2(2), 267-276.

    Examples
    --------
    >>> hypnogram = stage_sleep(raw)  # doctest: +SKIP
    >>> add_annotations(raw, hypnogram).plot()  # doctest: +SKIP
    """
    recording = Recording(raw, reject_by_annotation=reject_by_annotation, n_jobs=n_jobs)
    stages = stage_recording(recording, picks, method=method, model=model, **options)
    return stages.on(raw)


def stage_recording(
    recording: Recording,
    picks: Picks = None,
    *,
    method: str = "pretrained",
    model: Model = None,
    **options: Any,
) -> Marks:
    """Do as :func:`stage_sleep`, with the channels that the recording has read."""
    _check_method(method, model)
    options = check_options(METHODS[method], options, method, METHODS)
    channels = pick_eeg(recording.raw.info, picks, "central")
    check_eeg(recording.raw.info, channels)
    grid = epoch_grid(recording.duration)
    labels, measures = METHODS[method](recording, channels, grid, model, **options)
    return Marks.new(
        grid,
        [describe(label) for label in labels],
        [sources_of(channels)] * len(grid),
        [row | {"channel": joint_name(channels)} for row in measures],
    )


def staging_channels(
    info: mne.Info, picks: Picks = None, method: str = "pretrained", model: Model = None
) -> list[Channel]:
    """Return all channels that :func:`stage_recording` would read."""
    _check_method(method, model)
    kinds = () if model is None else as_stager(model).ch_types
    extras = [c for found in extra_channels(info, kinds).values() for c in found]
    return list(dict.fromkeys(pick_eeg(info, picks, "central") + extras))


def _check_method(method: str, model: Model) -> None:
    check_choice("method", method, METHODS)
    if model is not None and method != "pretrained":
        raise TypeError(
            f"'model' is not an option of method {method!r} but of 'pretrained'. "
            "Leave out either model or method."
        )


def _by_model(
    recording: Recording, channels: list[Channel], grid: sp.Spans, model: Model
) -> Scored:
    rows = trained.probabilities(recording, channels, grid, as_stager(model))
    usable = np.isfinite(rows[:, 0])
    labels = np.where(usable, np.take(STAGES, rows.argmax(axis=1)), UNSCORED)
    return labels.tolist(), [
        dict(zip(PROBABILITY_KEYS, row, strict=True)) if is_usable else {}
        for row, is_usable in zip(rows.tolist(), usable, strict=True)
    ]


def _by_emd(
    recording: Recording,
    channels: list[Channel],
    grid: sp.Spans,
    model: None,
    *,
    mode: int | None = None,
) -> Scored:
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
            epochs[first : first + _EMD_BATCH]
            for first in range(0, len(epochs), _EMD_BATCH)
        ]
        return on_grid(np.concatenate([[], *in_threads(sift, batches, n_jobs)]), usable)

    return pool(recording.map(of_channel, channels, _EMD_NEEDS))


METHODS: dict[str, Callable[..., Scored]] = {"pretrained": _by_model, "emd": _by_emd}
