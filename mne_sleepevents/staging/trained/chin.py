"""The scoring rule that REM sleep has low muscle tone (atonia) in the chin EMG.

The tone is compared only with other epochs of the same recording, so the gain does not
matter. The weight of the EMG depends on how far its tone falls in the REM sleep that
the EEG shows. A channel that holds only noise has no such fall, and is ignored.
"""

import numpy as np

from ..series import local_mean
from .features import SFREQ
from .probabilities import EPSILON, N2, N3, R, shift_odds

_BAND_HZ = (16.0, 36.0)  # above most of the EEG and the ECG, and below mains hum
_WINDOWS_PER_S = 4
# This quantile of an epoch's windows lies between heartbeats, snores and twitches.
_QUIET_QUANTILE = 0.25
# A channel with a smaller share of its power in the band is a stored envelope.
_MIN_POWER_SHARE = 1e-4

# A tone is the natural logarithm of an amplitude. It is typically 1 lower in REM sleep
# than in NREM sleep. The EMG's weight rises from 0 to 1 between these two differences.
_ATONIA_RANGE = (0.15, 0.45)
_MAX_LOG_ODDS = 1.5
_MIN_EPOCHS = 5  # of both REM and NREM sleep, to measure that difference
_NEARBY_NREM_EPOCHS = 40  # on each side
_MAX_TONE_ABOVE_NREM = 1.4  # no sleeping person keeps up four times the usual amplitude
# The tone of noise has an SD of 0.04 between epochs, and that of a muscle varies more.
# The SD is measured over this many epochs on each side.
_MIN_TONE_SD, _TONE_SD_EPOCHS = 0.08, 10


def measure_tone(epochs: np.ndarray) -> np.ndarray:
    """Return each epoch's tone; NaN if it has almost no power in the muscle band."""
    size = SFREQ // _WINDOWS_PER_S
    windows = epochs.reshape(len(epochs), epochs.shape[1] // size, size)
    freqs = np.fft.rfftfreq(size, 1 / SFREQ)
    in_band = (_BAND_HZ[0] <= freqs) & (freqs <= _BAND_HZ[1])
    power = np.abs(np.fft.rfft(windows * np.hanning(size).astype(np.float32))) ** 2
    rank = round(_QUIET_QUANTILE * windows.shape[1])
    quiet = np.sort(power[..., in_band].sum(axis=-1))[:, rank]
    is_muscle = quiet > _MIN_POWER_SHARE * np.sort(power.sum(axis=-1))[:, rank]
    return np.where(is_muscle, np.log(quiet + EPSILON) / 2, np.nan)


def shows_atonia(p: np.ndarray, tone: np.ndarray) -> bool:
    """Return whether the tone falls enough in REM sleep for the EMG to be used."""
    nrem_tone, rem_tone = _median_tones(p, tone)
    return nrem_tone - rem_tone > _ATONIA_RANGE[0]


def _median_tones(p: np.ndarray, tone: np.ndarray) -> list[float]:
    """Return the median tones of NREM and of REM sleep; NaN with too few epochs."""
    medians = []
    for probability in (p[:, N2] + p[:, N3], p[:, R]):
        tones = tone[(probability > 0.5) & np.isfinite(tone)]
        medians.append(float(np.median(tones)) if len(tones) >= _MIN_EPOCHS else np.nan)
    return medians


def correct_by_tone(p: np.ndarray, tone: np.ndarray) -> np.ndarray:
    """Raise the odds of R at the tone of REM sleep; lower them at that of NREM."""
    if not shows_atonia(p, tone):
        return p
    nrem_tone, rem_tone = _median_tones(p, tone)
    atonia = nrem_tone - rem_tone
    usable = np.isfinite(tone) & np.isfinite(p[:, 0])
    fall = nrem_tone - tone

    # A disconnected lead has a low tone too, but then so has the NREM sleep nearby. So
    # only the fall below the tone of that NREM sleep is evidence for R.
    is_nrem = p[:, N2] + p[:, N3] > 0.5
    sums = local_mean(np.c_[is_nrem * fall, is_nrem], usable, _NEARBY_NREM_EPOCHS)
    fall_in_nrem = np.maximum(sums[:, 0] / np.maximum(sums[:, 1], EPSILON), 0)
    for_rem = np.clip(2 * (fall - fall_in_nrem) / atonia - 1, 0, 1)

    # A noisy lead has a high tone too, but it is steadier or louder than a muscle. So
    # only a tone that can come from a muscle is evidence against R.
    mean, square = local_mean(np.c_[fall, fall**2], usable, _TONE_SD_EPOCHS).T
    is_muscle = (square - mean**2 > _MIN_TONE_SD**2) & (fall > -_MAX_TONE_ABOVE_NREM)
    against_rem = np.where(is_muscle, np.clip(1 - 2 * fall / atonia, 0, 1), 0)

    weight = _MAX_LOG_ODDS * np.interp(atonia, _ATONIA_RANGE, (0, 1))
    return shift_odds(p, R, np.where(usable, weight * (for_rem - against_rem), 0))
