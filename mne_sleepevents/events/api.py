"""The public detectors."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import mne
import numpy as np

from ..hypnogram.timeline import Hypnogram
from ..recording.picks import Picks
from ..recording.recording import Recording
from ..recording.scoring import find_timeline
from . import table
from .eye_movements import energy_ratio
from .eye_movements.eyes import Eyes
from .search import Search

Stages: TypeAlias = str | Sequence[str] | None


def _run(
    search: Search,
    raw: mne.io.BaseRaw,
    picks: Picks,
    hypnogram: Hypnogram | None,
    reject_by_annotation: bool,
    scale: float | None,
    n_jobs: int | None,
) -> mne.Annotations:
    recording = Recording(
        raw, reject_by_annotation=reject_by_annotation, scale=scale, n_jobs=n_jobs
    )
    sites = search.sites(raw.info, picks)
    return search.run(recording, sites, find_timeline(raw, hypnogram)).on(raw)


@mne.verbose
def detect_spindles(
    raw: mne.io.BaseRaw,
    picks: Picks = None,
    *,
    method: str = "adaptive",
    hypnogram: Hypnogram | None = None,
    stages: Stages = ("N2", "N3"),
    reject_by_annotation: bool = True,
    scale: float | None = None,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
    **options: Any,
) -> mne.Annotations:
    """Detect sleep spindles.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording. It is not changed, and need not be preloaded.
    picks : str | int | sequence | slice | None
        The channels, each analysed on its own. A name such as ``"C3-A2"`` also finds
        ``EEG C3:M2``, or is derived from C3 and A2. None chooses one central channel,
        C3-A2 first.
    method : str
        ``"adaptive"`` agrees best with experts. ``"matched_filter"`` is that of [1]_;
        ``"stft"``, ``"wavelet"``, ``"wmsd"`` and ``"combined"`` are those of [2]_. None
        of them depends on the gain or the polarity.
    hypnogram : mne.Annotations | sequence of str | None
        The sleep stages, or one label per 30 s. None uses the stages in
        ``raw.annotations``; if there are none, the whole recording is searched.
    stages : sequence of str | None
        The stages to search, judged at an event's middle. None searches everywhere.
    reject_by_annotation : bool
        Whether to leave out spans whose description starts with "bad". NaN, flat and
        clipped stretches and the joins of concatenated files are always left out.
    scale : float | None
        The factor that turns the Raw's values into volts. None takes them as volts,
        and corrects a slip of units, with a warning.
    n_jobs : int | None
        The number of threads, for long files and many channels.
    verbose : bool | str | int | None
        The log level, as in MNE.
    **options
        The method's own keywords; another method's are an error.

        ``band`` : (float, float), in Hz
            Default (11, 16) for ``adaptive``, (12, 14) for ``matched_filter``, whose
            template is at the centre, and (11, 15) for the others.
        ``duration`` : (float, float), in seconds
            The shortest and the longest spindle. Default (0.5, 3).
        ``threshold`` : float
            Higher finds fewer. ``adaptive`` (7): sigma power over its background.
            ``matched_filter`` (3): output over its median. ``stft`` (7): spectral
            peaks over the band's median power. ``wavelet`` (0.55): power over the
            signal's variance. ``wmsd`` (4): height of a wave over the signal's median
            magnitude. ``combined`` (1): a factor on the next three.
        ``stft_threshold``, ``wavelet_threshold``, ``wmsd_threshold`` : float
            For ``combined``. Defaults 4, 0.3 and 2.
        ``individual_band`` : bool
            For ``adaptive``: centre a band of 5 Hz on the sleeper's own spindle peak,
            for sleepers whose spindles are unusually slow or fast. Default False.
        ``window`` : float, in seconds
            For ``stft`` and ``combined``: the Hann window. Default 0.5.
        ``n_cycles`` : float
            For ``wavelet`` and ``combined``: the width, as in MNE. Default 16.
        ``margin`` : float, in Hz
            For ``wmsd`` and ``combined``: how far beyond the band the signal whose
            waves are counted reaches. Default 2.

    Returns
    -------
    spindles : mne.Annotations
        One ``spindle`` each. ``extras`` holds ``peak_time_s`` (from the onset),
        ``amplitude_uv`` (peak to peak) and ``rms_uv`` of the sigma band,
        ``frequency_hz``, ``n_cycles``, ``symmetry`` (peak time over duration),
        ``chirp_hz_per_s``, ``relative_power`` (the band's share of 4.5-21.5 Hz),
        ``stage``, ``channel``, ``method`` and
        ``searched`` (the stages that were searched).

    References
    ----------
    .. [1] Poiseau E, Jobert M. Matched filtering applied to the detection of spindles
           and K-complexes in sleep EEG.
    .. [2] Costa J, Ortigueira M, Batista A, Paiva T. An automatic sleep spindle
           detector based on WT, STFT and WMSD.

    Examples
    --------
    >>> from mne_sleepevents.datasets import simulate_night
    >>> raw, _ = simulate_night(600)
    >>> spindles = detect_spindles(raw, verbose=False)
    >>> str(spindles[0]["description"]), spindles[0]["ch_names"]
    ('spindle', ('C3-A2',))
    """
    search = Search.of(table.SPINDLE, method=method, stages=stages, **options)
    return _run(search, raw, picks, hypnogram, reject_by_annotation, scale, n_jobs)


@mne.verbose
def detect_k_complexes(
    raw: mne.io.BaseRaw,
    picks: Picks = None,
    *,
    method: str = "adaptive",
    hypnogram: Hypnogram | None = None,
    stages: Stages = ("N2",),
    reject_by_annotation: bool = True,
    scale: float | None = None,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
    polarity: int = 1,
    **options: Any,
) -> mne.Annotations:
    """Detect K-complexes.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording. It is not changed, and need not be preloaded.
    picks : str | int | sequence | slice | None
        The channels, each analysed on its own. A name such as ``"C3-A2"`` also finds
        ``EEG C3:M2``, or is derived from C3 and A2. None chooses one frontal channel,
        F3-A2 first, or else a central one.
    method : str
        ``"adaptive"`` follows the AASM's definition, and keeps K-complexes that come in
        pairs. ``"matched_filter"`` is that of [1]_, which drops them.
    hypnogram : mne.Annotations | sequence of str | None
        The sleep stages, or one label per 30 s. None uses the stages in
        ``raw.annotations``; if there are none, the whole recording is searched.
    stages : sequence of str | None
        The stages to search, judged at an event's middle. None searches everywhere.
    reject_by_annotation : bool
        Whether to leave out spans whose description starts with "bad". NaN, flat and
        clipped stretches and the joins of concatenated files are always left out.
    scale : float | None
        The factor that turns the Raw's values into volts. None takes them as volts,
        and corrects a slip of units, with a warning.
    n_jobs : int | None
        The number of threads, for long files and many channels.
    verbose : bool | str | int | None
        The log level, as in MNE.
    polarity : 1 | -1
        -1 if the channel was recorded upside down. Amplitudes are then reported as
        they would be the right way up.
    **options
        The method's own keywords; another method's are an error.

        ``threshold`` : float
            ``adaptive`` (10): height over the median magnitude of the 16 s around.
            ``matched_filter`` (90): height of the fitted template, in microvolts.
        ``duration`` : (float, float), in seconds
            Default (0.5, 3).
        ``amplitude`` : float, in microvolts
            For ``adaptive``: the least height. Default 75; with 0, no gain is needed.
        ``isolation`` : float, in seconds
            For ``matched_filter``: closer candidates are delta activity. Default 2.

    Returns
    -------
    k_complexes : mne.Annotations
        One ``k_complex`` each, from one falling zero crossing of the 0.2-4 Hz signal
        to the next. ``extras`` holds, of that signal,
        ``trough_time_s`` and ``peak_time_s`` (from the onset), ``trough_uv``,
        ``peak_uv``, ``amplitude_uv`` (peak to peak), ``negative_duration_s``,
        ``positive_duration_s``, ``down_slope_uv_per_s`` (onset to trough),
        ``up_slope_uv_per_s`` (trough to zero), ``frequency_hz``,
        ``stage``, ``channel``, ``method`` and
        ``searched`` (the stages that were searched).

    References
    ----------
    .. [1] Poiseau E, Jobert M. Matched filtering applied to the detection of spindles
           and K-complexes in sleep EEG.
    """
    search = Search.of(
        table.K_COMPLEX, method=method, stages=stages, polarity=polarity, **options
    )
    return _run(search, raw, picks, hypnogram, reject_by_annotation, scale, n_jobs)


@mne.verbose
def detect_slow_waves(
    raw: mne.io.BaseRaw,
    picks: Picks = None,
    *,
    method: str = "matching_pursuit",
    hypnogram: Hypnogram | None = None,
    stages: Stages = ("N2", "N3"),
    reject_by_annotation: bool = True,
    scale: float | None = None,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
    polarity: int = 1,
    merge_gap: float | None = None,
    **options: Any,
) -> mne.Annotations:
    """Detect slow waves.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording. It is not changed, and need not be preloaded.
    picks : str | int | sequence | slice | None
        The channels, each analysed on its own. A name such as ``"C3-A2"`` also finds
        ``EEG C3:M2``, or is derived from C3 and A2. None chooses one frontal channel,
        F3-A2 first, or else a central one.
    method : str
        ``"matching_pursuit"`` is that of [1]_. ``"massimini"`` applies the stricter,
        classic criteria of [2]_.
    hypnogram : mne.Annotations | sequence of str | None
        The sleep stages, or one label per 30 s. None uses the stages in
        ``raw.annotations``; if there are none, the whole recording is searched.
    stages : sequence of str | None
        The stages to search, judged at an event's middle. None searches everywhere.
    reject_by_annotation : bool
        Whether to leave out spans whose description starts with "bad". NaN, flat and
        clipped stretches and the joins of concatenated files are always left out.
    scale : float | None
        The factor that turns the Raw's values into volts. None takes them as volts,
        and corrects a slip of units, with a warning.
    n_jobs : int | None
        The number of threads, for long files and many channels.
    verbose : bool | str | int | None
        The log level, as in MNE.
    polarity : 1 | -1
        -1 if the channel was recorded upside down. Amplitudes are then reported as
        they would be the right way up.
    merge_gap : float | None
        If given, waves at most this many seconds apart are merged into trains, as
        scorers mark them. A train has ``n_waves``, and its largest wave's measures.
    **options
        The method's own keywords; another method's are an error.

        ``amplitude`` : float, in microvolts
            The least height from trough to peak. Default 75.
        ``duration`` : (float, float), in seconds
            Default (0.5, 10) for ``matching_pursuit``, (0, 2) for ``massimini``.
        ``band`` : (float, float), in Hz
            For ``matching_pursuit``: the atoms' frequencies. Default (0.5, 2).
        ``threshold`` : float
            For ``matching_pursuit``: the inner product at which it stops, in microvolts
            at 100 Hz. Default 40; a 1 Hz wave of 75 microvolts gives about 250.
        ``trough_depth`` : float, in microvolts
            For ``massimini``: how far below zero the trough must be. Default 40.
        ``negative_duration`` : (float, float), in seconds
            For ``massimini``: of the negative half-wave. Default (0.25, 1.25).

    Returns
    -------
    slow_waves : mne.Annotations
        One ``slow_wave`` each, from one falling zero crossing of the 0.2-4 Hz signal
        to the next. ``extras`` holds, of that signal,
        ``trough_time_s`` and ``peak_time_s`` (from the onset), ``trough_uv``,
        ``peak_uv``, ``amplitude_uv`` (peak to peak), ``negative_duration_s``,
        ``positive_duration_s``, ``down_slope_uv_per_s`` (onset to trough),
        ``up_slope_uv_per_s`` (trough to zero), ``frequency_hz``,
        ``matching_coefficient`` (the best inner product with an atom),
        ``stage``, ``channel``, ``method`` and
        ``searched`` (the stages that were searched).

    References
    ----------
    .. [1] Picot A, Whitmore H, Chapotot F. Automated detection of sleep EEG slow waves
           based on matching pursuit using a restricted dictionary.
    .. [2] Massimini M, Huber R, Ferrarelli F, Hill S, Tononi G (2004). The sleep slow
           oscillation as a traveling wave. J Neurosci 24(31):6862-6870.
    """
    search = Search.of(
        table.SLOW_WAVE,
        method=method,
        stages=stages,
        polarity=polarity,
        merge_gap=merge_gap,
        **options,
    )
    return _run(search, raw, picks, hypnogram, reject_by_annotation, scale, n_jobs)


@mne.verbose
def detect_slow_eye_movements(
    raw: mne.io.BaseRaw,
    picks: Picks = None,
    *,
    hypnogram: Hypnogram | None = None,
    stages: Stages = ("W", "N1", "N2"),
    reject_by_annotation: bool = True,
    scale: float | None = None,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
    **options: Any,
) -> mne.Annotations:
    """Detect episodes of slow eye movements.

    The method is the wavelet energy ratio of [1]_.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording. It is not changed, and need not be preloaded.
    picks : str | int | sequence | None
        The left and the right EOG, or one horizontal EOG. None finds them by name.
    hypnogram : mne.Annotations | sequence of str | None
        The sleep stages, or one label per 30 s. None uses the stages in
        ``raw.annotations``; if there are none, the whole recording is searched.
    stages : sequence of str | None
        The stages to search, judged at an event's middle. None searches everywhere.
    reject_by_annotation : bool
        Whether to leave out spans whose description starts with "bad". NaN, flat and
        clipped stretches and the joins of concatenated files are always left out.
    scale : float | None
        The factor that turns the Raw's values into volts. None takes them as volts,
        and corrects a slip of units, with a warning.
    n_jobs : int | None
        The number of threads, for long files and many channels.
    verbose : bool | str | int | None
        The log level, as in MNE.
    **options
        The method's keywords.

        ``threshold`` : float
            Of :func:`slow_eye_movement_score`, from 0 to 1. Default 0.85.
        ``weights`` : seven floats
            Of wavelet levels 3, 4, 5, 7, 8, 9 and 10. The default is the paper's.
        ``duration`` : (float, float), in seconds
            Default (1, 3600).
        ``criteria`` : bool
            Whether an episode must also exceed ``amplitude``, be in opposite phase
            where there are two channels, and is cut to when the eyes move. Default
            True; False gives the bare method.
        ``amplitude`` : float, in microvolts
            The least excursion, as the mean of the channels. Default 20.

    Returns
    -------
    episodes : mne.Annotations
        One ``slow_eye_movement`` each. ``extras`` holds ``amplitude_uv`` (peak to peak,
        right minus left), ``frequency_hz``, the mean ``score``,
        ``stage``, ``channel``, ``method`` and
        ``searched`` (the stages that were searched).

    References
    ----------
    .. [1] Magosso E, Provini F, Montagna P, Ursino M. Automatic detection of slow eye
           movements by discrete wavelet transform.
    """
    search = Search.of(table.SLOW_EYE_MOVEMENT, stages=stages, **options)
    return _run(search, raw, picks, hypnogram, reject_by_annotation, scale, n_jobs)


@mne.verbose
def detect_rapid_eye_movements(
    raw: mne.io.BaseRaw,
    picks: Picks = None,
    *,
    hypnogram: Hypnogram | None = None,
    stages: Stages = ("R",),
    reject_by_annotation: bool = True,
    scale: float | None = None,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
    **options: Any,
) -> mne.Annotations:
    """Detect rapid eye movements: conjugate deflections with a sharp rise.

    With two channels, blinks and EEG are told apart by being in phase. With one, only
    the shape of a blink can be: a deflection that is back at rest within 0.25 s.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording. It is not changed, and need not be preloaded.
    picks : str | int | sequence | None
        The left and the right EOG, or one horizontal EOG. None finds them by name.
    hypnogram : mne.Annotations | sequence of str | None
        The sleep stages, or one label per 30 s. None uses the stages in
        ``raw.annotations``; if there are none, the whole recording is searched.
    stages : sequence of str | None
        The stages to search, judged at an event's middle. None searches everywhere.
    reject_by_annotation : bool
        Whether to leave out spans whose description starts with "bad". NaN, flat and
        clipped stretches and the joins of concatenated files are always left out.
    scale : float | None
        The factor that turns the Raw's values into volts. None takes them as volts,
        and corrects a slip of units, with a warning.
    n_jobs : int | None
        The number of threads, for long files and many channels.
    verbose : bool | str | int | None
        The log level, as in MNE.
    **options
        The method's keywords.

        ``amplitude`` : float, in microvolts
            The least rise of right minus left. Default 100, so 50 in each eye.
        ``rise_time`` : (float, float), in seconds
            Default (0, 0.5).

    Returns
    -------
    movements : mne.Annotations
        One ``rapid_eye_movement`` each, from the start of the rise until it has half
        fallen. ``extras`` holds ``amplitude_uv`` (of right minus left),
        ``rise_time_s``, ``slope_uv_per_s``, ``direction`` ("left" or "right"; with
        one channel, whose wiring is unknown, "positive" or "negative"),
        ``stage``, ``channel``, ``method`` and
        ``searched`` (the stages that were searched).
    """
    search = Search.of(table.RAPID_EYE_MOVEMENT, stages=stages, **options)
    return _run(search, raw, picks, hypnogram, reject_by_annotation, scale, n_jobs)


@mne.verbose
def slow_eye_movement_score(
    raw: mne.io.BaseRaw,
    picks: Picks = None,
    *,
    weights: Sequence[float] = energy_ratio.WEIGHTS,
    reject_by_annotation: bool = True,
    verbose: bool | str | int | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Say, every half second, how much the EOG looks like slow eye movements.

    This is the energy ratio that :func:`detect_slow_eye_movements` thresholds.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording. It is not changed, and need not be preloaded.
    picks : str | int | sequence | None
        The left and the right EOG, or one horizontal EOG. None finds them by name.
    weights : seven floats
        Of wavelet levels 3, 4, 5, 7, 8, 9 and 10.
    reject_by_annotation : bool
        Whether to leave out spans whose description starts with "bad".
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    times : ndarray
        Seconds from the first sample, as in ``raw.times``.
    score : ndarray
        From 0 to 1; NaN where the signal is left out.
    """
    search = Search.of(table.SLOW_EYE_MOVEMENT, weights=weights)
    recording = Recording(raw, reject_by_annotation=reject_by_annotation)
    (site,) = search.sites(raw.info, picks)
    signals = recording.signals(site, replace(search.needs, gain="unused"))
    eog = Eyes.of(*(signal.trace for signal in signals)).horizontal
    score = energy_ratio.ratio(energy_ratio.energies(eog), search.options["weights"])
    score[~eog.is_clean(energy_ratio.RATE, len(score))] = np.nan
    times = np.arange(len(score)) / energy_ratio.RATE
    wanted = (times % energy_ratio.BIN_S == 0) & (times < recording.duration)
    return times[wanted], score[wanted]
