import numpy as np
import pytest
from making import make_raw
from numpy.testing import assert_allclose
from traces import sine, white

from mne_sleepevents.channels.picks import Channel
from mne_sleepevents.recording import samples

NOTHING = np.empty((0, 2))


def read(x, sfreq, sources, skipped=NOTHING, fetch=samples.open_with_mne, **keywords):
    raw = make_raw(x, sfreq, [f"E{row}" for row in range(len(x))])
    channels = [Channel(names) for names in sources]
    keywords = {"n_jobs": None} | keywords
    return samples.read_channels(
        raw, channels, [skipped] * len(channels), fetch, **keywords
    )


def faults_of(result):
    return {
        k: np.concatenate(v).tolist()
        for k, v in result.faults.items()
        if sum(map(len, v))
    }


def test_channels_are_derived_and_resampled_across_chunks():
    x = np.array([size * sine(3, 700, 200) for size in (50, 10, 30)])
    found = read(x, 200, [("E0", "E1", "E2"), ("E0", "E1"), ("E2",)])
    for result, size in zip(found, (30, 40, 30), strict=True):
        assert_allclose(result.data[99:-99], size * sine(3, 700)[99:-99], atol=0.01)


def test_faults_and_skipped_spans_are_interpolated_at_their_own_times():
    x = white((2, 70000))
    x[0, 60000:60500], x[1, 65000:65100], x[0, 68000:69000] = (
        9,
        np.nan,
        1e6 * x[1, :1000],
    )
    derived, alone = read(x, 100, [("E0", "E1"), ("E0",)], np.array([[680.0, 690]]))
    assert faults_of(derived) == {"flat": [[600, 605]], "nan": [[650, 651]]}
    assert faults_of(alone) == {"flat": [[600, 605]]}
    expected = x[0] - x[1]
    for start, stop in ((60000, 60500), (65000, 65100), (68000, 69000)):
        expected[start - 1 : stop + 1] = np.linspace(
            expected[start - 1], expected[stop], stop - start + 2
        )
    assert_allclose(derived.data, expected, atol=1e-5)


@pytest.mark.parametrize("span", [(0.2, 0.5), (9.5, 12)])
def test_a_skipped_span_does_not_change_other_derivations(span):
    x = white((1, 1000))
    raw, channels = make_raw(x), [Channel(("C3-A2",))] * 2
    skipped = [np.array([span]), NOTHING]
    first, second = samples.read_channels(
        raw, channels, skipped, samples.open_with_mne, None
    )
    assert np.sum(first.data != second.data) == round(
        100 * (min(span[1], 10) - span[0])
    )
    assert_allclose(second.data, x[0], rtol=1e-6)


def test_only_the_active_electrode_can_be_stuck():
    x = np.array([white(1000), np.zeros(1000)])
    good, dead = read(x, 100, [("E0", "E1"), ("E1", "E0")])
    assert (faults_of(good), faults_of(dead)) == ({}, {"flat": [[0, 10]]})
    assert faults_of(read(x, 100, [("E1",)], check_stuck=False)[0]) == {}


def test_each_chunk_gives_the_step_of_the_active_electrode():
    x = np.array([2 * np.round(9 * white(70000)), white(70000)])
    assert read(x, 100, [("E0", "E1")])[0].steps == pytest.approx([2, 2])


def test_a_chunk_is_fetched_in_pieces():
    asked = []

    def fetch(start, stop):
        asked.append((start, stop))
        return 1e-6 * np.arange(start, stop)[None]

    assert_allclose(samples._in_microvolts(fetch, 1, 5, 15, 4), [np.arange(5, 15)])
    assert asked == [(5, 9), (9, 13), (13, 15)]


@pytest.mark.parametrize(
    ("n_sources", "n_jobs", "chunk_s", "piece"),
    [
        (16, None, 578, 32768),
        (16, 1, 578, 32768),
        (64, 2, 578, 32768),
        (600, None, 290, 4096),
        (1500, None, 146, 4096),
    ],
)
def test_more_channels_are_read_in_shorter_chunks(
    monkeypatch, n_sources, n_jobs, chunk_s, piece
):
    def record(get_samples, n_rows, start, stop, size):
        raise LookupError(stop / 100, size)

    monkeypatch.setattr(samples, "_in_microvolts", record)
    monkeypatch.setattr(samples, "in_threads", lambda work, items, *_: map(work, items))
    sources = tuple(map(str, range(n_sources)))
    with pytest.raises(LookupError) as caught:
        read(np.zeros((1, 70000)), 100, [sources], fetch=lambda *_: None, n_jobs=n_jobs)
    assert caught.value.args == (chunk_s, piece)


def test_complex_samples_are_refused():
    with pytest.raises(TypeError, match="complex samples, as after apply_hilbert"):
        read(np.ones((1, 500)) * 1j, 100, [("E0",)])
