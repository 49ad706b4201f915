import mne
import numpy as np
import pytest
from making import add, background, burst, make_raw, night, wave

import mne_sleepevents as se

EVERY_PLACE = ("raw", "events", "raw with the events")


def kept(onsets, bad, place, **keywords):
    """The onsets that keep their epoch, if the bad spans are in a given place."""
    raw = make_raw(np.zeros(20000))
    events = mne.Annotations(onsets, 0, "mark")
    bad = mne.Annotations(*np.transpose(bad), "BAD")
    if place == "raw":
        raw.set_annotations(bad)
    elif place == "events":
        events += bad
    else:
        raw.set_annotations(events + bad)
        events = None
    epochs = se.create_event_epochs(raw, "mark", events, lock="onset", **keywords)
    return epochs.metadata["onset_s"].tolist()


@pytest.mark.parametrize("place", EVERY_PLACE)
def test_clean_epochs_between_bad_spans_are_kept(place):
    # The running sum of these lengths is rounded, so an overlap of 0 is not exact.
    lengths = np.random.default_rng(0).uniform(0.1, 2, 19) ** 4 / 4
    onsets = np.arange(10.0, 190, 10)
    bad = np.c_[np.arange(5, 190, 10) - lengths / 2, lengths]
    assert kept(onsets, bad, place) == onsets.tolist()


@pytest.mark.parametrize("place", EVERY_PLACE)
@pytest.mark.parametrize(
    ("bad", "is_kept"),
    [
        ((47, 1.5), True),  # it ends where the epoch starts
        ((47, 1.52), False),
        ((49.9, 0.01), False),
        ((40, 20), False),
        ((51.48, 1), False),
        ((51.51, 1), True),  # it starts where the last sample ends
        ((48, 0), True),
        ((52, 0), True),
    ],
)
def test_an_epoch_is_dropped_if_it_shares_time_with_a_bad_span(place, bad, is_kept):
    assert kept([50, 100], [bad], place) == ([50, 100] if is_kept else [100])


@pytest.mark.parametrize("bad", [(50, 0), (51.5, 1)])
def test_only_mne_drops_an_epoch_that_shares_one_instant_with_a_bad_span(bad):
    assert kept([50, 100], [bad], "events") == [50, 100]
    assert kept([50, 100], [bad], "raw") == [100]


def test_a_shared_edge_may_be_rounded():
    onsets = np.arange(10.3, 190, 10.1).round(1)
    bad = np.c_[(onsets - 2.7).round(1), np.full(len(onsets), 1.2)]
    assert np.any(bad.sum(axis=1) > onsets - 1.5)
    assert kept(onsets, bad, "events") == onsets.tolist()
    assert kept(onsets, bad, "raw") == kept(onsets, bad, "raw with the events")


@pytest.mark.parametrize("place", EVERY_PLACE)
def test_all_epochs_bad(place):
    assert kept([50], [(49, 2)], place, reject_by_annotation=False) == [50]
    with pytest.raises(ValueError, match="Every epoch of 'mark'"):
        kept([50], [(49, 2)], place)


def test_the_log_counts_the_epochs():
    with mne.utils.catch_logging() as log:
        kept([1, 50, 100], [(49, 2)], "events", verbose="info")
    assert "Epochs of mark: 1 of 3" in log.getvalue()


@pytest.mark.parametrize("preload", [None, False])
def test_events_on_one_sample_each_have_an_epoch(preload):
    raw = make_raw(np.arange(3000), first_samp=700)
    texts = ["mark/b", "mark/b", "mark/a", "mark/c", "mark/a", "other"]
    marks = mne.Annotations([0.5, 10, 10, 10.01, 20, 25], 0, texts)
    keywords = {} if preload is None else {"preload": preload}
    epochs = se.create_event_epochs(raw, "mark", marks, lock="onset", **keywords)
    assert epochs.preload == (preload is None)
    samples = [1700, 1701, 1702, 2700] if epochs.preload else [1700, 1700, 1701, 2700]
    assert epochs.events.T.tolist() == [samples, [0] * 4, [1, 2, 3, 1]]
    assert epochs.event_id == {"mark/a": 1, "mark/b": 2, "mark/c": 3}
    assert epochs.selection.tolist() == epochs.metadata.index.tolist() == [0, 1, 2, 3]
    columns = ["event", "channel", "stage", "onset_s", "duration_s", "lock_s"]
    assert list(epochs.metadata) == columns
    ends = 1e6 * epochs.get_data()[:, 0, [0, -1]]
    np.testing.assert_allclose(ends, np.c_[[1000, 1000, 1001, 2000]] + [-150, 150])


@pytest.mark.parametrize("polarity", [1, -1])
def test_locks_of_a_spindle_and_a_k_complex(polarity):
    x = background(120, rms=3)
    add(x, -burst(seconds=1.2, peak=0.5, height=80), 30)
    add(x, wave(), 60)
    raw = make_raw(polarity * x)
    marks = mne.Annotations([30, 60], [1.2, 1], ["spindle", "k_complex"])
    with mne.use_log_level("error"):  # so weak a background does not look like EEG
        marks = se.measure_events(raw, marks, polarity=polarity)
        for description, lock, expected, tolerance in [
            ("spindle", "trough", 30.6, 0.005),
            ("spindle", "peak", 30.6, 0.05),
            ("k_complex", "trough", 60.25, 0.05),
            ("k_complex", "peak", 60.75, 0.05),
        ]:
            epochs = se.create_event_epochs(raw, description, marks, lock=lock)
            lock_s = epochs.metadata["lock_s"].item()
            assert lock_s == pytest.approx(expected, abs=tolerance)


def test_marks_without_measures_are_measured_beside_the_others():
    x = background(120)
    for onset in (30, 60):
        add(x, burst(height=160), onset)
    raw, marks = make_raw(x), mne.Annotations([30, 60], 1.2, "spindle")
    measured = se.measure_events(raw, marks[1:])
    measured.extras[0]["peak_time_s"] = 0.1
    epochs = se.create_event_epochs(raw, "spindle", marks[:1] + measured)
    np.testing.assert_allclose(epochs.metadata["lock_s"], [30.6, 60.1], atol=0.07)
    marks += mne.Annotations(29, 5, "BAD")
    with pytest.warns(RuntimeWarning, match="measure"):
        assert len(se.create_event_epochs(raw, "spindle", marks)) == 1
    with pytest.raises(ValueError, match="No 'spindle' has a peak"):
        se.create_event_epochs(raw, "spindle", marks[:2], verbose="error")


def test_an_eye_movement_peaks_after_its_rise_and_has_no_trough():
    raw = night()[0]
    found = se.detect_rapid_eye_movements(raw)
    table = se.create_event_epochs(raw, "rapid_eye_movement", found).metadata
    np.testing.assert_allclose(table["lock_s"], table["onset_s"] + table["rise_time_s"])
    with pytest.raises(ValueError, match="have no trough"):
        se.create_event_epochs(raw, "rapid_eye_movement", found, lock="trough")


@pytest.mark.parametrize(
    ("description", "keywords", "message"),
    [
        (["mark"], {}, "description must be a str"),
        ("mark/slow", {}, "There is no 'mark/slow'"),
        ("mark", {"lock": "end"}, "lock must be"),
        ("mark", {"lock": "trough"}, "have no trough"),
        ("mark", {"tmin": -31}, "tmin must be -30 or more"),
        ("mark", {"tmax": -2}, "tmax must be -1.5 to 30"),
    ],
)
def test_wrong_arguments_are_refused(description, keywords, message):
    raw, marks = make_raw(np.zeros(3000)), mne.Annotations(10, 1, "mark")
    with pytest.raises((TypeError, ValueError), match=message):
        se.create_event_epochs(raw, description, marks, **keywords)
