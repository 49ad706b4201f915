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
    np.testing.assert_array_equal(sp.difference(a, b), sp.runs(first & ~second))
    np.testing.assert_array_equal(sp.touches(a, b), [part.any() for part in within])
    assert sp.total(a) == first.sum()


def test_crossings_are_timed_between_samples():
    np.testing.assert_allclose(
        sp.above(np.array([0.0, 4, 0, 2, 2]), 1, 10), [[0.025, 0.175], [0.25, 0.4]]
    )


def test_a_shared_edge_or_an_empty_span_is_no_touch():
    spans = np.array([[0, 1.0], [1, 2], [1.9, 2.1], [2, 3], [3 - 1e-9, 4], [3, 9]])
    others = np.array([[5, 5.0], [2, 3]])
    assert sp.touches(spans, others).tolist() == [0, 0, 1, 1, 1, 0]
    assert sp.touches(spans, np.array([[0.4, 0.5]])).tolist() == [1, 0, 0, 0, 0, 0]
    assert not sp.touches(spans, sp.as_spans()).any()


def test_the_difference_can_split_a_span_or_leave_nothing():
    whole = np.array([[0, 10.0]])
    assert sp.difference(whole, np.array([[2, 3.0]])).tolist() == [[0, 2], [3, 10]]
    assert sp.difference(whole, whole).shape == (0, 2)
    assert sp.difference(whole, sp.as_spans()).tolist() == [[0, 10]]


def test_gaps_margins_and_lengths():
    spans = np.array([[0, 1.0], [3, 5], [8, 11]])
    assert sp.union(spans, gap=2).tolist() == [[0, 5], [8, 11]]
    assert sp.widen(spans, 0.5)[1].tolist() == [2.5, 5.5]
    assert sp.lasting(spans, (2, 2.9)).tolist() == [[3, 5]]
    assert sp.lasting(spans, (0.5, 2)).tolist() == [[0, 1], [3, 5]]


def test_a_sample_belongs_to_a_span_from_its_start_to_before_its_stop():
    spans = np.array([[-1, 0.07], [0.101, 0.109], [0.205, 0.21 + 1e-7], [0.28, 9]])
    assert sp.to_samples(spans, 100, 30) == [[0, 7], [21, 22], [28, 30]]


def test_a_crossing_stays_between_its_two_samples():
    curve = np.array([-1.0, 3, 4, 4, 3.5])
    found = sp.crossing(curve, np.array([0, 1, 2, 3, 4, 5]))
    assert found.tolist() == [0, 0.25, 1, 2, 4, 4]
