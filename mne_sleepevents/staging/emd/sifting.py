"""Empirical mode decomposition of many epochs at once.

The modes are the same as those of ``PyEMD.EMD(FIXE=n_sifts)``. The upper and the lower
envelope are not-a-knot cubic splines through the maxima and the minima (the knots). Two
knots are mirrored beyond each end of the signal. PyEMD spends most of its time setting
up each spline, so here the splines of all rows are solved as one linear system.
"""

import numpy as np

_MIN_EXTREMA = 6  # the mirroring needs five; PyEMD has special cases for fewer


class _TooFewExtremaError(Exception):
    """A row has too few maxima or minima for the fast code, so PyEMD must sift it."""


def decompose(rows: np.ndarray, n_modes: int, n_sifts: int) -> np.ndarray:
    """Return the fastest modes of each row, with shape (n_modes, n_rows, n_samples).

    A mode that a row does not have is zero.
    """
    modes = np.zeros((n_modes, *rows.shape), rows.dtype)
    residue = rows.copy()
    try:
        for mode in modes:
            mode += residue
            for _ in range(n_sifts):
                mode -= _mean_envelope(mode)
            residue -= mode
    except _TooFewExtremaError:
        if len(rows) == 1:
            return _with_pyemd(rows[0], n_modes, n_sifts)[:, None]
        # Split the rows until the smooth ones are alone; the others stay fast.
        halves = np.array_split(rows, 2)
        return np.concatenate([decompose(h, n_modes, n_sifts) for h in halves], axis=1)
    return modes


def _with_pyemd(row: np.ndarray, n_modes: int, n_sifts: int) -> np.ndarray:
    """Decompose one row with PyEMD, which is slower but handles every case."""
    from PyEMD import EMD

    # Its amplitude thresholds for stopping are off, because they depend on the gain.
    emd = EMD(FIXE=n_sifts, range_thr=0, total_power_thr=0)
    emd.emd(row.astype(float), max_imf=n_modes)
    found = emd.get_imfs_and_residue()[0].astype(row.dtype)
    return np.pad(found, ((0, n_modes - len(found)), (0, 0)))


def _mean_envelope(rows: np.ndarray) -> np.ndarray:
    """Return the mean of each row's upper and lower envelope."""
    n_rows, size = rows.shape
    times, values, first, last = _knots(rows)
    steps = np.diff(times).astype(rows.dtype)
    terms = _cubic_terms(steps, values, first, last)
    # Each piece of a spline covers the samples up to the next knot.
    starts = np.clip(times, 0, size)
    starts[last] = size
    n_covered = np.diff(starts)
    n_covered[last[:-1]] = 0
    piece = np.repeat(np.arange(len(steps)), n_covered).reshape(2 * n_rows, size)
    # Evaluate the polynomials by Horner's method. mode="wrap" skips a bounds check.
    since_knot = times.astype(rows.dtype).take(piece, mode="wrap")
    np.subtract(np.arange(size, dtype=rows.dtype), since_knot, out=since_knot)
    envelopes = terms[0].take(piece, mode="wrap")
    for term in terms[1:]:
        envelopes *= since_knot
        envelopes += term.take(piece, mode="wrap")
    return (envelopes[:n_rows] + envelopes[n_rows:]) / 2


def _knots(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """List the knots of all upper envelopes, and then of all lower ones.

    Returns their times and values, and each envelope's first and last knot.
    """
    n_rows, size = rows.shape
    rises = rows[:, 1:] > rows[:, :-1]
    # Two extra entries at both ends of each row are placeholders for mirrored knots.
    width = size + 2
    is_knot = np.ones((2, n_rows, width), bool)
    np.greater(rises[:, :-1], rises[:, 1:], out=is_knot[0, :, 2:-2])
    np.less(rises[:, :-1], rises[:, 1:], out=is_knot[1, :, 2:-2])
    positions = np.flatnonzero(is_knot)
    edges = np.searchsorted(positions, width * np.arange(2 * n_rows + 1))
    first, last, counts = edges[:-1], edges[1:] - 1, np.diff(edges)
    if counts.min() - 4 < _MIN_EXTREMA // 2:
        raise _TooFewExtremaError
    row = np.arange(2 * n_rows) % n_rows
    times = positions - np.repeat(width * np.arange(2 * n_rows) + 1, counts)
    values = rows.take(times + np.repeat(row * size, counts), mode="wrap")

    # The five outermost knots at each end: two placeholders, and three extrema.
    inward = np.arange(5)[:, None]
    slots = np.array([first + inward, last - inward])
    end = np.array([0, size - 1])[:, None, None]
    direction = np.array([1, -1])[:, None, None]
    distances, heights = _mirror(
        direction * (times[slots[:, 2:]] - end),
        values[slots[:, 2:]],
        rows[row, end[:, 0]],
    )
    times[slots[:, 1::-1]] = end + direction * distances
    values[slots[:, 1::-1]] = heights
    return times, values, first, last


def _mirror(
    distances: np.ndarray, heights: np.ndarray, end_height: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Continue each envelope by two knots past both ends (Rilling et al. 2003).

    The axes of the arrays are end, knot and envelope. They hold the distances from the
    end, and the heights, of the three knots that are nearest to it. The result has the
    same form, for the two new knots.
    """
    n_rows = distances.shape[-1] // 2
    other = np.roll(np.arange(2 * n_rows), n_rows)  # the row's other envelope
    sign = np.repeat([1, -1], n_rows)
    # Of a row's two envelopes, the outer one has the extremum nearest to the end.
    is_outer = distances[:, 0] < distances[:, 0, other]
    # If the end sample lies outside the other envelope, it becomes a knot of that one.
    is_knot = ~is_outer & (sign * (end_height - heights[:, 0]) >= 0)
    # Otherwise the knots are mirrored at the outermost extremum, provided that their
    # images then lie beyond the end. If they do not, they are mirrored at the end.
    outermost = np.minimum(distances[:, 0], distances[:, 0, other])
    reaches_beyond = ~is_knot & (is_outer | (distances[:, 1] >= 2 * outermost))
    at_extremum = reaches_beyond & reaches_beyond[:, other]

    shift = np.where(is_knot, 0, 1 + (is_outer & at_extremum))
    chosen = shift[:, None] + np.arange(2)[:, None]
    distances = np.concatenate([np.zeros_like(distances[:, :1]), distances], axis=1)
    heights = np.concatenate([end_height[:, None], heights], axis=1)
    return (
        2 * (outermost * at_extremum)[:, None]
        - np.take_along_axis(distances, chosen, axis=1),
        np.take_along_axis(heights, chosen, axis=1),
    )


def _cubic_terms(
    steps: np.ndarray, values: np.ndarray, first: np.ndarray, last: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Return each piece's polynomial, highest power first.

    The unknowns of the tridiagonal system are the second derivatives at the knots,
    divided by six.
    """
    from scipy.linalg import get_lapack_funcs

    slopes = np.diff(values) / steps
    below, above = steps.copy(), steps.copy()
    diagonal, slope_changes = np.ones_like(values), np.zeros_like(values)
    diagonal[1:-1] = 2 * (steps[:-1] + steps[1:])
    slope_changes[1:-1] = np.diff(slopes)
    # Not-a-knot: the two outer pieces are one cubic, so the outermost unknown follows
    # from the next two, and drops out of the system.
    ends, inward = np.r_[first, last], np.repeat([1, -1], len(first))
    second = ends + inward
    outer, inner = steps[np.r_[first, last - 1]], steps[np.r_[first + 1, last - 2]]
    diagonal[second] = (outer + inner) * (outer + 2 * inner) / inner
    above[first + 1], below[last - 2] = np.split(inner - outer**2 / inner, 2)
    # Decouple the envelopes from each other, and their outermost knots from the rest.
    cut = np.r_[first, last - 1, last[:-1]]
    below[cut] = above[cut] = 0
    diagonal[ends] = 1

    (solve,) = get_lapack_funcs(("gtsv",), (values,))
    curvatures = solve(below, diagonal, above, slope_changes, True, True, True, True)[3]
    curvatures[ends] = curvatures[second] + outer / inner * (
        curvatures[second] - curvatures[second + inward]
    )
    left, right = curvatures[:-1], curvatures[1:]
    return (right - left) / steps, 3 * left, slopes - steps * (2 * left + right), values
