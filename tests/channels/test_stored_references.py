"""A run remembers whether its reference was named, or was the average."""

import numpy as np
import pytest
from making import background, make_raw, night, only, spans

import mne_sleepevents as se
from mne_sleepevents.channels import references
from mne_sleepevents.channels.picks import Channel

BEHIND_EARS = ["TP9", "TP10", "P9", "P10"]


def as_release_0_2_0(layout, name, electrodes):
    return Channel.against_average(name, electrodes)


@pytest.mark.parametrize("n_searched", [4, 1])  # the first epoch has no spindle
@pytest.mark.parametrize(
    ("is_old", "label"), [(True, "C3-average"), (False, "C3-(TP9+TP10+P9+P10)/4")]
)
def test_an_update_keeps_the_label_and_the_electrodes(
    monkeypatch, is_old, label, n_searched
):
    eeg = 1e6 * night(300.0, 100.0)[0].get_data("C3-A2")[0]
    others = [background(300, rms=2, seed=seed) for seed in range(4)]
    raw = make_raw([eeg, 5 * eeg, *others], names=["C3", "O1", *BEHIND_EARS])
    options = {"picks": "C3", "reference": BEHIND_EARS}
    expected = se.detect_spindles(raw, hypnogram=["N2"] * 10, **options)
    with monkeypatch.context() as patch:
        if is_old:
            patch.setattr(references, "_against_named", as_release_0_2_0)
        stages = ["N2"] * n_searched + ["W"] * (10 - n_searched)
        raw.set_annotations(
            se.analyze(
                raw, hypnogram=stages, events="spindle", verbose="error", **options
            )
        )
    assert ("spindle" in raw.annotations.description) == (n_searched > 1)
    found = only(se.update_events(raw, hypnogram=["N2"] * 10).annotations, "spindle")
    assert {extras["channel"] for extras in found.extras} == {label}
    np.testing.assert_allclose(spans(found), spans(expected), atol=1e-3)
    amplitudes = [[e["amplitude_uv"] for e in x.extras] for x in (found, expected)]
    np.testing.assert_allclose(*amplitudes, rtol=1e-3)
