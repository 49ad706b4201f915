"""Training a stager on a lab's own scored nights."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations
from typing import Any

import mne
import numpy as np
from mne.utils import logger

from ..._messages import listed, warn
from ...alignment import find_timeline
from ...channels.defaults import pick_eeg
from ...channels.picks import Picks
from ...channels.references import Reference
from ...hypnogram.forms import Hypnogram
from ...hypnogram.stage_names import STAGES
from ...io.recordings.open_recording import open_recording
from ...recording.options import ReadOptions
from ...recording.recording import Recording
from ..channels import check_eeg, extra_channels
from ..epochs import epoch_grid
from . import evidence as ev
from .linear import fit_linear
from .method import gather_evidence
from .stager import Stager, shipped_stager

_ENOUGH_EPOCHS = 600  # five hours

Night = tuple[dict[str, np.ndarray], np.ndarray]  # evidence by kind, and stage numbers


@mne.verbose
def train_stager(
    raws: mne.io.BaseRaw | Iterable[mne.io.BaseRaw],
    hypnograms: Hypnogram | Iterable[Hypnogram | None] | None = None,
    *,
    picks: Picks = None,
    classifier: Any = None,
    reject_by_annotation: bool = True,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
    reference: Reference = "auto",
    ignore_faults: str | Sequence[str] = (),
) -> Stager:
    """Train a stager on your own scored nights.

    The classifier sees the pretrained network's opinion of each epoch, along with
    spectral measures of the EEG and, where the nights have them, of the EOG and the
    chin EMG. So a few nights are enough to adapt to a montage or to a scorer's habits.

    Parameters
    ----------
    raws : mne.io.Raw | iterable of mne.io.Raw
        The nights. They are read one at a time, so a generator keeps memory low.
    hypnograms : iterable of (mne.Annotations | sequence of str) | None
        Each night's stages; for a single Raw, its one hypnogram. None takes them from
        each Raw's annotations. Epochs scored ``?`` are not learnt from.
    picks : str | int | slice | array-like | None
        The EEG channels, as for :func:`stage_sleep`; give the same ones there. The
        EOG and the EMG are found by type and name: mark them bad to do without.
    classifier : scikit-learn classifier | None
        Any classifier or pipeline; copies of it are fitted, on standardised measures.
        None is a logistic regression that departs from the pretrained network only as
        far as the nights give reason to. Only that kind can be saved.
    reject_by_annotation : bool
        Whether spans annotated as BAD are left out.
    n_jobs : int | None
        The number of threads; -1 is one per core.
    verbose : bool | str | int | None
        MNE's log level for this call.
    reference, ignore_faults
        As for :func:`stage_sleep`.

    Returns
    -------
    stager : Stager
        The model, for ``stage_sleep(raw, model=stager)``.

    See Also
    --------
    read_stager, stage_sleep, score_stages

    Notes
    -----
    Measure a stager only on sleepers that it was not trained on.

    Examples
    --------
    >>> stager = train_stager(scored_raws)  # doctest: +SKIP
    >>> stager.save("lab-stager.npz")  # doctest: +SKIP
    >>> hypnogram = stage_sleep(new_raw, model=stager)  # doctest: +SKIP
    """
    _check_classifier(classifier)
    nights: list[Night] = []
    for index, (raw, hypnogram) in enumerate(_paired(raws, hypnograms)):
        try:
            recording = open_recording(
                raw,
                ReadOptions(
                    reject_by_annotation=reject_by_annotation,
                    ignore_faults=ignore_faults,
                ),
                n_jobs,
            )
            nights += _read_night(recording, hypnogram, picks, reference)
        except (TypeError, ValueError) as error:
            error.add_note(f"This is about raws[{index}].")
            raise
    _check_stages(_examples(nights, ("eeg",))[1])
    classifiers = {}
    for kinds in _usable_sets(nights):
        rows, stages = _examples(nights, kinds)
        logger.info(f"Training on {len(rows)} epochs of {', '.join(kinds).upper()}")
        classifiers[kinds] = _fit(classifier, rows, stages)
    return Stager(shipped_stager()._network, classifiers, has_depth_rule=True)


def _paired(raws: Any, hypnograms: Any) -> Iterator[tuple[Any, Any]]:
    if isinstance(raws, mne.io.BaseRaw | str) or not isinstance(raws, Iterable):
        yield raws, hypnograms
        return
    if hypnograms is None:
        yield from ((raw, None) for raw in raws)
        return
    is_many = isinstance(hypnograms, Iterable)
    scorings = list(hypnograms) if is_many else []
    # Going through one hypnogram gives labels or, for Annotations, dicts.
    if not is_many or any(isinstance(item, str | dict) for item in scorings):
        raise TypeError(
            "hypnograms must be a list with one hypnogram for each of raws; got a "
            f"single {type(hypnograms).__name__}."
        )
    count = 0
    for count, raw in enumerate(raws, 1):
        if count > len(scorings):
            break
        yield raw, scorings[count - 1]
    if count != len(scorings):
        raise ValueError(
            f"There are {len(scorings)} hypnograms but "
            f"{'more' if count > len(scorings) else count} raws. Give one for each."
        )


def _read_night(
    recording: Recording,
    hypnogram: Hypnogram | None,
    picks: Picks,
    reference: Reference,
) -> list[Night]:
    """Return the evidence and the stages, once for each EEG channel."""
    timeline = find_timeline(recording.raw, hypnogram)
    if timeline is None:
        raise ValueError(
            "The Raw has no sleep stages in its annotations. Pass them as hypnograms=, "
            "or add them with add_annotations."
        )
    grid = epoch_grid(recording.duration)
    labels = timeline.epochs(0.0, len(grid))
    stages = np.array([STAGES.index(s) if s in STAGES else -1 for s in labels])
    channels = pick_eeg(recording.layout, picks, "central", reference)
    check_eeg(recording.layout, channels)
    extras = extra_channels(recording.layout, ev.EXTRA_KINDS)
    found = gather_evidence(recording, channels, extras, grid, shipped_stager())
    return [(evidence, stages) for evidence in found]


def _examples(
    nights: list[Night], kinds: tuple[str, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the scored epochs in which all of these kinds of channel are usable."""
    having = [night for night in nights if set(kinds) <= set(night[0])]
    if not having:
        return np.empty((0, ev.width(kinds))), np.empty(0, int)
    rows = np.concatenate([ev.join(evidence, kinds) for evidence, _ in having])
    stages = np.concatenate([stages for _, stages in having])
    keep = np.isfinite(rows).all(axis=1) & (stages >= 0)
    return rows[keep], stages[keep]


def _usable_sets(nights: list[Night]) -> list[tuple[str, ...]]:
    """List the sets of channels to train for, so that a lost lead costs only itself."""
    everywhere = _examples(nights, ("eeg",))[1]

    def is_enough(kinds: tuple[str, ...]) -> bool:
        stages = _examples(nights, kinds)[1]
        return 2 * len(stages) >= len(everywhere) and set(stages) == set(everywhere)

    extras: list[str] = []
    for kind in ev.EXTRA_KINDS:
        if is_enough(("eeg", *extras, kind)):
            extras.append(kind)
        elif any(kind in evidence for evidence, _ in nights):
            warn(
                f"The {kind.upper()} is usable in too few of the scored epochs, so the "
                "stager does without it. To use it, train on the nights that have it."
            )
    return [
        ("eeg", *some)
        for size in range(len(extras) + 1)
        for some in combinations(extras, size)
    ]


def _check_stages(stages: np.ndarray) -> None:
    seen = [STAGES[stage] for stage in np.unique(stages)]
    if len(seen) < 2:
        raise ValueError(
            "Training needs scored epochs of at least two stages with usable EEG; "
            f"found {listed(seen) or 'none'}. Pass whole scored nights as raws."
        )
    if missing := [stage for stage in STAGES if stage not in seen]:
        warn(
            f"No training epoch is {listed(missing)}, so the stager will never give "
            "that stage. Add nights that have it."
        )
    if len(stages) < _ENOUGH_EPOCHS:
        warn(
            f"There are only {len(stages)} scored epochs, too few to trust the stager. "
            "Train on several whole nights, or use the pretrained model."
        )


def _check_classifier(classifier: Any) -> None:
    from sklearn.base import is_classifier

    if classifier is not None and (
        isinstance(classifier, type)
        or not hasattr(classifier, "get_params")
        or not is_classifier(classifier)
    ):
        raise TypeError(
            "classifier must be None or a scikit-learn classifier, such as "
            f"RandomForestClassifier(); got {classifier!r}."
        )


def _fit(classifier: Any, rows: np.ndarray, stages: np.ndarray) -> Any:
    from sklearn.base import clone
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    if classifier is None:
        return fit_linear(rows, stages)
    return make_pipeline(StandardScaler(), clone(classifier)).fit(rows, stages)
