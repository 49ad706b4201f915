import tracemalloc

import mne
import numpy as np
import pandas as pd
import pytest
from making import add, background, burst, make_raw, wave

import mne_sleepevents as se
from mne_sleepevents.analysis import coupling
from mne_sleepevents.dsp import spans as sp


def coupled(phases):
    """Spindles that peak at given phases of slow waves of uneven length."""
    rng = np.random.default_rng(0)
    x = background(12 * len(phases) + 20, rms=5)
    for index, phase in enumerate(phases):
        hertz, onset = rng.uniform(0.7, 1.0), 10 + 12 * index
        add(x, wave(hertz, 160, 3), onset)
        # The second wave's positive peak comes 1.75 cycles in.
        add(x, burst(), onset + (1.75 + phase / (2 * np.pi)) / hertz - 0.6)
    return make_raw(x)


@pytest.mark.parametrize("phase", [0, -np.pi / 2, np.pi / 3, -3.0])
def test_coupling_at_known_phases(phase):
    raw = coupled([phase] * 30)
    events = se.detect_spindles(raw) + se.detect_slow_waves(raw)
    summary, phases = se.compute_coupling(raw, events)
    (row,) = summary.itertuples()
    assert row.n_spindles == len(phases) == 30
    assert np.angle(np.exp(1j * (row.preferred_phase_rad - phase))) == pytest.approx(
        0, abs=0.12
    )
    assert row.vector_length > 0.95 > 0.3 > row.vector_length_chance
    assert row.p == 1 / 1001
    assert row.cooccurrence == 1 > 0.5 > row.cooccurrence_chance
    turned = se.compute_coupling(raw, events, polarity=-1)[1]["phase_rad"]
    np.testing.assert_allclose(np.cos(turned - phases["phase_rad"]), -1, atol=1e-6)


def test_no_coupling_and_the_seed():
    raw = coupled(np.linspace(-np.pi, np.pi, 40, endpoint=False))
    spindles = se.detect_spindles(raw)
    first, again, other = (
        se.compute_coupling(raw, spindles, seed=s)[0] for s in (1, 1, 2)
    )
    assert first["p"][0] > 0.3
    assert np.isnan(first["cooccurrence"][0])
    pd.testing.assert_frame_equal(first, again)
    assert first["z"][0] != other["z"][0]
    assert all(table.empty for table in se.compute_coupling(raw, spindles[:0]))
    with pytest.raises(ValueError, match="needs slow waves"):
        se.compute_coupling(raw, spindles, within_slow_waves=True)


def test_coupling_within_slow_waves_and_stages():
    raw = coupled([0.0] * 14)
    x = raw.get_data()[0] * 1e6
    add(x, burst(), 183)
    raw = make_raw(x)
    events = se.detect_spindles(raw) + se.detect_slow_waves(raw)
    (row,) = se.compute_coupling(raw, events, within_slow_waves=True)[0].itertuples()
    assert (row.n_spindles, row.cooccurrence) == (14, 14 / 15)
    labels = ["N3"] + ["N2"] * 6
    assert len(se.compute_coupling(raw, events, hypnogram=labels, stages="N3")[1]) == 2


def test_each_stage_and_cycle_has_its_own_coupling():
    raw = coupled([0.0] * 99 + [2.0] * 100)
    labels = (["N2"] * 30 + ["R"] * 10) * 2
    events = se.detect_spindles(raw, hypnogram=labels) + se.detect_slow_waves(raw)
    keywords = {"hypnogram": labels, "by": ["stage", "cycle"], "verbose": "error"}
    summary, phases = se.compute_coupling(raw, events, **keywords)
    assert summary[["stage", "cycle"]].to_numpy().tolist() == [["N2", 1], ["N2", 2]]
    np.testing.assert_allclose(summary["preferred_phase_rad"], [0, 2], atol=0.12)
    assert summary["n_spindles"].tolist() == phases.groupby("cycle").size().tolist()
    assert summary["vector_length_chance"].between(0.07, 0.15).all()
    assert (summary["cooccurrence"] > 2 * summary["cooccurrence_chance"]).all()
    with pytest.raises(ValueError, match="needs the sleep stages"):
        se.compute_coupling(raw, mne.Annotations(20, 1, "spindle"), by="cycle")


def test_a_seed_gives_the_moves_of_one_large_draw(monkeypatch):
    monkeypatch.setattr(coupling, "_SHIFTS_AT_ONCE", 70)
    rng, peaks = np.random.default_rng(5), np.linspace(1, 89, 23)
    shifts = rng.uniform(2, 12, (50, 23)) * rng.choice([-1, 1], (50, 23))
    in_clean_time = (peaks + shifts) % 90
    expected = in_clean_time + 10 * (in_clean_time > 40)
    clean = sp.as_spans([0, 50], [40, 100])
    moved = np.vstack([*coupling._moved_peaks(peaks + 10 * (peaks > 40), clean, 50, 5)])
    np.testing.assert_allclose(moved, expected)
    trains = np.sort(rng.uniform(0, 100, 80)).reshape(-1, 2)
    slow = coupling.SlowBand(np.ones(2000, np.complex64), clean, trains)
    np.testing.assert_array_equal(slow.at(moved)[1], sp.contains(trains, moved))


def test_surrogates_are_not_all_held_at_once():
    slow = coupling.SlowBand(
        np.ones(2000, np.complex64), np.array([[0, 100.0]]), sp.as_spans()
    )
    peaks, every = np.linspace(1, 99, 3000), np.ones(3000, bool)
    tracemalloc.start()
    coupling.surrogate_sums(slow, peaks, every[:, None], every, 1000, 0)
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert most < 8 * 3000 * 1000 / 4
