"""Making a hypnogram from labels or numbers that are already in memory."""

from collections.abc import Iterable, Mapping, Set
from typing import Any

import mne
import numpy as np

from ..._checks import check_number, check_raw
from ..._messages import Message, keywords_of
from ...alignment import origin_of_undated
from ...hypnogram.codings import Coding, check_coding
from ...hypnogram.interpretation import check_repeats, interpret
from ...hypnogram.rows import HypnogramError, ScoringRows
from ...hypnogram.stage_names import EPOCH_LIMITS_S, EPOCH_S, UNSCORED
from .placing import to_own_clock, to_raw_clock
from .table.cells import MAX_ROWS

_MISSING = ("None", "nan", "<NA>", "--")  # as Python, NumPy and pandas print it


def make_hypnogram(
    values: Iterable[Any],
    raw: mne.io.BaseRaw | None = None,
    *,
    coding: Coding = None,
    epoch_length: float = 30,
) -> mne.Annotations:
    """Make a hypnogram from one label or number for each epoch.

    Parameters
    ----------
    values : array-like of str or of int
        The stages, in any wording that :func:`read_hypnogram` knows. None and NaN are
        unscored epochs.
    raw : mne.io.Raw | None
        The recording that was scored. The stages then cover exactly its samples, and
        a length that does not fit gives a warning.
    coding : str | dict | None
        What the numbers mean, as for :func:`read_hypnogram`: ``"yasa"`` is 0 to 4 for
        W, N1, N2, N3 and R. Numbers without a coding are an error.
    epoch_length : float
        The seconds per value. It does not depend on the coding.

    Returns
    -------
    hypnogram : mne.Annotations
        ``Sleep stage W``, ``N1``, ``N2``, ``N3``, ``R`` or ``?`` for each value.

    See Also
    --------
    read_hypnogram, stage_labels

    Examples
    --------
    >>> make_hypnogram([0, 2, 4], coding="yasa").description.tolist()
    ['Sleep stage W', 'Sleep stage N2', 'Sleep stage R']
    """
    if raw is not None:
        check_raw(raw)
    check_coding(coding)
    epoch_s = check_number("epoch_length", epoch_length, *EPOCH_LIMITS_S)
    try:
        texts = _texts(values)
        rows = ScoringRows(
            texts,
            range(len(texts)),
            "values at index",
            epoch=np.arange(len(texts)),
            is_ours=True,
        )
        scoring = interpret(rows, coding, epoch_s)
        if epoch_s == EPOCH_S:
            check_repeats(scoring.labels, len(texts))
        if raw is None:
            return to_own_clock(rows, scoring)
        origin = origin_of_undated(raw, scoring, is_timed=False)
        return to_raw_clock(rows, scoring, raw, origin)
    except HypnogramError as error:
        text = f"Cannot make a hypnogram of the values. {error}"
        raise ValueError(Message(text, *keywords_of(error))) from None


def _texts(values: Any) -> list[str]:
    """Check the values, and write each as the text that a file would hold."""
    refused = str | bytes | Mapping | Set | mne.Annotations
    if isinstance(values, refused) or not isinstance(values, Iterable):
        raise TypeError(
            "values must be one label or number for each epoch; got "
            f"{type(values).__name__}. Read a file with read_hypnogram; of YASA's "
            "Hypnogram, pass its hypno."
        )
    array = np.asanyarray(values if hasattr(values, "shape") else list(values))
    if not array.size or array.size != max(array.shape, default=0):
        raise HypnogramError(
            f"They have the shape {array.shape}. Pass one value for each epoch."
        )
    if array.size > MAX_ROWS:
        raise HypnogramError(
            f"There are {array.size:,}. If there is one for each sample, take one for "
            "each epoch: values[::round(30 * sfreq)]."
        )
    texts = (
        value.decode("latin-1") if isinstance(value, bytes) else str(value)
        for value in array.ravel().tolist()
    )
    return [UNSCORED if text in _MISSING else text.strip() for text in texts]
