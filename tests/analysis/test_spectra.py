import mne
import numpy as np
import pandas as pd
import pytest
from making import background, every_clock, make_raw, real
from scipy import integrate, signal

import mne_sleepevents as se
from mne_sleepevents._messages import collect_warnings
from mne_sleepevents.analysis.spectra import BANDS

LABELS = ["W"] * 2 + ["N2"] * 4 + ["N3"] * 4
QUIET = {"verbose": "error"}  # a steady tone does not look like EEG


def tone(hertz, amplitude, seconds=300, sfreq=100.0):
    t = np.arange(round(seconds * sfreq)) / sfreq
    return amplitude * np.sin(2 * np.pi * hertz * t)


def falling(slope, peaks=(), seconds=1200, seed=0):
    """Noise with 300 f**slope uV2/Hz, and peaks of five times that."""
    freqs = np.fft.rfftfreq(100 * seconds, 0.01)
    density = 300 * np.maximum(freqs, 0.5) ** slope
    density *= 1 + sum(4 * np.exp(-(((freqs - p) / 0.5) ** 2)) for p in peaks)
    noise = np.fft.rfft(np.random.default_rng(seed).standard_normal(100 * seconds))
    return np.fft.irfft(noise * np.sqrt(density * 50))


def power(table, index="stage"):
    return table.pivot(index=index, columns="band", values="power_uv2")


@pytest.mark.parametrize("sfreq", [100.0, 256.0, 199.7])
def test_sines_of_known_power(sfreq):
    x = sum(tone(f, a, sfreq=sfreq) for f, a in ((2.1, 40), (13.37, 10), (27, 4)))
    raw = make_raw(x + background(300, sfreq, rms=0.3), sfreq)
    table = se.band_power(raw, **QUIET)
    assert list(table) == [
        "channel",
        "stage",
        "band",
        "minutes",
        "power_uv2",
        "relative_power",
    ]
    assert table["stage"].tolist() == ["all"] * 5
    assert table["minutes"].tolist() == pytest.approx([5] * 5, abs=0.01)
    np.testing.assert_allclose(table["power_uv2"], [800, 0, 0, 50, 8], 0.005, 0.05)
    assert table["relative_power"].sum() == pytest.approx(1)
    (row,) = se.band_power(raw, bands={"s": (12.1, 14.9)}, **QUIET).itertuples()
    assert row.relative_power == pytest.approx(50 / 858, rel=0.01)


@every_clock
def test_only_clean_time_of_the_stage_counts(date, first_samp):
    x = background(300, rms=3)
    x[6000:18000] += tone(14, 20, 120)
    x[9000:10000] += tone(14, 300, 10)
    x[20000:23000] = np.nan
    raw = make_raw(x, first_samp=first_samp).set_meas_date(date)
    raw.set_annotations(mne.Annotations(90, 10, "BAD_x"))
    table = se.band_power(raw, hypnogram=LABELS, **QUIET)
    sigma = table[table["band"] == "sigma"]
    np.testing.assert_allclose(sigma["power_uv2"], [0, 200, 0], 0.02, 0.5)
    np.testing.assert_allclose(sigma["minutes"], [1, 110 / 60, 1.5], atol=0.01)
    kept = se.band_power(raw, hypnogram=LABELS, reject_by_annotation=False, **QUIET)
    assert power(kept)["sigma"]["N2"] > 1000


def test_epochs_are_scipys_on_the_scorers_grid():
    x = background(310)
    texts = [f"Sleep stage {label}" for label in LABELS]
    stages = mne.Annotations(10.0 + 30 * np.arange(10), 30, texts)
    raw = make_raw(x).set_annotations(stages + mne.Annotations(99, 32, "BAD"))
    for average in ("mean", "median"):
        table = se.band_power(raw, by=["epoch", "stage"], average=average)
        theta = table[table["band"] == "theta"].set_index("epoch")
        freqs, density = signal.welch(x[4000:7000], 100, nperseg=400, average=average)
        expected = integrate.trapezoid(density[16:33], freqs[16:33])
        assert theta["power_uv2"][2] == pytest.approx(expected, rel=1e-4)
    assert theta["stage"].tolist() == ["?", *LABELS]
    assert theta["onset_s"].tolist() == [0, *range(10, 300, 30)]
    assert theta["minutes"][4] == 0
    assert np.isnan(theta["power_uv2"][4])


def test_cycles_pool_their_stages_and_hours_count_from_one():
    labels = (["N2"] * 30 + ["N3"] * 10 + ["R"] * 10) * 2 + ["N2"] * 30
    x = background(3900)
    x[150000:300000] /= 2
    raw, keywords = make_raw(x), {"hypnogram": labels, "bands": {"d": (1, 4)}}
    nrem = se.band_power(raw, by="cycle", stages=("N2", "N3"), **keywords)
    assert nrem[["cycle", "minutes"]].round(6).to_numpy().tolist() == [
        [0, 15],
        [1, 20],
        [2, 20],
    ]
    assert nrem["power_uv2"][1] / nrem["power_uv2"][2] == pytest.approx(4, rel=0.1)
    fine = se.band_power(raw, by=["stage", "cycle"], **keywords)
    fine = fine.query("cycle == 1 and stage != 'R'")
    pooled = np.average(fine["power_uv2"], weights=fine["minutes"])
    assert pooled == pytest.approx(nrem["power_uv2"][1], rel=0.005)
    hours = se.band_power(raw, by="hour", **keywords)
    assert hours[["hour", "minutes"]].round(6).to_numpy().tolist() == [[1, 60], [2, 5]]


def test_derivations_units_and_an_unknown_gain():
    x, common = background(300), background(300, seed=1)
    expected = se.band_power(make_raw(x))
    derived = se.band_power(make_raw([x + common, common], names=["C3", "A2"]))
    pd.testing.assert_frame_equal(derived, expected, rtol=1e-4)
    with pytest.warns(RuntimeWarning, match="multiplied by 1e-6"):
        corrected = se.band_power(make_raw(1e6 * x))
    pd.testing.assert_frame_equal(corrected, expected, rtol=1e-4)
    with pytest.warns(RuntimeWarning, match="gain of 'C3-A2' is unknown"):
        unknown = se.band_power(make_raw(100 * x))
    assert unknown["power_uv2"].isna().all()
    np.testing.assert_allclose(
        unknown["relative_power"], expected["relative_power"], 1e-4
    )


def test_a_movement_is_left_out_if_asked():
    x = background(300)
    x[10000:10400] += background(4, rms=600, seed=1)
    truth = power(se.band_power(make_raw(background(300))))["delta"]["all"]
    found = [
        power(se.band_power(make_raw(x), artefacts=each, **QUIET))["delta"]["all"]
        for each in (False, True)
    ]
    assert found[0] > 5 * truth
    assert found[1] == pytest.approx(truth, rel=0.05)


def test_what_the_recording_cannot_hold_is_not_made_up():
    raw = make_raw(background(300, 50.0), 50.0)
    with pytest.warns(RuntimeWarning, match="ends at 22.5 Hz"):
        table = se.band_power(raw)
    assert table["power_uv2"].isna().tolist() == [False] * 4 + [True]
    with pytest.raises(ValueError, match="Nyquist"):
        se.band_power(raw, bands={"beta": (16, 30)})
    with pytest.warns(RuntimeWarning, match="high-pass filtered at 2 Hz"):
        se.band_power(make_raw(background(300)).filter(2, None))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"bands": [(1, 4)]}, "must be a dict"),
        ({"bands": {}}, "is empty"),
        ({"bands": {"a": (4, 1)}}, "in that order"),
        ({"bands": {"a": (30, 80)}}, "0.25 to 45"),
        ({"bands": {"a": 4}}, r"must be \(low, high\)"),
        ({"by": "event"}, "by must be"),
        ({"by": "cycle"}, "needs the sleep stages"),
        ({"stages": "N2"}, "needs the sleep stages"),
        ({"average": "mode"}, "average must be"),
        ({"artefacts": "yes"}, "artefacts must be"),
        ({"bands": {1: (1, 4)}}, "must be a dict"),
    ],
)
def test_wrong_arguments_are_refused(keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        se.band_power(make_raw(background(60)), **keywords)


def test_stage_spectra_are_mnes():
    x = background(300)
    raw = make_raw([x, 2 * x], names=["C3-A2", "F4-A1"])
    raw.set_annotations(mne.Annotations([0], [61], ["BAD"], ch_names=[["F4-A1"]]))
    spectra = se.stage_spectra(raw, "eeg", hypnogram=LABELS)
    assert list(spectra) == ["W", "N2", "N3"]
    assert spectra["W"].info["bads"] == ["F4-A1"]
    assert isinstance(spectra["N3"], mne.time_frequency.Spectrum)
    expected = raw.compute_psd(
        tmin=180,
        fmax=45,
        n_fft=400,
        n_overlap=200,
        window="hann",
        reject_by_annotation=False,
    )
    np.testing.assert_allclose(spectra["N3"].freqs, expected.freqs)
    np.testing.assert_allclose(spectra["N3"].get_data(), expected.get_data(), rtol=1e-3)
    assert [ch["loc"][0] > 0 for ch in spectra["N3"].info["chs"]] == [False, True]


@pytest.mark.parametrize(
    ("slope", "peaks"),
    [(-2, (10.9, 13.6)), (-1.5, (np.nan, 14.1)), (-2.5, (np.nan,) * 2)],
)
def test_slope_and_sigma_peaks(slope, peaks):
    raw = make_raw(falling(slope, [p for p in peaks if p > 0]))
    (row,) = se.spectral_features(raw, **QUIET).itertuples()
    assert row.aperiodic_slope == pytest.approx(slope, abs=0.04)
    assert row.aperiodic_offset == pytest.approx(np.log10(300), abs=0.05)
    np.testing.assert_allclose(row[-2:], peaks, atol=0.1)


def test_a_machines_line_does_not_bend_the_slope():
    raw = make_raw(falling(-2) + tone(22.1, 10, 1200))
    slope = se.spectral_features(raw, **QUIET)["aperiodic_slope"][0]
    assert slope == pytest.approx(-2, abs=0.02)


def test_neither_noise_nor_alpha_is_a_sigma_peak():
    peaks = ["slow_sigma_peak_hz", "fast_sigma_peak_hz"]
    noise = se.spectral_features(make_raw(falling(-2)), by="epoch", **QUIET)
    assert noise[peaks].isna().all(axis=None)
    raw = make_raw(np.r_[falling(-2, [10], 600), falling(-2, [13], 600)])
    labels = ["W"] * 20 + ["N2"] * 20
    for by, fast in (("stage", [np.nan, 13]), (None, [13])):
        table = se.spectral_features(raw, hypnogram=labels, by=by, **QUIET)
        assert table[peaks[0]].isna().all()
        np.testing.assert_allclose(table[peaks[1]], fast, atol=0.1)
    with pytest.raises(ValueError, match="outside 6-18 Hz"):
        se.spectral_features(raw, fit_range=(8, 16))


def test_real_sleep_agrees_with_scipy(data):
    raw, labels = real("prerau")
    table = power(se.band_power(raw, hypnogram=labels, **QUIET))
    epochs = 1e6 * raw.get_data().reshape(len(labels), -1)
    for stage in ("N2", "N3", "R"):
        freqs, density = signal.welch(epochs[labels == stage].ravel(), 100, nperseg=400)
        for name, (low, high) in (("delta", (0.5, 4)), ("sigma", (12, 16))):
            inside = (freqs >= low) & (freqs <= high)
            expected = integrate.simpson(density[inside], x=freqs[inside])
            assert table[name][stage] == pytest.approx(expected, rel=0.03)


def test_the_default_bands_are_those_of_the_docs():
    edges = {"delta": 0.5, "theta": 4, "alpha": 8, "sigma": 12, "beta": 16}
    highs = [4, 8, 12, 16, 30]
    assert list(BANDS) == list(edges)
    assert list(BANDS.values()) == list(zip(edges.values(), highs, strict=True))


@pytest.mark.parametrize(
    "function", [se.band_power, se.stage_spectra, se.spectral_features]
)
def test_by_default_bad_spans_are_left_out_and_artefacts_are_not(function):
    x = background(60)
    x[3000:3400] += background(4, rms=600, seed=1)
    raw = make_raw(x).set_annotations(mne.Annotations(5, 10, "BAD"))

    def result(**keywords):
        found = function(raw, **keywords, **QUIET)
        if function is se.stage_spectra:
            return found["all"].get_data().sum()
        return found["minutes"][0]

    assert result() == result(reject_by_annotation=True, artefacts=False)
    assert (
        len({result(), result(reject_by_annotation=False), result(artefacts=True)}) == 3
    )


def test_unscored_time_and_stages_that_are_missing():
    raw, labels = make_raw(background(90)), ["?", "W", "N2"]
    raw.set_annotations(mne.Annotations(30, 30, "BAD"))
    assert list(se.stage_spectra(raw, hypnogram=labels)) == ["N2"]
    table = se.spectral_features(raw, hypnogram=labels)
    assert table["stage"].tolist() == ["W", "N2"]
    whole = se.spectral_features(raw, hypnogram=labels, by=None)
    assert whole["minutes"].item() == pytest.approx(1, abs=0.01)
    with pytest.warns(RuntimeWarning, match="has none of 'R'"):
        assert se.band_power(raw, hypnogram=labels, stages="R").empty


@pytest.mark.parametrize(
    ("edges", "codes"),
    [
        ((0.5, 30), []),
        ((0.6, None), ["filtered"]),
        ((None, 29), ["filtered"]),
    ],
)
def test_stage_spectra_need_the_usual_band(edges, codes):
    with collect_warnings() as messages:
        se.stage_spectra(make_raw(background(60)).filter(*edges))
    assert [message.code for message in messages] == codes


def test_a_usual_high_pass_filter_is_accepted_for_a_lower_band():
    raw = make_raw(background(60)).filter(0.5, None)
    assert len(se.band_power(raw, bands={"slow": (0.25, 1)})) == 1


def test_wrong_arguments_of_the_other_functions_are_refused():
    raw = make_raw(background(60, 40.0), 40.0)
    with pytest.raises(ValueError, match="too low to find muscle"):
        se.stage_spectra(raw, artefacts=True)
    with pytest.raises(ValueError, match="average must be"):
        se.stage_spectra(raw, average="mode")
    with pytest.raises(ValueError, match="needs the sleep stages"):
        se.spectral_features(raw, by="cycle")
    with pytest.raises(ValueError, match="at least 2 Hz"):
        se.spectral_features(raw, fit_range=(2, 3.5))
    assert se.spectral_features(raw, fit_range=(2, 3.75))["aperiodic_slope"][0] < 0
    assert se.stage_spectra(raw)["all"].freqs[-1] == 18


def test_the_default_fit_range():
    raw = make_raw(background(60))
    stated = se.spectral_features(raw, fit_range=(2, 30))
    pd.testing.assert_frame_equal(se.spectral_features(raw), stated)
