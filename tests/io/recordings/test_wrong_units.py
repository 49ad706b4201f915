"""Which factor each channel of a file needs to be in volts."""

import mne
import numpy as np
import pytest

from mne_sleepevents._messages import collect_warnings
from mne_sleepevents.io.recordings import read_psg as files
from mne_sleepevents.io.recordings.units import (
    _amplitudes_uv,
    find_corrections,
    warn_of_corrections,
)

KINDS = {"C3": "eeg", "LOC": "eog", "Chin": "emg", "ECG": "ecg", "Flow": "resp"}


def raw_with(seconds=2, **sds_uv):
    data = 1e-6 * np.outer(list(sds_uv.values()), np.tile([1, -1], 5 * seconds))
    return mne.io.RawArray(data, mne.create_info(list(sds_uv), 10.0, "eeg"))


def factors(raw, names, units):
    found = find_corrections(raw, {name: KINDS[name] for name in names}, units)
    return {name: pytest.approx(c.factor) for name, c in found.items()}


@pytest.mark.parametrize(
    ("unit", "factor"),
    [
        (b"uV", 1),
        (b"mV", 1),
        (b"\xb5V", 1),
        (b"\x83\xcaV", 1),
        (b"V", 1),
        (b"%", 1),
        (b"MV", 1e-3),
        (b"UV", 1e-6),
        (b"nV", 1e-9),
    ],
)
def test_the_unit_in_the_header(unit, factor):
    expected = {} if factor == 1 else {"Flow": factor}
    assert factors(raw_with(Flow=1), ["Flow"], {"Flow": unit}) == expected


def test_a_unit_that_mne_scales_is_not_scaled_again():
    raw = raw_with(C3=15)
    assert factors(raw, ["C3"], {"C3": b"uV"}) == {}
    assert factors(raw_with(C3=15e3), ["C3"], {"C3": b"mV"}) == {"C3": 1e-3}
    assert factors(raw_with(C3=15e6), ["C3"], {"C3": b"MV"}) == {"C3": 1e-6}


@pytest.mark.parametrize(
    ("eeg_uv", "emg_uv", "is_corrected"),
    [(15e3, 1010, True), (15e3, 990, False), (0.015, 0.99, True), (0.015, 1.01, False)],
)
@pytest.mark.parametrize(("unit", "gain"), [(b"uV", 1), (b"UV", 1e6)])
def test_the_emg_follows_unless_it_is_possible(
    eeg_uv, emg_uv, is_corrected, unit, gain
):
    raw = raw_with(C3=gain * eeg_uv, Chin=gain * emg_uv, Flow=1)
    found = factors(raw, KINDS, dict.fromkeys(KINDS, unit))
    by_header, corrected = 1 / gain, 15 / eeg_uv / gain
    assert found["C3"] == found["LOC"].expected == corrected
    assert found["ECG"] == corrected  # it is not in the Raw, so it follows
    assert found.get("Chin", 1) == (corrected if is_corrected else by_header)
    assert found.get("Flow", 1) == by_header


def test_channels_with_different_units_are_checked_separately():
    raw = raw_with(C3=15, LOC=15e3)
    assert factors(raw, ["C3", "LOC"], {"C3": b"uV", "LOC": b"mV"}) == {"LOC": 1e-3}


def test_the_warning_gives_each_factor_and_its_reason():
    raw = raw_with(C3=15e3, Flow=1)
    corrections = find_corrections(raw, {"C3": "eeg", "Flow": "resp"}, {"Flow": b"nV"})
    with collect_warnings() as messages:
        warn_of_corrections(corrections, False)
    (message,) = messages
    assert (
        "'C3' must be multiplied by 1e-3 to give volts, because their size" in message
    )
    assert "1e-9 to give volts, because MNE does not know the unit 'nV'" in message
    assert message.keywords == ("preload",)


def test_amplitudes_come_from_two_minutes_of_at_most_16_channels():
    raw = raw_with(300, a=0, b=0, c=2, d=4, e=9)
    np.testing.assert_allclose(_amplitudes_uv(raw, raw.ch_names), np.full(120, 4.0))
    assert len(_amplitudes_uv(raw, ["a"])) == 0
    assert len(_amplitudes_uv(raw.crop(0, 2.5), ["c"])) == 2 * 7  # seven starts
    many = raw_with(**{f"x{i}": 1 + 2 * (i % 2) for i in range(16)})
    np.testing.assert_allclose(_amplitudes_uv(many, many.ch_names), [1, 1])
    np.testing.assert_allclose(_amplitudes_uv(many, many.ch_names[1:]), [3, 3])


@pytest.mark.parametrize(
    ("sd_uv", "limit", "preload", "expected"),
    [
        (15e6, 320, False, (True, 15)),
        (15e6, 319, False, (False, 15e6)),
        (15e6, 0, True, (True, 15)),
        (15, 320, False, (False, 15)),
    ],
)
def test_a_fif_file_is_loaded_only_to_correct_it(
    tmp_path, monkeypatch, sd_uv, limit, preload, expected
):
    raw_with(C3=sd_uv, C4=sd_uv).save(tmp_path / "a_raw.fif")
    monkeypatch.setattr(files, "MAX_LOADED_BYTES", limit)
    raw = files.read_psg(tmp_path / "a_raw.fif", preload=preload, verbose="error")
    assert (raw.preload, round(1e6 * raw.get_data().std())) == expected


def test_arguments_are_checked_before_the_file_is_read(tmp_path):
    (path := tmp_path / "a.edf").write_text("x")
    with pytest.raises(ValueError, match="preload must be"):
        files.read_psg(path, preload="file.dat")
    with pytest.raises(FileNotFoundError, match="no hypnogram at"):
        files.read_psg(path, tmp_path / "absent.csv")


def test_other_warnings_of_mne_are_passed_on(tmp_path, monkeypatch):
    def read_raw(*_, **__):
        mne.utils.warn("Something is odd.")
        return raw_with(C3=15)

    (path := tmp_path / "a.xyz").write_text("x")
    monkeypatch.setattr(mne.io, "read_raw", read_raw)
    with pytest.warns(RuntimeWarning, match="Something is odd"):
        files.read_psg(path)
