"""Agreement between two hypnograms, epoch by epoch."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from .._checks import check_annotations, check_raw
from .._messages import length_of_time, listed, warn
from ..alignment import place, timeline_of
from ..analysis.sleep_statistics import statistics_of
from ..annotations.clock import seconds_between, spans_of
from ..hypnogram.forms import Hypnogram, as_timeline, stage_of_each
from ..hypnogram.stage_names import STAGES, UNSCORED, check_stages, describe
from ..hypnogram.timeline import Timeline

_FIGURES = ("total_sleep", "sleep_onset_latency", "waso")
_LEAST_OVERLAP = 0.9  # of the shorter hypnogram; less suggests that one is shifted


FALLING = ("W", "N1", "N2", "N3")  # the stages by their characteristic frequency
_FREQUENCY = "frequency_hz"
_N_STARTS = 10


def score_stages(
    reference: Hypnogram, predicted: Hypnogram, *, raw: mne.io.BaseRaw | None = None
) -> dict[str, Any]:
    """Measure how well one hypnogram agrees with another.

    The two are aligned by time, not by count, and compared on the reference's 30 s
    epochs. An epoch that either leaves unscored is not compared.

    Parameters
    ----------
    reference : mne.Annotations | sequence of str
        The stages taken as true.
    predicted : mne.Annotations | sequence of str
        The stages to judge.
    raw : mne.io.Raw | None
        The recording of both. If given, each is placed on it as ``hypnogram=`` of a
        detector is. Give it when the Raw was cropped and a hypnogram has no date.

    Returns
    -------
    scores : dict
        ``accuracy``
            The share of compared epochs with the same stage, from 0 to 1.
        ``kappa``
            Cohen's kappa; NaN if both hold one and the same stage throughout.
        ``f1``
            A dict from each stage to its F1; NaN for a stage that neither uses.
        ``f1_macro``
            The mean of those that are not NaN.
        ``n_epochs``
            How many epochs were compared.
        ``coverage``
            Their share of the epochs that the reference scores.
        ``confusion``
            A :class:`pandas.DataFrame` of epoch counts, with the reference in rows.
        ``total_sleep_error_min``, ``sleep_onset_latency_error_min``, ``waso_error_min``
            The prediction's figure of :func:`sleep_statistics` less the reference's,
            from the compared epochs alone, whatever the lights. The last two are NaN
            unless both hold sleep.

    Notes
    -----
    Plain labels carry no time. They start with the other hypnogram if they have as
    many epochs as it has, and otherwise at 0 s.

    Examples
    --------
    >>> scores = score_stages(["W", "W", "N2", "N2"], ["W", "N2", "N2", "N2"])
    >>> scores["accuracy"], scores["kappa"], scores["f1"]["N2"]
    (0.75, 0.5, 0.8)
    """
    import pandas as pd

    truth, guess = on_one_clock(reference, predicted, raw)
    rows, columns = (t.epochs(truth.start, truth.n_epochs) for t in (truth, guess))
    counts = np.array(
        [[np.sum((rows == r) & (columns == c)) for c in STAGES] for r in STAGES]
    )
    n_epochs = int(counts.sum())
    _check_overlap(truth, guess, n_epochs)
    in_truth, in_guess = counts.sum(axis=1), counts.sum(axis=0)
    accuracy = np.trace(counts) / n_epochs
    chance = (in_truth / n_epochs) @ (in_guess / n_epochs)
    with np.errstate(invalid="ignore"):
        kappa = (accuracy - chance) / (1 - chance)
        f1 = 2 * np.diag(counts) / (in_truth + in_guess)
    return {
        "accuracy": float(accuracy),
        "kappa": float(kappa),
        "f1": dict(zip(STAGES, f1.tolist(), strict=True)),
        "f1_macro": float(np.nanmean(f1)),
        "n_epochs": n_epochs,
        "coverage": n_epochs / int(np.sum(rows != UNSCORED)),
        "confusion": pd.DataFrame(
            counts,
            index=pd.Index(STAGES, name="reference"),
            columns=pd.Index(STAGES, name="predicted"),
        ),
    } | _errors(rows, columns)


def _errors(truth: np.ndarray, guess: np.ndarray) -> dict[str, float]:
    is_compared = (truth != UNSCORED) & (guess != UNSCORED)
    right, found = (
        statistics_of(as_timeline(np.where(is_compared, labels, UNSCORED)), {})
        for labels in (truth, guess)
    )
    return {f"{k}_error_min": found[f"{k}_min"] - right[f"{k}_min"] for k in _FIGURES}


def on_one_clock(
    reference: Hypnogram, predicted: Hypnogram, raw: mne.io.BaseRaw | None
) -> tuple[Timeline, Timeline]:
    """Return two scorings on one clock: the Raw's, or else the reference's."""
    if raw is not None:
        check_raw(raw)
        truth, guess = (timeline_of(raw, place(raw, h)) for h in (reference, predicted))
        return truth, guess
    truth, guess = as_timeline(reference), as_timeline(predicted)
    are_timed = [isinstance(h, mne.Annotations) for h in (reference, predicted)]
    if all(are_timed):
        is_undated = not any(
            getattr(h, "orig_time", None) for h in (reference, predicted)
        )
        if (
            is_undated
            and truth.n_epochs == guess.n_epochs
            and abs(truth.start - guess.start) > 1
        ):
            warn(
                f"The hypnograms have no date and the same length, but start at "
                f"{truth.start:.0f} and {guess.start:.0f} s. If one is from the "
                "annotations of a cropped Raw, they are misaligned: pass raw=."
            )
        return truth, guess.shifted(seconds_between(reference, predicted))
    if truth.n_epochs == guess.n_epochs:
        return truth, guess.shifted(truth.start - guess.start)
    if not any(are_timed) or truth.start != guess.start:
        warn(
            f"The reference has {truth.n_epochs} epochs and the prediction "
            f"{guess.n_epochs}, and plain labels carry no time: they are taken to "
            "start at 0 s. If they do not, pass both hypnograms as Annotations."
        )
    return truth, guess


def _check_overlap(truth: Timeline, guess: Timeline, n_compared: int) -> None:
    shared = min(truth.stop, guess.stop) - max(truth.start, guess.start)
    extents = (
        f"The reference runs from {truth.start:.0f} to {truth.stop:.0f} s and the "
        f"prediction from {guess.start:.0f} to {guess.stop:.0f} s"
    )
    remedy = "Check that they belong together; if the Raw was cropped, pass raw=."
    if not n_compared:
        raise ValueError(f"{extents}, and no epoch is scored in both. {remedy}")
    if shared < _LEAST_OVERLAP * min(t.stop - t.start for t in (truth, guess)):
        warn(f"{extents}, so they share only {length_of_time(shared)}. {remedy}")


def epochs_of(hypnogram: mne.Annotations) -> tuple[mne.Annotations, np.ndarray]:
    """Return the EMD stager's epochs, and their frequencies; NaN where it has none."""
    check_annotations("hypnogram", hypnogram)
    epochs = hypnogram[stage_of_each(hypnogram) != ""]
    hertz = np.array(
        [extras.get(_FREQUENCY, np.nan) for extras in epochs.extras], float
    )
    if not np.isfinite(hertz).any():
        raise ValueError(
            "The hypnogram holds no characteristic frequencies. Pass the result of "
            "stage_sleep(raw, method='emd')."
        )
    return epochs, hertz


def scored_as(
    epochs: mne.Annotations, reference: Hypnogram, raw: mne.io.BaseRaw | None
) -> np.ndarray:
    """Return the reference's stage in the middle of each epoch."""
    truth, guess = on_one_clock(reference, epochs, raw)
    spans = spans_of(epochs, raw)
    shift = guess.start - spans[0, 0] if raw is None else 0.0
    return truth.at(spans.mean(axis=1) + shift)


def cluster_stages(
    hypnogram: mne.Annotations,
    reference: Hypnogram,
    *,
    stages: Sequence[str] = ("W", "N1", "N3"),
    raw: mne.io.BaseRaw | None = None,
) -> mne.Annotations:
    """Cluster the EMD stager's epochs anew, among some of a scorer's stages only.

    By default this is the three-stage analysis of [1]_, which leaves out N2. A scorer
    chooses the epochs, so it shows how well the frequency separates those stages, and
    is no automatic staging.

    Parameters
    ----------
    hypnogram : mne.Annotations
        The result of ``stage_sleep(raw, method="emd")``.
    reference : mne.Annotations | sequence of str
        The scorer's stages.
    stages : sequence of str
        Two or more of W, N1, N2 and N3. The epochs that the scorer gives one of them
        are split by k-means into as many clusters, named by falling frequency.
    raw : mne.io.Raw | None
        The recording of both, as for :func:`score_stages`.

    Returns
    -------
    hypnogram : mne.Annotations
        The same epochs, ready for :func:`score_stages`. Those left out are ``?``.

    References
    ----------
    .. [1] Dong J, Liu D, Zhang C, et al. (2010). Automated sleep staging technique
           based on the empirical mode decomposition algorithm: a preliminary study.
           Advances in Adaptive Data Analysis 2(2), 267-276.
    """
    from sklearn.cluster import KMeans

    wanted = set(check_stages(stages) or ())
    if len(wanted) < 2 or not wanted <= set(FALLING):
        raise ValueError(
            f"stages must be two or more of {listed(FALLING)}; got {stages!r}."
        )
    names = [stage for stage in FALLING if stage in wanted]
    epochs, hertz = epochs_of(hypnogram)
    scored = scored_as(epochs, reference, raw)
    is_used = np.isfinite(hertz) & np.isin(scored, names)
    if absent := [name for name in names if name not in scored[is_used]]:
        raise ValueError(
            f"The reference gives no usable epoch the stage {listed(absent)}, so its "
            "cluster would split another stage. Leave it out of stages."
        )
    kmeans = KMeans(len(names), n_init=_N_STARTS, tol=0, random_state=0)
    centres = kmeans.fit(np.sort(hertz[is_used])[:, None]).cluster_centers_[:, 0]
    nearest = np.abs(hertz[is_used, None] - np.sort(centres)[::-1]).argmin(axis=1)
    labels = np.full(len(epochs), UNSCORED, "U2")
    labels[is_used] = np.array(names)[nearest]
    return mne.Annotations(
        epochs.onset,
        epochs.duration,
        [describe(label) for label in labels],
        epochs.orig_time,
        extras=[
            {_FREQUENCY: value} if used else {}
            for value, used in zip(hertz.tolist(), is_used, strict=True)
        ],
    )
