"""Telling the user what is wrong with a recording, once for all of its channels."""

from collections import defaultdict
from collections.abc import Iterable

import mne
from mne.utils import logger

from .._messages import length_of_time, listed, times_of, warn
from ..dsp import spans as sp
from .requirements import SignalRequirements, UnfitSignalError
from .samples import SFREQ
from .signal import Signal
from .units import UNIT_ERRORS, USUAL_UV

USABLE_SHARE = 0.45  # of a rate; anti-aliasing filters take the rest
_HIGHEST_HZ = USABLE_SHARE * SFREQ
_NOTABLE_LOSS_S = 10.0
_NOTABLE_LOSS_SHARE = 0.01
_FAULT_NAMES = {"nan": "NaN", "loose": "a loose lead"}
_SCALE_REMEDY = (
    "State the factor that turns the Raw's values into volts with scale=, such as "
    "scale=1e-6 for microvolts."
)


def check_rate(info: mne.Info, needs: SignalRequirements) -> None:
    """Raise if the band lies above what the sampling rate can hold."""
    low, high = needs.band
    if high > USABLE_SHARE * info["sfreq"]:
        raise UnfitSignalError(
            f"The Raw is sampled at {info['sfreq']:g} Hz, but {needs.task} needs "
            f"{low:g}-{high:g} Hz, too close to or above its Nyquist frequency of "
            f"{info['sfreq'] / 2:g} Hz. Use a recording at a higher rate."
        )
    if high > _HIGHEST_HZ:
        raise ValueError(
            f"Only frequencies up to {_HIGHEST_HZ:g} Hz are analysed, but {needs.task} "
            f"would need {low:g}-{high:g} Hz. Choose a lower band."
        )


def complaints(signal: Signal, info: mne.Info, needs: SignalRequirements) -> list[str]:
    """Return a signal's warnings, with ``{}`` for its name; raise on the worst."""
    found = [
        _about_losses(signal),
        _about_units(signal, needs),
        _about_filters(signal, info, needs),
        *about_eeg(signal, needs.reads_background),
    ]
    clean = sp.total(signal.trace.clean)
    if clean < needs.seconds or not clean:
        found.append(
            f"There is only {int(clean)} s of clean signal in {{}}, too short to trust "
            f"{needs.task}. Use {max(needs.seconds, 2):g} s or more."
        )
    return [message for message in found if message]


def report(found: Iterable[tuple[str, str]]) -> None:
    """Warn once per message, naming all the channels that it is about."""
    names = defaultdict(list)
    for name, message in found:
        names[message].append(name)
    for message, about in names.items():
        warn(message.format(listed(about)))


def _about_losses(signal: Signal) -> str | None:
    spans = sp.union(*signal.faults.values())
    lost = sp.total(spans)
    if not lost:
        return None
    causes = ", ".join(_FAULT_NAMES.get(kind, kind) for kind in sorted(signal.faults))
    message = (
        f"{length_of_time(lost)} of {{}} holds no usable signal ({causes}) and is left "
        f"out: {times_of(spans)}. Mark such stretches as BAD to confirm it, or pick "
        "another channel."
    )
    if "noise" in signal.faults:
        message += " If the noise is muscle, pass ignore_faults='noise'."
    notable = min(_NOTABLE_LOSS_S, _NOTABLE_LOSS_SHARE * signal.trace.duration)
    if lost >= notable or "nan" in signal.faults:
        return message
    logger.info(message.format(repr(signal.channel.name)))
    return None


def about_eeg(signal: Signal, is_strict: bool) -> list[str]:
    """Return the warnings of the checks of EEG, with ``{}`` for its name."""
    checked, found = signal.checks, []
    if checked.not_eeg and (is_strict or not checked.not_eeg.only_featureless):
        return [
            f"{{}} does not look like EEG: {checked.not_eeg.likeness}. Its results are "
            "not to be trusted. Look at the channel, or pick another."
        ]
    if checked.heartbeat and checked.heartbeat.share:
        source = "the ECG lead" if checked.heartbeat.source else "the EEG alone"
        found.append(
            f"A heartbeat (ECG) artefact was removed from {{}}, timed by {source}, "
            "since it would hide spindles. The Raw is unchanged, and signal_quality "
            "gives the size. To leave it in, pass ignore_faults='heartbeat'."
        )
    if len(checked.sweat):
        found.append(
            f"Slow sway, as from sweat, was filtered out of "
            f"{length_of_time(sp.total(checked.sweat))} of {{}}: "
            f"{times_of(checked.sweat)}. Slow waves and N3 are less sure there: look "
            "at it, or mark it as BAD. To leave it in, pass ignore_faults='sweat'."
        )
    if checked.coarse_step is not None:
        found.append(
            f"The samples of {{}} are stored in coarse steps of "
            f"{checked.coarse_step:.2g} uV throughout. This quantisation noise hides "
            "spindles. Export the recording again, with a narrower physical range."
        )
    if checked.is_noisy:
        found.append(
            "{} has steady broadband noise throughout, which hides spindles and passes "
            "for wake. Pick another channel, or accept it: ignore_faults='noise'."
        )
    return found


def about_slip(signal: Signal) -> str | None:
    """Return the warning for a slip of units that was corrected, if there was one."""
    if signal.is_scale_stated or signal.scale not in UNIT_ERRORS:
        return None
    return (
        f"The values of {{}} were multiplied by {_factor(signal.scale)}, because their "
        f"size shows that {UNIT_ERRORS[signal.scale]}. The Raw is unchanged. "
        f"{_SCALE_REMEDY}"
    )


def _about_units(signal: Signal, needs: SignalRequirements) -> str | None:
    if needs.gain == "unused" or signal.is_scale_stated:
        return None
    if slip := about_slip(signal):
        return slip
    seen = (
        f"The typical amplitude of {{}} is {signal.amplitude_uv:.3g} uV (standard "
        f"deviation per second), where {USUAL_UV[0]:g}-{USUAL_UV[1]:g} uV is usual"
    )
    if signal.scale is None and needs.gain == "criteria":
        raise UnfitSignalError(
            f"{seen.format(repr(signal.channel.name))}, so its gain is unknown, and "
            f"{needs.task} has criteria in microvolts. {_SCALE_REMEDY}"
        )
    if signal.scale is None:
        return (
            f"{seen}, so its gain is unknown. The events do not depend on it, but "
            f"their amplitudes are not true microvolts. {_SCALE_REMEDY}"
        )
    if needs.gain == "criteria" and signal.amplitude_uv > 1.5 * USUAL_UV[1]:
        return f"{seen}. Check the gain, as {needs.task} depends on it. {_SCALE_REMEDY}"
    return None


def _factor(scale: float) -> str:
    return f"{scale:.0e}".replace("e+0", "e").replace("e-0", "e-")


def _about_filters(
    signal: Signal, info: mne.Info, needs: SignalRequirements
) -> str | None:
    low, high = needs.band
    highpass, lowpass = info["highpass"], info["lowpass"]
    density = signal.trace.density
    # MNE keeps the strictest filter in an EDF header, which is often the EMG's or a
    # belt's. A cut-off far inside the EEG's range counts only if the signal shows it.
    if highpass > max(low, needs.highpass) + 1e-6 and (
        highpass < 3 or density((0.5, highpass / 3)) < density((highpass, 50))
    ):
        cut = f"high-pass filtered at {highpass:g} Hz (info['highpass'])"
    elif lowpass < high and (
        lowpass > high / 2 or density((0.8 * high, high)) < 1e-3 * density((1, 4))
    ):
        cut = f"low-pass filtered at {lowpass:g} Hz (info['lowpass'])"
    else:
        return None
    return (
        f"{{}} was {cut}, but {needs.task} needs {low:g}-{high:g} Hz, so the result "
        "may be wrong. Pass the recording as it was before that filter."
    )
