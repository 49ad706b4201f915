"""Slow waves by restricted matching pursuit (Picot, Whitmore and Chapotot)."""

import numpy as np

from ...dsp import spans as sp
from ...dsp.gains import Band
from ...dsp.trace import Trace
from ...dsp.windows import Segments
from ..waves import waves_of
from . import dictionary
from .dictionary import SFREQ

SEGMENT_S = 30
OVERLAP_S = 2
_SEGMENTS_AT_ONCE = 64  # bounds the memory
_LEAST_THRESHOLD = 1.0  # a pursuit that stops at zero never ends


def detect(
    trace: Trace,
    *,
    band: Band = dictionary.ATOM_BAND_HZ,
    threshold: float = 40.0,
    amplitude: float = 75.0,
    duration: tuple[float, float] = (0.5, 10.0),
) -> sp.Spans:
    """Keep the large delta waves on which the pursuit places an atom.

    Only positive inner products are accepted, as a negative one is a wave of the wrong
    polarity. A wave that several atoms or two segments find is reported once. The
    paper sets no longest duration; 10 s only keeps out drift.
    """
    waves = waves_of(trace)
    x = dictionary.eeg(trace)
    crossings = rising_crossings(x)
    wave = waves.at(crossings / SFREQ)
    # The last entry stands for "no wave".
    is_candidate = np.r_[waves.are(amplitude, duration), False]
    is_open = is_candidate.copy()

    starts = np.arange(0, len(x), (SEGMENT_S - OVERLAP_S) * SFREQ)
    segments = np.searchsorted(
        crossings, sp.as_spans(starts, starts + SEGMENT_S * SFREQ)
    )

    def has_open(segments: np.ndarray) -> np.ndarray:
        # Once each candidate in a segment has its atom, more atoms change nothing.
        low = segments.min(initial=len(wave))
        so_far = np.r_[0, np.cumsum(is_open[wave[low : segments.max(initial=0)]])]
        return sp.lengths(so_far[segments - low]) > 0

    segments = segments[has_open(segments)]
    for first in range(0, len(segments), _SEGMENTS_AT_ONCE):
        batch = segments[first : first + _SEGMENTS_AT_ONCE]
        pursuit = Pursuit(x, crossings, batch, band)
        while len(placed := pursuit.step(has_open(batch), threshold)[0]):
            is_open[wave[placed]] = False
    return waves.spans[(is_candidate & ~is_open)[:-1]]


def rising_crossings(x: np.ndarray) -> np.ndarray:
    """Return the samples at which the signal has just risen through zero."""
    return np.flatnonzero((x[:-1] < 0) & (x[1:] >= 0)) + 1


class Pursuit:
    """Equation 1, on many segments side by side.

    The residual itself is never formed. Subtracting an atom changes each inner product
    near it by the overlap of the two atoms, which is looked up.

    Parameters
    ----------
    x : ndarray
        The signal.
    crossings : ndarray
        The samples on which atoms may sit.
    segments : ndarray, shape (n, 2)
        The range of ``crossings`` that each segment holds; none is empty.
    band : tuple of float
        The atoms' frequencies.
    """

    def __init__(
        self, x: np.ndarray, crossings: np.ndarray, segments: np.ndarray, band: Band
    ) -> None:
        self._overlaps = dictionary.overlaps(band)
        self._reach = self._overlaps.shape[1] // 2
        self._sites = Segments.ranges(*segments.T)
        samples = crossings[self._sites.index]
        low = max(samples[0] - self._reach, 0)
        self._products = dictionary.inner_products(
            x[low : samples[-1] + self._reach], samples - low, band
        )
        self._best = self._products.max(axis=1)
        # Segments are set far apart, so that each has a residual of its own.
        apart = self._sites.spread(np.arange(len(segments))) * (len(x) + self._reach)
        self._position = samples + apart
        self._rows = Segments(np.arange(len(samples)), self._sites.counts)

    def step(
        self, is_wanted: np.ndarray, threshold: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Subtract the best atom of each wanted segment, if it reaches the threshold.

        Returns each such atom's crossing, number and coefficient.
        """
        rows = self._rows.argmax(self._best)
        rows = rows[is_wanted & (self._best[rows] >= max(threshold, _LEAST_THRESHOLD))]
        atom, coefficient = self._products[rows].argmax(axis=1), self._best[rows]
        centre = self._position[rows]
        near = Segments.ranges(
            np.searchsorted(self._position, centre - self._reach),
            np.searchsorted(self._position, centre + self._reach, side="right"),
        )
        lag = self._position[near.index] - near.spread(centre) + self._reach
        change = self._overlaps[near.spread(atom), lag]
        change *= near.spread(coefficient)[:, None]
        self._products[near.index] = updated = self._products[near.index] - change
        self._best[near.index] = updated.max(axis=1)
        return self._sites.index[rows], atom, coefficient
