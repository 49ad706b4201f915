"""The public detector."""

from typing import Any

import mne

from ...channels.picks import Picks
from ...channels.references import Reference
from ...hypnogram.forms import Hypnogram
from ...hypnogram.stage_names import Stages
from ...io.recordings.open_recording import open_recording
from ...recording.options import ReadOptions
from ..detector import Detector
from .event import RAPID_EYE_MOVEMENT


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
    reference: Reference = "auto",
    description: str | None = None,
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
        and corrects a wrong unit, such as uV taken for V, with a warning.
    n_jobs : int | None
        The number of threads, for long files and many channels.
    verbose : bool | str | int | None
        The log level, as in MNE.
    reference : str | sequence of str | None
        What to subtract: ``"contralateral"`` or ``"linked"`` mastoids, the
        ``"average"``, or the mean of named channels. ``"auto"`` takes picks as they
        are, and a mastoid for the default choice. None never derives.
    description : str | None
        The text of the annotations, by default ``"rapid_eye_movement"``. Give each
        run its own to keep several apart in one Raw.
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
        ``stage``, ``channel``, ``method``, ``searched`` (the stages that were
        searched) and ``made`` (by which later steps know the settings).
    """
    search = Detector.of(
        RAPID_EYE_MOVEMENT,
        stages=stages,
        reference=reference,
        description=description,
        **options,
    )
    recording = open_recording(
        raw, ReadOptions(reject_by_annotation=reject_by_annotation, scale=scale), n_jobs
    )
    return search.detect(recording, picks, hypnogram)
