"""The inputs and the classifiers of ``train_stager``, on small arrays."""

import numpy as np
import pytest
from making import background
from scipy.special import softmax

from mne_sleepevents._messages import collect_warnings
from mne_sleepevents.dsp.trace import Trace
from mne_sleepevents.hypnogram.grid import staging_epochs
from mne_sleepevents.staging.epochs import cut_epochs
from mne_sleepevents.staging.trained import classifier_inputs as ci
from mne_sleepevents.staging.trained import own_model
from mne_sleepevents.staging.trained.features import epoch_features
from mne_sleepevents.staging.trained.linear import Linear, fit_linear
from mne_sleepevents.staging.trained.stager import Stager


@pytest.mark.parametrize(
    ("ch_type", "bands"),
    [
        ("eeg", [(0.5, 2), (8, 11), (11, 16), (16, 22)]),
        ("eog", [(0.5, 1), (1, 5), (5, 20)]),
        ("emg", [(0.5, 10), (10, 45)]),
    ],
)
def test_band_powers_are_quantiles_over_windows_of_2_s(ch_type, bands):
    trace = Trace(background(60).astype(np.float32), 100, np.array([[0.0, 30.0]]))
    grid = staging_epochs(60)
    windows = cut_epochs(trace, grid, 100)[0].reshape(15, 200)
    power = np.abs(np.fft.rfft(windows * np.hanning(200)) / 200) ** 2
    by_band = [power[:, int(2 * low) : 2 * high].sum(axis=1) for low, high in bands]
    expected = np.log(np.sort(by_band)[:, [1, 7, 13]].T.ravel() + 1e-6)
    found = ci.band_powers(trace, grid, ch_type)
    np.testing.assert_allclose(found, [expected, np.nan * expected], atol=1e-4)


def test_measures_are_relative_to_sleep_and_averaged_over_seven_epochs():
    p = np.zeros((7, 5))
    p[:, 0] = [1, 0.5, 0, 1, 1, np.nan, 0]
    values = np.array([9.0, 7, 1, 5, 13, 4, np.nan])  # the mean in sleep is 3
    expected = [[6, 4, -2, 2, 10, 1, np.nan], [2.5, 4, 3.5, 3.5, 3, 2.75, 13 / 3]]
    np.testing.assert_allclose(
        ci.relative_to_sleep(values[:, None], p).T, expected, 1e-4
    )
    awake = ci.relative_to_sleep(np.c_[[1.0, 3.0]], np.eye(5)[[0, 0]])
    np.testing.assert_allclose(awake[:, 0], [-1, 1])


def test_the_inputs_start_with_the_log_probabilities():
    table = epoch_features(background(90).reshape(3, -1) * np.c_[[1, 1, 0]])
    p = np.eye(5)[[1, 2, 3]]
    found = ci.eeg_inputs(table, p, np.ones((3, 12)))
    np.testing.assert_allclose(found[:, :5], np.log(p + 0.001))
    assert np.isnan(found[2, 5:37]).all()
    assert np.isfinite(found[:2]).all()
    assert found.shape[1] == ci.count_inputs(("eeg",)) == 69
    assert ci.count_inputs(("eeg", "eog", "emg")) == 69 + 18 + 12


def test_the_linear_classifier_is_the_penalised_correction_of_the_network():
    rng = np.random.default_rng(0)
    stages, scores = rng.integers(4, size=900), rng.normal(size=(900, 5))
    rows = np.c_[scores, 3 + 2 * stages, 0.02 * (stages == 1)]
    model = fit_linear(rows, stages)
    p = model.predict_proba(rows)
    assert not p[:, 4].any()
    # At the optimum, the gradient of the likelihood balances that of the penalty.
    sd = np.r_[rows[:, :6].std(axis=0), 0.05]
    z = np.c_[(rows - rows.mean(axis=0)) / sd, np.ones(900)]
    weights = z.T @ (np.eye(5)[stages] - p) / 500
    expected = softmax((scores + z @ weights)[:, :4], axis=1)
    np.testing.assert_allclose(p[:, :4], expected, atol=1e-3)


def test_each_epoch_gets_the_classifier_with_the_most_usable_channels():
    def always(stage, n_inputs):
        return Linear(np.zeros((n_inputs, 5)), 99 * np.eye(5)[stage])

    types = [("eeg",), ("eeg", "eog"), ("eeg", "emg"), ("eeg", "eog", "emg")]
    stager = Stager({}, {key: always(i, len(key)) for i, key in enumerate(types)})
    eog, emg = np.c_[[1, 1, np.nan, np.nan]], np.c_[[1, np.nan, 1, np.nan]]
    inputs = {"eeg": np.ones((4, 1)), "eog": eog, "emg": emg}
    assert stager._classify(inputs).argmax(axis=1).tolist() == [3, 1, 2, 0]
    del inputs["eog"]
    assert stager._classify(inputs).argmax(axis=1).tolist() == [2, 0, 2, 0]


@pytest.mark.parametrize(
    ("with_emg", "is_used"),
    [([0, 1, 4], True), ([0, 4], False), ([0, 4, 6], False), ([0, 1, 2, 3], False)],
    ids=["half", "under half", "with an unscored epoch", "one stage missing"],
)
def test_a_channel_is_used_if_it_covers_half_of_the_epochs_and_every_stage(
    with_emg, is_used
):
    emg = np.where(np.isin(np.arange(7), with_emg), 1, np.nan)[:, None]
    inputs = {"eeg": np.ones((7, 1)), "emg": emg}
    night = own_model._TrainingNight(inputs, np.array([0, 0, 0, 0, 2, 2, -1]))
    with collect_warnings() as messages:
        found = own_model._channel_combinations([night])
    assert found == [("eeg",), ("eeg", "emg")][: 1 + is_used]
    assert len(messages) == (not is_used)


def test_training_on_less_than_five_hours_gives_a_warning():
    own_model._check_stages(np.arange(600) % 5)
    with pytest.warns(RuntimeWarning, match="only 599 scored epochs"):
        own_model._check_stages(np.arange(599) % 5)
