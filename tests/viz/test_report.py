import re

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
import recordings
from making import background, forgetful, make_raw, words
from matplotlib.figure import Figure

from mne_sleepevents import viz
from mne_sleepevents.analysis.night_tables import NightTables
from mne_sleepevents.night.night import Night
from mne_sleepevents.recording.recording import Recording
from mne_sleepevents.viz.report.samples import draw_samples


def test_report_of_a_night_analysed_here(night, tmp_path):
    raw, truth, _ = night
    raw = raw.copy().pick("eeg").rename_channels({"C3-A2": "<b>$x_$</b> 脑"})
    with pytest.warns(RuntimeWarning, match="Skipped rapid_eye_movement"):
        report = viz.make_report(
            raw,
            ["spindle", "rapid_eye_movement"],
            "<b>$x_$</b> 脑",
            hypnogram=truth,
            options={"spindle": {"method": "wavelet", "threshold": 0.5}},
            title="<i>night</i> 1 é",
        )
    text = words(report)
    for expected in (
        "Simulated data",
        "research tool",
        "Skipped Rapid eye movements: The Raw has neither",
        "Total sleep (min)",
        "wavelet [1] <b>$x_$</b> 脑 N2, N3",
        "threshold=0.5",
        "Costa J",
        f"mne {mne.__version__}",
        "Usable (%)",
    ):
        assert expected in text
    assert "Picot" not in text
    assert not plt.get_fignums()
    report.save(tmp_path / "report.html", open_browser=False)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<b>$x_" not in page
    assert "<i>night" not in page
    assert page.count('src="data:image/png') == 8  # the logo and seven figures
    assert not re.search(r"<(script|link|img)[^>]* (src|href)=.(http|//)", page)


def test_given_events_are_reported_as_they_are(night):
    raw, _, events = night
    spindles = events[np.isin(events.description, ["spindle"])][:7]
    is_stage = [text.startswith("Sleep") for text in events.description]
    raw = raw.copy().set_annotations(spindles + events[np.array(is_stage)])
    text = words(viz.make_report(raw))
    assert "C3-A2 N2 7 " in text
    assert "N2, N3 band=(11.0, 16.0), duration=(0.5, 3.0), threshold=7.0" in text
    assert "N2, N3 not known" in words(viz.make_report(raw, forgetful(spindles)))
    assert "K-complexes" not in text
    with pytest.raises(ValueError, match="'picks' would have no effect"):
        viz.make_report(raw, picks="F3-A2")


@pytest.mark.parametrize("events", [mne.Annotations([], [], []), None])
def test_ten_seconds_cropped_and_undated(night, events):
    raw = night[0].copy().crop(100, 110).set_meas_date(None)
    raw.info["description"] = "From a simulated night shift"
    text = words(viz.make_report(raw, events, verbose="error"))
    assert "Length 10.0 s Start not stated" in text
    assert "Simulated data" not in text
    if events is None:
        assert "too short to trust" in text  # though the caller asked for silence
    else:
        assert "No sleep stages are known" in text
        assert "No events" in text


def test_a_dense_montage_gets_a_topomap():
    names = ["F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2"]
    data = 1e-5 * np.random.default_rng(0).standard_normal((8, 12000))
    raw = mne.io.RawArray(data, mne.create_info(names, 100.0, "eeg"))
    where = [[name] for name in names]
    events = mne.Annotations(10.0 * np.arange(1, 9), 1, "k_complex", ch_names=where)
    report = viz.make_report(raw.set_montage("easycap-M1"), events)
    assert "Density over the scalp" in words(report)


@pytest.mark.parametrize("polarity", [1, -1])
def test_samples_show_the_signal_at_the_event(polarity):
    data = 5e-6 * np.random.default_rng(0).standard_normal((1, 20000))
    data[0, 15050] = 300e-6
    raw = mne.io.RawArray(data, mne.create_info(["C3"], 100.0, "eeg")).crop(100)
    marks, figure = mne.Annotations([50], [1], ["spindle"]), Figure()
    draw_samples(
        figure,
        Night.from_annotations(Recording(raw), marks, polarity=polarity),
        "spindle",
    )
    times, samples = figure.axes[0].lines[0].get_data()
    assert times[np.argmax(polarity * samples)] == pytest.approx(0.5)
    assert np.max(polarity * samples) == pytest.approx(300, rel=0.1)


def test_real_sleep(data):
    raw, stages = recordings.prerau_segment()
    text = words(viz.make_report(raw, ["spindle"], hypnogram=stages))
    assert "N2 47.5 57.4 N3 18.5 22.4" in text
    assert "Simulated data" not in text


def test_what_eeglab_cut_out_is_not_counted_as_time_lost():
    marks = mne.Annotations([30, 100], 60, ["boundary", "BAD_x"])
    raw = make_raw(background(300)).set_annotations(marks)
    tables = NightTables(Night.from_annotations(Recording(raw)))
    assert tables.quality["marked_bad_min"].tolist() == [1]
