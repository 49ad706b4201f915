"""After any edit, ``update_events`` gives what a fresh search and the user would."""

from functools import cache

import mne
import numpy as np
import pandas as pd
import pytest
from making import (
    DATE,
    epochs_of,
    forgetful,
    measure,
    night,
    only,
    spans,
    with_data,
    words,
)

import mne_sleepevents as se

KINDS = ["spindle", "slow_wave"]
LABELS = se.stage_labels(night()[1]).tolist()
N2 = [index for index, label in enumerate(LABELS) if label == "N2"]


def relabelled(epochs, label):
    return [label if i in epochs else old for i, old in enumerate(LABELS)]


@cache
def _analysed(labels, date, crop):
    raw = night()[0].set_meas_date(date)
    if crop:
        raw = mne.io.RawArray(raw.get_data(), raw.info, crop, verbose="error")
    raw.set_annotations(epochs_of(labels))
    return se.add_annotations(raw, se.analyze(raw, events=KINDS))


def analysed(labels=LABELS, date=None, crop=0):
    return _analysed(tuple(labels), date, crop).copy()


def restage(raw, epochs, label):
    rows = np.flatnonzero([t.startswith("Sleep") for t in raw.annotations.description])
    raw.annotations.description[rows[epochs]] = f"Sleep stage {label}"


def spindles(raw):
    return spans(only(raw.annotations, "spindle"), raw.first_time)


def count(raw, kind="spindle"):
    table = se.summarize_events(raw, by=None).query("event == @kind")
    return table["count"].item()


def free_second(raw):
    """The onset of a second of N2 that no spindle or bad span is near."""
    taken = raw.annotations[raw.annotations.duration < 30]
    taken = spans(taken[taken.description != "slow_wave"], raw.first_time).ravel()
    times = (30.0 * epoch + s for epoch in N2 for s in range(3, 27))
    return next(time for time in times if np.abs(taken - time).min() > 3)


def through_fif(raw, folder):
    raw.save(folder / "a_raw.fif", overwrite=True, fmt="double")
    return mne.io.read_raw(folder / "a_raw.fif")


def assert_same_tables(raw, other):
    for by in ("stage", "event"):
        a, b = (se.summarize_events(each, by=by) for each in (raw, other))
        pd.testing.assert_frame_equal(a, b, atol=1e-3)


@pytest.mark.parametrize(("date", "crop"), [(None, 4500), (DATE, 4500)])
def test_restaging_gives_what_a_fresh_search_does(date, crop, tmp_path):
    raw, right = analysed(relabelled(N2[2:6], "R"), date, crop), analysed()
    restage(raw, N2[2:6], "N2")
    with pytest.warns(RuntimeWarning, match=r"never searched.*update_events\(raw\)"):
        assert count(raw) < count(right)
    raw = through_fif(raw, tmp_path)
    assert se.update_events(raw) is raw
    assert_same_tables(raw, right)
    assert_same_tables(se.update_events(raw), right)
    restage(raw, N2[2:6], "R")
    assert_same_tables(se.update_events(raw), analysed(relabelled(N2[2:6], "R")))


def test_a_new_hypnogram_replaces_the_stages_and_keeps_the_lights():
    raw = night()[0]
    lit = epochs_of(relabelled(N2[2:6], "R")) + mne.Annotations(40, 0, "Lights off")
    raw.set_annotations(se.analyze(raw, hypnogram=lit, events=KINDS))
    se.update_events(raw, hypnogram=LABELS)
    assert_same_tables(raw, analysed())
    assert se.sleep_statistics(raw.annotations)["time_in_bed_min"] == pytest.approx(
        15 - 40 / 60
    )


@pytest.mark.parametrize("by", ["stage", "bad span"])
def test_what_was_deleted_stays_so_when_its_time_goes_and_returns(by, tmp_path):
    raw = analysed()
    rows = np.flatnonzero(raw.annotations.description == "spindle")
    epochs = spindles(raw).mean(axis=1) // 30
    busiest = int(np.bincount(epochs.astype(int)).argmax())
    raw.annotations.delete([rows[0], rows[epochs == busiest][1], rows[-1]])
    expected = spindles(raw)
    np.testing.assert_allclose(spindles(se.update_events(raw)), expected, atol=1e-4)
    if by == "stage":
        restage(raw, [busiest], "W")
    else:
        raw.annotations.append(30.0 * busiest, 30, "BAD_mine")
    raw = through_fif(se.update_events(raw), tmp_path)
    assert not np.any(spindles(raw).mean(axis=1) // 30 == busiest)
    restage(raw, [busiest], LABELS[busiest])
    raw.annotations.delete(np.flatnonzero(raw.annotations.description == "BAD_mine"))
    np.testing.assert_allclose(spindles(se.update_events(raw)), expected, atol=0.02)


def test_a_mark_from_mnes_browser_is_counted_measured_and_kept():
    raw = analysed()
    before, onset = count(raw), free_second(raw)
    raw.annotations.append(onset, 1.0, "spindle")
    assert count(raw) == before + 1
    se.update_events(raw)
    (row,) = (
        se.summarize_events(raw, by="event").query("method == 'manual'").itertuples()
    )
    assert (row.channel, row.stage, row.edited) == ("C3-A2", "N2", "added")
    assert 9 < row.frequency_hz < 17
    assert count(raw) == before + 1
    assert (
        se.compute_coupling(raw, n_surrogates=2)[0]["n_spindles"].item() == before + 1
    )
    restage(raw, [int(onset // 30)], "R")
    assert onset in spindles(se.update_events(raw))[:, 0]
    text = words(se.viz.make_report(raw))
    assert "1 mark(s) added" in text
    assert "1 spindle mark(s) lie in bad spans or in stages that were not" in text


def test_a_mark_on_a_detection_is_counted_once():
    raw = analysed()
    before, (start, stop) = count(raw), spindles(raw)[0]
    raw.annotations.append(start - 0.2, stop - start, "spindle")
    assert count(raw) == before
    assert (
        len(se.summarize_events(raw, by="event"))
        == len(only(raw.annotations, "slow_wave")) + before + 1
    )
    assert (
        count(se.add_annotations(twice := raw.copy(), se.measure_events(raw))) == before
    )
    assert len(spindles(se.update_events(twice))) == before
    se.update_events(raw)
    assert len(spindles(raw)) == count(raw) == before
    assert only(raw.annotations, "spindle").extras[0]["method"] == "manual"


def test_a_mark_joins_a_search_that_found_nothing():
    raw = night()[0].set_annotations(epochs_of(LABELS))
    options = {"spindle": {"threshold": 1e4}}
    se.add_annotations(raw, se.analyze(raw, events=KINDS, options=options))
    before = se.summarize_events(raw).query("event == 'spindle'")
    raw.annotations.append(free_second(raw), 1.0, "spindle")
    after = se.summarize_events(se.update_events(raw)).query("event == 'spindle'")
    assert after["count"].sum() == 1
    assert after["minutes"].tolist() == pytest.approx(before["minutes"].tolist())


def test_a_dropped_detection_returns_though_the_detector_would_not_find_it():
    raw = analysed()
    onset, row = (
        free_second(raw),
        np.flatnonzero(raw.annotations.description == "spindle")[3],
    )
    raw.annotations.onset[row] = onset
    for label in ("W", "N2"):
        restage(raw, [int(onset // 30)], label)
        is_there = np.isclose(spindles(se.update_events(raw))[:, 0], onset).any()
        assert is_there == (label == "N2")


def test_a_dragged_detection_is_measured_again():
    raw = analysed()
    row = np.argmax(raw.annotations.description == "spindle")
    peak_s = raw.annotations.extras[row]["peak_time_s"]
    raw.annotations.onset[row] -= 0.3
    raw.annotations.duration[row] += 0.3
    moved = only(se.update_events(raw).annotations, "spindle").extras[0]
    assert moved["peak_time_s"] == pytest.approx(peak_s + 0.3, abs=0.01)


@pytest.mark.parametrize("offset", [0.0, 1.7])
def test_a_stage_drawn_over_another_replaces_it(offset):
    raw = analysed()
    raw.annotations.append(30.0 * N2[3] + offset, 30.0, "Sleep stage R")
    assert_same_tables(se.update_events(raw), analysed(relabelled([N2[3]], "R")))


def test_two_scorings_are_not_taken_for_edits():
    raw = analysed()
    se.add_annotations(raw, epochs_of(["R"] * 30))
    with pytest.raises(ValueError, match="two scorings"):
        se.update_events(raw)


def test_options_polarity_and_names_are_those_of_the_first_search():
    raw = with_data(night()[0], -night()[0].get_data())
    options = {"method": "massimini", "polarity": -1, "description": "SO"}
    wrong = ["R" if label == "N3" else label for label in LABELS[:20]] + LABELS[20:]
    wrong[N2[3]] = "R"
    raw.set_annotations(epochs_of(wrong))
    se.add_annotations(raw, se.detect_slow_waves(raw, "C3-A2", **options))
    se.update_events(raw, hypnogram=LABELS)
    fresh = se.detect_slow_waves(raw, "C3-A2", **options)
    np.testing.assert_allclose(
        spans(only(raw.annotations, "SO")), spans(fresh), atol=1e-4
    )
    assert count(se.add_annotations(raw, fresh), "SO") == len(fresh)


def test_trains_grow_into_new_time():
    raw = night()[0].set_annotations(epochs_of(relabelled(range(1, 30, 4), "R")))
    se.add_annotations(raw, se.detect_slow_waves(raw, merge_gap=20.0))
    se.update_events(raw, hypnogram=LABELS)
    fresh, trains = (
        se.detect_slow_waves(raw, merge_gap=20.0),
        only(raw.annotations, "slow_wave"),
    )
    np.testing.assert_allclose(spans(trains), spans(fresh), atol=1e-4)
    assert measure(trains, "n_waves").tolist() == measure(fresh, "n_waves").tolist()


def test_new_time_is_not_searched_in_another_signal():
    old = analysed(relabelled(N2[2:4], "R"))
    raw = with_data(old, old.get_data()[:, ::-1]).set_annotations(old.annotations)
    restage(raw, N2[2:4], "N2")
    with pytest.warns(RuntimeWarning, match="no longer finds"):
        se.update_events(raw)
    assert_same_tables(raw, old)


def test_events_without_a_record_survive_a_corrected_epoch():
    raw = analysed()
    raw.set_annotations(forgetful(raw.annotations))
    epoch = int(spindles(raw)[3].mean() // 30)
    restage(raw, [epoch], "W")
    with pytest.warns(RuntimeWarning, match="now lie in other stages"):
        expected = count(raw)
    with pytest.warns(RuntimeWarning, match="do not store where"):
        se.update_events(raw)
    assert count(raw) == len(spindles(raw)) == expected
    restage(raw, [epoch], LABELS[epoch])
    with pytest.warns(RuntimeWarning, match="searched with the defaults"):
        assert count(se.update_events(raw)) == count(analysed())


def test_an_automatic_stage_that_is_renamed_is_the_users():
    raw = night()[0]
    se.add_annotations(raw, se.analyze(raw, events="spindle"))
    epoch = se.stage_labels(raw.annotations).tolist().index("N2")
    restage(raw, [epoch], "R")
    edited = [e for e in se.update_events(raw).annotations.extras if "edited" in e]
    assert [e["stage_before"] for e in edited] == ["N2"]
