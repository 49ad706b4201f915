"""Which channels the stager reads for ``eog=`` and ``emg=``."""

import mne
import pytest

from mne_sleepevents._messages import keywords_of
from mne_sleepevents.channels.layout import ChannelLayout
from mne_sleepevents.channels.picks import Channel
from mne_sleepevents.staging.channels import check_eeg, pick_auxiliary

ALL = {"C3-A2": "eeg", "E1-M2": "eog", "E2-M2": "eog", "Chin": "emg", "Leg L": "emg"}


def layout_of(types):
    return ChannelLayout(mne.create_info(list(types), 100, list(types.values())))


def picked(types=ALL, **wanted):
    found = pick_auxiliary(layout_of(types), [Channel(("C3-A2",))], wanted)
    return {ch_type: [c.name for c in channels] for ch_type, channels in found.items()}


@pytest.mark.parametrize(
    ("wanted", "expected"),
    [
        ({}, {}),
        ({"eog": "auto"}, {"eog": ["E1-M2", "E2-M2"]}),
        ({"eog": ["E2-M2", "E1-M2"]}, {"eog": ["E1-M2", "E2-M2"]}),
        ({"eog": "E2-M2", "emg": None}, {"eog": ["E2-M2"], "emg": ["Chin"]}),
        ({"emg": "emg"}, {"emg": ["Chin"]}),
        ({"emg": "Leg L"}, {"emg": ["Leg L"]}),
    ],
)
def test_channels_are_found_or_named(wanted, expected):
    assert picked(**wanted) == expected


def test_only_auto_accepts_one_eye_and_prefers_a_lead_against_a_mastoid():
    right_eye = {"C3-A2": "eeg", "E2-Fpz": "eog", "E2-M1": "eog"}
    assert picked(right_eye, eog="auto") == {"eog": ["E2-M1"]}
    assert picked(right_eye, eog=None, emg="auto") == {}
    assert picked({"C3-A2": "eeg"}, eog="auto") == {}


@pytest.mark.parametrize("ch_type", ["eog", "emg"])
@pytest.mark.parametrize("picks", ["nowhere", "ecg", 1.5, 9, [1, 2, 3], "C3-A2"])
def test_an_error_names_the_keyword_that_was_wrong(ch_type, picks):
    with pytest.raises((TypeError, ValueError), match=f"{ch_type}[=,]") as caught:
        picked(**{ch_type: picks})
    assert "picks" not in str(caught.value)
    assert keywords_of(caught.value) == (f"staging.{ch_type}",)


def test_a_picked_channel_that_is_not_eeg_gives_a_warning():
    check_eeg(layout_of(ALL), [Channel(("C3-A2",))])
    with pytest.warns(RuntimeWarning, match="picks holds 'Chin', which is") as caught:
        check_eeg(layout_of(ALL), [Channel(("C3-A2",)), Channel(("Chin",))])
    assert keywords_of(caught[0].message) == ("staging.eog", "staging.emg", "picks")
