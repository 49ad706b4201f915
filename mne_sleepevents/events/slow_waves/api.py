"""The public detector."""

from collections.abc import Sequence
from typing import Any

import mne

from ...channels.picks import Picks
from ...channels.references import Reference
from ...hypnogram.forms import Hypnogram
from ...hypnogram.stage_names import Stages
from ...io.recordings.open_recording import open_recording
from ...recording.faults.polarity import Polarity
from ...recording.options import ReadOptions
from ..detector import Detector
from .event import SLOW_WAVE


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
    polarity: Polarity = 1,
    merge_gap: float | None = None,
    reference: Reference = "auto",
    ignore_faults: str | Sequence[str] = (),
    description: str | None = None,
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
        ``"matching_pursuit"`` is that of [1]_. ``"massimini_original"`` applies the
        criteria of [2]_, and ``"massimini"`` the milder ones that [1]_ adapts.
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
        and corrects a wrong unit, such as uV taken for V, with a warning.
    n_jobs : int | None
        The number of threads, for long files and many channels.
    verbose : bool | str | int | None
        The log level, as in MNE.
    polarity : 1 | -1 | "auto"
        -1 if the channel was recorded upside down. Amplitudes are then reported as
        they would be the right way up. ``"auto"`` judges each channel by its waves.
    merge_gap : float | None
        If given, waves at most this many seconds apart are merged into trains, as
        scorers mark them. A train has ``n_waves``, and its largest wave's measures.
    reference : str | sequence of str | None
        What to subtract: ``"contralateral"`` or ``"linked"`` mastoids, the
        ``"average"``, or the mean of named channels. ``"auto"`` takes picks as they
        are, and a mastoid for the default choice. None never derives.
    ignore_faults : str | sequence of str
        Any of ``"heartbeat"``, ``"noise"``, ``"sweat"`` and ``"not_eeg"``, to take what
        looks like it as it is. See :doc:`/quality`.
    description : str | None
        The text of the annotations, by default ``"slow_wave"``. Give each run its own
        to keep several apart in one Raw.
    **options
        The method's own keywords; another method's are an error.

        ``amplitude`` : float, in microvolts
            The least height from trough to peak. Default 75; 140 for
            ``massimini_original``.
        ``duration`` : (float, float), in seconds
            Default (0.5, 10) for ``matching_pursuit``, (0, 2) for ``massimini`` and
            (0, 10) for ``massimini_original``.
        ``band`` : (float, float), in Hz
            For ``matching_pursuit``: the frequencies of the atoms and of the waves.
            Default (0.5, 2), so a wave lasts 0.5 to 2 s.
        ``threshold`` : float
            For ``matching_pursuit``: the inner product at which it stops, in microvolts
            at 100 Hz. Default 40; a 1 Hz wave of 75 microvolts gives about 250, so it
            acts only from about 150 on, or with a lower ``amplitude``.
        ``trough_depth`` : float, in microvolts
            For ``massimini``: how far below zero the trough must be. Default 40;
            originally 80.
        ``negative_duration`` : (float, float), in seconds
            For ``massimini``: of the negative half-wave. Default (0.25, 1.25);
            originally (0.3, 1).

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
        ``stage``, ``channel``, ``method``, ``searched`` (the stages that were
        searched) and ``made`` (by which later steps know the settings).

    References
    ----------
    .. [1] Picot A, Whitmore H, Chapotot F. Automated detection of sleep EEG slow waves
           based on matching pursuit using a restricted dictionary. Journal version
           (2012): Detection of cortical slow waves in the sleep EEG using a modified
           matching pursuit method with a restricted dictionary. IEEE Transactions on
           Biomedical Engineering, 2808-2817. doi:10.1109/TBME.2012.2210894
    .. [2] Massimini M, Huber R, Ferrarelli F, Hill S, Tononi G (2004). The sleep slow
           oscillation as a traveling wave. Journal of Neuroscience 24(31), 6862-6870.
           doi:10.1523/JNEUROSCI.1318-04.2004
    """
    search = Detector.of(
        SLOW_WAVE,
        method=method,
        stages=stages,
        polarity=polarity,
        merge_gap=merge_gap,
        reference=reference,
        description=description,
        **options,
    )
    recording = open_recording(
        raw,
        ReadOptions(
            reject_by_annotation=reject_by_annotation,
            scale=scale,
            ignore_faults=ignore_faults,
        ),
        n_jobs,
    )
    return search.detect(recording, picks, hypnogram)
