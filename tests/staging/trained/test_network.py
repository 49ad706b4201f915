"""The network, against a plain implementation that takes one epoch at a time."""

import numpy as np
from making import background
from scipy.special import expit, softmax

from mne_sleepevents.staging.trained import features as ft
from mne_sleepevents.staging.trained.network import stage_probabilities
from mne_sleepevents.staging.trained.network_inputs import gain_free_measures
from mne_sleepevents.staging.trained.stager import PRETRAINED_FILE, pretrained_stager


class PlainNetwork:
    def __init__(self, weights, usable):
        self.w, self.usable = weights, usable

    def dense(self, name, x):
        return x @ self.w[f"{name}.weight"].T + self.w[f"{name}.bias"]

    def block(self, name, x):
        return self.dense(f"{name}.2", self.dense(f"{name}.0", x).clip(0))

    def norm(self, h):
        z = (h - h.mean(axis=1)[:, None]) / np.sqrt(h.var(axis=1) + 1e-5)[:, None]
        return z * self.usable[:, None]

    def convolve(self, name, h):
        for index, step in enumerate((1, 2, 4)):
            z = np.pad(self.norm(h), ((step, step), (0, 0)))
            taps = [z[[t, t + step, t + 2 * step]].ravel() for t in range(len(h))]
            h = h + self.block(f"{name}.{index}", np.array(taps))
        return h

    def lstm(self, xs, layer):
        w_x, w_h, b_x, b_h = (
            self.w[f"memory.{name}_{layer}"]
            for name in ("weight_ih", "weight_hh", "bias_ih", "bias_hh")
        )
        h, cell, outputs = np.zeros(w_h.shape[1]), 0, []
        for x in xs:
            i, f, g, o = np.split(w_x @ x + b_x + w_h @ h + b_h, 4)
            cell = expit(f) * cell + expit(i) * np.tanh(g)
            h = expit(o) * np.tanh(cell)
            outputs.append(h)
        return np.array(outputs)

    def distances(self, z, p):
        columns = []
        for weight in [*(p**2).T, p[:, 1:].sum(axis=1)]:
            n = weight.sum()
            difference = z - weight @ z / (n + 0.001)
            columns.append(difference * n / (n + 5))
        sd_in_sleep = np.sqrt(weight @ difference**2 / (n + 0.001) + 0.05)
        return np.hstack([*columns, columns[-1] / (2 * sd_in_sleep)])

    def run(self, measures):
        usable, times = self.usable, np.arange(len(measures))
        z = (measures.astype(float) - self.w["mean"]) / self.w["spread"]
        z[:, -1] -= z[usable, -1].mean()
        rise = [z[t, -1] - z[usable & (abs(times - t) <= 10), -1].mean() for t in times]
        z, rise = (np.where(usable, np.transpose(x), 0).T for x in (z, rise))
        h = self.convolve("first", self.block("own", np.c_[z[:, :-1], rise]))
        p = softmax(self.dense("guess", h), axis=1) * usable[:, None]
        h = h + self.block("relative", self.distances(z, p))
        z = self.norm(h)
        h = h + np.c_[self.lstm(z, "l0"), self.lstm(z[::-1], "l0_reverse")[::-1]]
        return softmax(self.dense("output", self.convolve("second", h)), axis=1)


def test_the_network_equals_a_plain_implementation():
    rng, times = np.random.default_rng(0), np.arange(3000) / 100
    epochs = background(70 * 30).reshape(70, -1) * rng.lognormal(0, 0.3, (70, 1))
    for hertz, first in ((10, 0), (1, 25), (13, 45)):
        epochs[first : first + 15] += 25 * np.sin(2 * np.pi * hertz * times)
    table = ft.epoch_features(epochs)
    table[[7, 40, 41]] = np.nan
    usable = np.isfinite(table[:, 0])
    ensemble = {name: stack[:2] for name, stack in pretrained_stager()._network.items()}
    members = [{name: stack[i] for name, stack in ensemble.items()} for i in (0, 1)]
    expected = np.mean(
        [PlainNetwork(w, usable).run(gain_free_measures(table)) for w in members],
        axis=0,
    )
    expected[~usable] = np.nan
    np.testing.assert_allclose(
        stage_probabilities(table, ensemble), expected, atol=1e-5
    )


def test_the_network_ignores_gain_and_flat_rows():
    table = ft.epoch_features(background(600).reshape(20, -1))
    table[5] = np.nan
    expected = stage_probabilities(table, pretrained_stager()._network)
    table[:, ft.VARIANCES] *= 1e9
    table[5] = ft.epoch_features(np.zeros((1, 3000)))
    found = stage_probabilities(table, pretrained_stager()._network)
    np.testing.assert_allclose(found, expected, atol=1e-4)
    assert np.isnan(found).any(axis=1).tolist() == [n == 5 for n in range(20)]


def test_the_pretrained_model_is_small():
    assert PRETRAINED_FILE.stat().st_size < 2e6
