"""Reading and filtering the samples of the lanes, one page at a time."""

import math
from collections.abc import Sequence
from typing import cast

import mne
import numpy as np
from scipy.signal import butter, iirnotch, sosfiltfilt, tf2sos

from ...dsp.filters import Band
from ...dsp.gaps import interpolate
from ...night.night import Night
from .lanes import EEG, EMG, EOG, OTHER, SIGMA, Lane

# The display filters. Those of the EEG, the EOG and the EMG are the AASM's.
_BANDS_HZ: dict[str, Band] = {
    EEG: (0.3, 35.0),
    EOG: (0.3, 35.0),
    EMG: (10.0, 100.0),
    SIGMA: (11.0, 16.0),
    OTHER: (0.1, 70.0),
}
_ORDER, _SIGMA_ORDER = 2, 4  # of the Butterworth filters
_MAINS_HZ = (50.0, 60.0)
_NOTCH_QUALITY = 20.0  # a notch's frequency divided by its width
# A filter is left out unless its frequency is below this share of the sampling rate.
_MAX_CUTOFF_SHARE, _MAX_NOTCH_SHARE = 0.45, 0.49
_PAD_S = 8.0  # read on each side of a page; longer than the ringing of the filters
_MAX_POINTS = 4000  # of one trace on a page; a screen has fewer pixels across


class LaneReader:
    """Reads only the samples that a page needs, so the Raw need not be preloaded."""

    def __init__(self, night: Night, lanes: Sequence[Lane]) -> None:
        self._raw, self._lanes = night.raw, lanes
        self._sfreq = float(self._raw.info["sfreq"])
        sources = [lane.channel.sources for lane in lanes]
        names = list(dict.fromkeys(name for each in sources for name in each))
        self._source_rows = [[names.index(name) for name in each] for each in sources]
        self._read_samples = night.recording.open_samples(self._raw, names)
        self._filters = {
            lane.kind: _display_filter(lane.kind, self._sfreq) for lane in lanes
        }

    def read_unfiltered(
        self, start: float, stop: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the times, and a row per lane: its derivation in the Raw's unit."""
        edges = np.clip(np.array([start, stop]) * self._sfreq, 0, self._raw.n_times)
        first, last = edges.astype(int).tolist()
        with mne.use_log_level("error"), np.errstate(invalid="ignore", over="ignore"):
            data = self._read_samples(first, last)
            rows = [
                data[active] - (data[references].mean(axis=0) if references else 0)
                for active, *references in self._source_rows
            ]
        return np.arange(first, last) / self._sfreq, np.array(rows)

    def read_page(
        self, start: float, stop: float
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return the times and the filtered µV of each lane, with NaN in gaps."""
        times, rows = self.read_unfiltered(start - _PAD_S, stop + _PAD_S)
        shown = slice(*np.searchsorted(times, [start, stop]))
        traces = []
        for lane, samples in zip(self._lanes, rows, strict=True):
            is_gap = ~np.isfinite(samples)
            if not is_gap.all():
                interpolate(samples, is_gap)
                samples = self._filtered(samples, lane)
            microvolts = np.where(is_gap, np.nan, samples * lane.factor)
            traces.append(_reduce_points(times[shown], microvolts[shown]))
        return traces

    def _filtered(self, samples: np.ndarray, lane: Lane) -> np.ndarray:
        if not len(sos := self._filters[lane.kind]):
            return samples
        pad = min(round(_PAD_S * self._sfreq), len(samples) - 1)
        return cast(np.ndarray, sosfiltfilt(sos, samples - samples.mean(), padlen=pad))


def _display_filter(kind: str, sfreq: float) -> np.ndarray:
    """Return a lane's filter as second-order sections; a low rate may leave none."""
    low, high = _BANDS_HZ[kind]
    order = _SIGMA_ORDER if kind == SIGMA else _ORDER
    sections = [np.empty((0, 6))]
    for hertz, side in ((low, "highpass"), (high, "lowpass")):
        if hertz < _MAX_CUTOFF_SHARE * sfreq:
            sections.append(butter(order, hertz, side, fs=sfreq, output="sos"))
    for hertz in _MAINS_HZ:
        if kind != SIGMA and hertz < _MAX_NOTCH_SHARE * sfreq:
            sections.append(tf2sos(*iirnotch(hertz, _NOTCH_QUALITY, fs=sfreq)))
    return cast(np.ndarray, np.concatenate(sections))


def _reduce_points(
    times: np.ndarray, samples: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Keep only the minimum and the maximum of each short bin; this looks the same."""
    if len(samples) <= _MAX_POINTS:
        return times, samples
    bin_size = math.ceil(2 * len(samples) / _MAX_POINTS)
    bins = samples[: len(samples) // bin_size * bin_size].reshape(-1, bin_size)
    extremes = np.sort(np.c_[bins.argmin(axis=1), bins.argmax(axis=1)], axis=1)
    index = (extremes + bin_size * np.arange(len(bins))[:, None]).ravel()
    return times[index], samples[index]
