import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from mne_sleepevents.dsp import spans as sp

pairs = st.tuples(st.integers(0, 40), st.integers(1, 9))
sets = st.lists(pairs, max_size=6).map(
    lambda p: np.cumsum(np.reshape(p, (-1, 2)), axis=1) * 1.0
)


def painted(spans):
    mask = np.zeros(50, bool)
    for start, stop in spans.astype(int):
        mask[start:stop] = True
    return mask


@settings(derandomize=True, database=None, deadline=None)
@given(sets, sets)
def test_set_operations_agree_with_masks(a, b):
    first, second = painted(a), painted(b)
    np.testing.assert_array_equal(sp.union(a, b), sp.runs(first | second))
    np.testing.assert_array_equal(sp.intersection(a, b), sp.runs(first & second))
    np.testing.assert_array_equal(sp.complement(a, 0, 50), sp.runs(~first))
    np.testing.assert_array_equal(sp.to_mask(a, 1, 50), first)
    np.testing.assert_array_equal(sp.contains(sp.union(a), np.arange(50)), first)
    within = [second[start:stop] for start, stop in a.astype(int)]
    np.testing.assert_allclose(sp.overlap(a, b), [part.sum() for part in within])
    np.testing.assert_array_equal(
        sp.inside(a, sp.union(b)), [part.all() for part in within]
    )
    assert sp.total(a) == first.sum()


def test_crossings_are_timed_between_samples():
    np.testing.assert_allclose(
        sp.above(np.array([0.0, 4, 0, 2, 2]), 1, 10), [[0.025, 0.175], [0.25, 0.4]]
    )
