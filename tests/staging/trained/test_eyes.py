"""The measures of the EOG, and the networks that use them, on small arrays."""

import numpy as np
import pytest
from making import background
from scipy import stats
from scipy.special import softmax

from mne_sleepevents.staging.series import local_mean
from mne_sleepevents.staging.trained import eye_shapes as es
from mne_sleepevents.staging.trained import eyes

# SD, IQR, skewness, kurtosis, crossings, mobility, complexity, Higuchi, Petrosian
TYPICAL = np.array([20, 22, 0.3, 1.0, 200, 0.3, 3.0, 0.5, 0.55])


def typical(n_epochs, **columns):
    rows = np.tile(TYPICAL, (n_epochs, 1))
    for name, values in columns.items():
        rows[:, getattr(es, name)] = values
    return rows


def plain_shapes(x):
    def mobility(y):
        return np.diff(y).std() / y.std()

    lags = np.arange(1, 11)
    lengths = [np.mean(np.abs(x[k:] - x[:-k])) / k for k in lags]
    n_turns = np.sum(np.diff(x)[1:] * np.diff(x)[:-1] < 0)
    return [
        x.std(),
        np.sort(x)[2249] - np.sort(x)[750],
        stats.skew(x),
        stats.kurtosis(x),
        np.sum(x[1:] * x[:-1] < 0),
        mobility(x),
        mobility(np.diff(x)) / mobility(x),
        np.polyfit(np.log(1 / lags), np.log(lengths), 1)[0],
        np.log(3000) / (np.log(3000) + np.log(1 + 0.4 * n_turns)),
    ]


def test_shapes_follow_their_definitions():
    epochs = 3 + background(34 * 30).reshape(34, -1)
    np.testing.assert_allclose(es.shapes(epochs), list(map(plain_shapes, epochs)))


def test_a_flat_or_missing_epoch_has_no_shape():
    rows = np.r_[
        typical(1, SKEWNESS=-1, CROSSINGS=0),
        es.shapes(np.zeros((1, 3000))),
        typical(1, IQR=0),
        typical(1, HIGUCHI=np.nan),
    ]
    assert es.has_shape(rows).tolist() == [True, False, False, False]


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"KURTOSIS": 0.09}, True),
        ({"KURTOSIS": 0.11}, False),
        ({"MOBILITY": 1.05}, True),
        ({"MOBILITY": 0.95}, False),
        # One artefact counts as a kurtosis of 3, among nine epochs.
        ({"KURTOSIS": [900, *[-0.3] * 8]}, True),
        ({"KURTOSIS": [900, *[-0.25] * 8]}, False),
    ],
)
def test_noise_is_gaussian_or_fast(columns, expected):
    assert es.is_noise(typical(9, **columns)).tolist() == [expected] * 9


@pytest.mark.parametrize(("n_noisy", "is_found"), [(15, False), (17, True)])
def test_noise_must_fill_17_epochs(n_noisy, is_found):
    is_planted = np.r_[np.zeros(20), np.ones(n_noisy), np.zeros(20)] > 0
    rows = typical(len(is_planted), KURTOSIS=np.where(is_planted, 0, 2))
    rows[25] = np.nan
    expected = is_planted & is_found & (np.arange(len(rows)) != 25)
    np.testing.assert_array_equal(es.is_noise(rows), expected)


def night_of(n_w, n_n2, explained):
    """Stages, and an EOG of whose log amplitude they explain a share."""
    is_w = np.arange(n_w + n_n2) < n_w
    signal = (is_w - is_w.mean()) / is_w.std()
    noise = (-1) ** np.arange(len(is_w))
    size = np.exp(np.sqrt(explained) * signal + np.sqrt(1 - explained) * noise)
    return np.eye(5)[np.where(is_w, 0, 2)], typical(len(size), SD=size, IQR=size)


@pytest.mark.parametrize(
    ("n_w", "n_n2", "explained", "expected"),
    [
        (60, 60, 0.08, True),
        (60, 60, 0.12, False),
        (60, 58, 0, False),  # less than an hour
        (38, 82, 0, True),
        (34, 86, 0, False),  # over 70 percent of one stage
    ],
)
def test_an_eog_is_unrelated_if_the_stages_explain_under_a_tenth(
    n_w, n_n2, explained, expected
):
    p, eog = night_of(n_w, n_n2, explained)
    p, eog = np.r_[p, np.full((1, 5), np.nan), p[:1]], np.r_[eog, eog[:1], 0 * eog[:1]]
    assert eyes.is_unrelated(p, eog) is expected
    found = eyes.correct_by_eyes(p, eog, typical(len(p)), eyes.pretrained_weights())
    assert np.array_equal(found, p, equal_nan=True) is expected


def random_night(n_epochs=100):
    rng = np.random.default_rng(0)
    p = rng.dirichlet([0.5] * 5, n_epochs)
    eog, eeg = TYPICAL * rng.lognormal(0, 0.3, (2, n_epochs, 9))
    eog[:, :2] *= np.exp(2 * p[:, [4]])
    eog[::3, es.SKEWNESS] *= -1
    eog[5, es.SD], eog[6, es.SD] = 1e4, 1e-2  # beyond the limits of the measures
    return p, eog, eeg


def plain_inputs(p, eog, eeg):
    asleep = 1 - p[:, [0]]
    weights = p[:, 2] ** 2 + 0.01 * asleep[:, 0] + 1e-6

    def relative(*columns):
        medians = [min(x, key=lambda m, x=x: weights @ np.abs(x - m)) for x in columns]
        return np.clip(np.transpose(columns) - medians, -3, 3)

    def measures(rows):
        sd, iqr, skew, kurtosis, crossings, mobility, complexity, hig, pet = rows.T
        peaks = [np.arcsinh(kurtosis) / 2, np.log(sd / iqr), np.log(np.e * mobility)]
        second_sd = sd * mobility * (mobility * complexity)
        return (
            relative(*np.log([sd, iqr, sd * mobility])),
            np.clip(peaks, -3, 3).T,
            relative(
                4 * hig, 100 * pet, *np.log([second_sd, crossings + 1]), abs(skew)
            ),
        )

    def averages(x, *radii):
        return np.hstack([local_mean(x, np.ones(len(x), bool), r) for r in radii])

    def discriminant(x):
        w, total = p**2, np.sum(p**2, axis=1)
        x = x - np.average(x, axis=0, weights=total)
        means = np.array([w[:, s] @ x / (w[:, s].sum() + 5) for s in range(5)])
        rest = x - w @ means / total[:, None]
        covariance = np.average([np.outer(r, r) for r in rest], axis=0, weights=total)
        diagonal = np.diag_indices_from(covariance)
        covariance[diagonal] = 1.1 * covariance[diagonal] + 0.01
        inverse = np.linalg.inv(covariance)
        squared = np.array([[(e - m) @ inverse @ (e - m) for m in means] for e in x])
        return 0.5 - np.arcsinh((squared - squared.min(axis=1)[:, None]) / 2) / 2

    (size, peaks, texture), (eeg_size, eeg_peaks, eeg_texture) = map(
        measures, (eog, eeg)
    )
    coarse = np.c_[size, peaks, eeg_size, eeg_peaks[:, 0]]
    fine = np.c_[coarse, texture, eeg_texture[:, :2]]
    n_clear = np.sum(p[:, [2, 4]] ** 2, axis=0)
    return np.c_[
        np.log(p + 0.001) / 3 + 1,
        coarse,
        averages(np.c_[coarse * asleep, asleep], 4, 20),
        averages(np.c_[p, np.c_[size, peaks] * p[:, [4]]], 12, 40),
        discriminant(fine),
        discriminant(np.c_[fine, averages(fine, 1, 4)]),
        np.ones((len(p), 1)) * n_clear / (n_clear + 20),
    ]


@pytest.mark.parametrize("n2_factor", [1, 0.2], ids=["much N2", "little N2"])
def test_the_inputs_of_the_networks_follow_their_definitions(n2_factor):
    p, eog, eeg = random_night(103)
    p[:, 2] *= n2_factor
    p[100], eog[101], eeg[102] = np.nan, np.nan, 0
    usable = eyes.usable_epochs(p, eog, eeg)
    assert np.flatnonzero(~usable).tolist() == [100, 101, 102]
    found = eyes.network_inputs(p, eog, eeg, usable)
    expected = plain_inputs(p[:100], eog[:100], eeg[:100])
    np.testing.assert_allclose(found[:100], expected, atol=1e-4)
    assert not found[100:].any()


def test_the_mean_output_of_the_networks_is_added_to_the_log_odds():
    p, eog, eeg = random_night()
    eog[50] = np.nan
    ensemble = {
        name: 0 * stack[:2] for name, stack in eyes.pretrained_weights().items()
    }
    ensemble["output.bias"] += np.array([[2, 0, -1, 1], [0, 1, -3, 5]], np.float32)
    # The third output is for both N2 and N3.
    expected = softmax(np.log(p + 1e-6) + np.array([1, 0.5, -2, -2, 3]), axis=1)
    expected[50] = p[50]
    np.testing.assert_allclose(eyes.correct_by_eyes(p, eog, eeg, ensemble), expected)


def test_an_eog_that_is_all_noise_changes_nothing():
    p, eog, eeg = random_night()
    eog[:, es.KURTOSIS] = 0
    found = eyes.correct_by_eyes(p, eog, eeg, eyes.pretrained_weights())
    np.testing.assert_array_equal(found, p)
