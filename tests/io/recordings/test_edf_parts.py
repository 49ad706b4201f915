"""The header, the annotations and the records of EDF files, written byte by byte."""

import tempfile
from dataclasses import replace
from datetime import UTC, datetime, time

import mne
import numpy as np
import pytest

from mne_sleepevents._messages import collect_warnings, keywords_of
from mne_sleepevents.io.edf import annotations, reader
from mne_sleepevents.io.edf.annotations import (
    EdfAnnotations,
    read_annotations,
    record_clock,
    shift_with_records,
)
from mne_sleepevents.io.edf.header import EdfError, read_header
from mne_sleepevents.io.edf.marks import RecordLayout
from mne_sleepevents.io.recordings.open_recording import _open_samples, open_recording
from mne_sleepevents.io.recordings.read_psg import read_psg

MAIN = {
    "version": ("0", 8),
    "patient": ("P1 X X X", 80),
    "recording": ("", 80),
    "date": ("14.03.24", 8),
    "time": ("23.50.07", 8),
    "size": (None, 8),
    "reserved": ("", 44),
    "n_records": (None, 8),
    "duration": (1, 8),
    "n_signals": (None, 4),
}
SIGNAL = {
    "label": ("C3", 16),
    "transducer": ("", 80),
    "unit": ("uV", 8),
    "low": (-100, 8),
    "high": (100, 8),
    "digital_low": (-100, 8),
    "digital_high": (100, 8),
    "filters": ("", 80),
    "n": (10, 8),
    "reserved": ("", 32),
}
SLOT = {"label": "EDF Annotations", "n": 60}


def header_bytes(signals, **main):
    def field(table, key, given):
        return str(given.get(key, table[key][0])).encode().ljust(table[key][1])

    main = {"size": 256 * (len(signals) + 1), "n_signals": len(signals)} | main
    fields = [field(MAIN, key, main) for key in MAIN]
    return b"".join(fields + [field(SIGNAL, k, s) for k in SIGNAL for s in signals])


def samples(n, record=0):
    return (7 * np.arange(record * n, (record + 1) * n) % 41 - 20).astype("<i2")


@pytest.fixture
def edf(tmp_path):
    """Write a file; ``slots`` has each record's annotations, with | for 0x14."""

    def write(*signals, slots=None, count=3, name="a.edf", **main):
        signals, count = list(signals or [{}]), len(slots) if slots else count
        content = header_bytes(
            signals + [SLOT] * bool(slots), **{"n_records": count} | main
        )
        for record in range(count):
            content += b"".join(samples(s.get("n", 10), record).data for s in signals)
            if slots:
                text = slots[record].replace("|", "\x14").replace("~", "\x15")
                content += text.encode().ljust(120, b"\0")
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return write


def starting_at(*starts):
    return [f"+{start}||" for start in starts]


def test_the_fields_of_a_header(edf):
    signal = {"label": "Réf", "unit": "mV", "filters": "HP:1Hz", "n": 4}
    path = edf(signal, slots=starting_at(0, 2), recording="a b", duration="0,5")
    header = read_header(path)
    assert header.start == datetime(2024, 3, 14, 23, 50, 7, tzinfo=UTC)
    assert (header.recording, header.record_s, header.n_bytes) == ("a b", 0.5, 768)
    assert (header.n_records, header.n_surplus_records) == (2, 0)
    (read,) = header.signals
    assert [read.label, read.unit, read.filters, read.n_samples] == [
        *("Réf", b"mV", "HP:1Hz", 4)
    ]


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"date": "01.02.85"}, (1985, 2, 1)),
        ({"date": "01.02.84"}, (2084, 2, 1)),
        ({"recording": "Startdate 05-MAY-1924 X"}, (1924, 3, 14)),
        ({"recording": "Startdate 05-May-2101", "date": "05.05.yy"}, (2101, 5, 5)),
        ({"recording": "Startdate 05-JAN-2001", "date": "31.02.01"}, (2001, 1, 5)),
        ({"recording": "Startdate 05-XYZ-2001", "date": ""}, None),
        ({"recording": "Startdate X X"}, None),
    ],
)
def test_the_date(edf, fields, expected):
    header = read_header(edf(**fields))
    assert (header.start and header.start.timetuple()[:3]) == expected
    assert header.time_of_day == time(23, 50, 7)


@pytest.mark.parametrize(
    ("signal", "expected"),
    [
        ({}, (True, True)),
        ({"low": 100}, (False, True)),
        ({"digital_high": -100}, (False, True)),
        ({"high": "?"}, (True, False)),
    ],
)
def test_the_range_of_a_signal(edf, signal, expected):
    (read,) = read_header(edf(signal)).signals
    assert (read.is_calibrated, read.has_range) == expected


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"n_signals": 0}, "number of signals is '0'"),
        ({"n_signals": "1e4"}, "number of signals is '1e4'"),
        ({"n_signals": 9999}, "truncated within its header"),
        ({"n_records": 4}, "holds 3 of 4 data"),
        ({"n_records": -1, "count": 0}, "holds 0 of 1 data"),
        ({"duration": "-0.5"}, "duration of a data record is '-0.5'"),
        ({"duration": "x"}, "duration of a data record is 'x'"),
    ],
)
def test_a_damaged_header(edf, fields, message):
    with pytest.raises(EdfError, match=message):
        read_header(edf(**fields))


@pytest.mark.parametrize("size", [200, 511])
def test_a_header_that_is_cut(edf, size):
    path = edf()
    path.write_bytes(path.read_bytes()[:size])
    with pytest.raises(EdfError, match="truncated within its header"):
        read_header(path)


@pytest.mark.parametrize(("stated", "surplus"), [(1, 2), (0, 0), (-1, 0), ("", 0)])
def test_the_records_are_counted_from_the_size(edf, stated, surplus):
    header = read_header(edf(version="0.1", n_records=stated))
    assert (header.n_records, header.n_surplus_records) == (3, surplus)


def test_the_repaired_header(edf):
    signals = [{"low": "-1,5", "filters": "x", "reserved": "y"}, {"high": "", "n": 2}]
    main = {"recording": "r", "reserved": "EDF+D", "size": 7, "duration": "0,5"}
    header = read_header(edf(*signals, patient="a=1 b=c=d e", **main))
    full = {"low": -32768, "high": 32767, "digital_low": -32768, "digital_high": 32767}
    assert header.repaired == header_bytes(
        [{"low": -1.5}, full | {"n": 2}],
        patient="a=1 e",
        time="00.00.00",
        n_records=-1,
        duration=0.5,
    )


def test_annotations_count_from_the_first_record(edf):
    slots = ["+0.5||first|\0+2~1.5|a|b|", "+9|c|", "+2.5||\0+7||d|\0x|\0y||"]
    found = read_annotations(read_header(edf(slots=slots)))
    assert found.texts == ["first", "a", "b", "c", "d"]
    assert found.spans.tolist() == [[0, 0], [1.5, 3], [1.5, 3], [8.5, 8.5], [6.5, 6.5]]
    np.testing.assert_array_equal(found.starts, [0, np.nan, 2])
    assert found.delay == 0.5
    assert found.broken == [r"Data record 3 has the broken annotation b'y\x14\x14'."]


def test_a_broken_annotation_is_quoted_briefly_and_counted(edf):
    path = edf(slots=["+0||\0" + "x" * 70 + "||", "+1||\0y||", "+2||\0z||"])
    with pytest.warns(RuntimeWarning, match=r"b'x{60}'\. It is left out, as are 2 mo"):
        read_psg(path)


def test_the_first_record_starts_within_three_years(edf):
    assert read_annotations(read_header(edf(slots=["+100000000||"]))).delay == 1e8
    with pytest.raises(EdfError, match="first data record starts at -1e"):
        read_annotations(read_header(edf(slots=["-100000001||"])))


@pytest.mark.parametrize(
    ("limit", "needed"),
    [("_MAX_SLOT_BYTES", 240), ("_MAX_TEXT_BYTES", 150), ("_MAX_ANNOTATIONS", 2)],
)
def test_the_limits_on_annotations(edf, monkeypatch, limit, needed):
    header = read_header(edf(slots=[f"+{t}||\0+{t}|{'x' * 66}|" for t in (0, 1)]))
    monkeypatch.setattr(annotations, limit, needed)
    assert len(read_annotations(header).texts) == 2
    monkeypatch.setattr(annotations, limit, needed - 1)
    with pytest.raises(EdfError, match="Export it with fewer"):
        read_annotations(header)


def test_500_mb_of_room_for_annotations_is_refused_unread(edf):
    header = read_header(edf(slots=starting_at(0)))
    with pytest.raises(EdfError, match="over 500 MB"):
        read_annotations(replace(header, n_records=500_000_000 // 120 + 1))


@pytest.mark.parametrize(
    ("kind", "starts", "places"),
    [
        ("EDF+D", [0, 2.009, 4.018], [0, 2, 4]),
        ("EDF+D", [0, 1.991, 3.982], [0, 2, 4]),
        ("BDF+D", [0, 2.011, 4.011], [0, 2.011, 4.011]),
        ("EDF+D", [0, 5, 7.005], [0, 5, 7]),
        ("EDF+C", [0, 3, 5], [0, 3, 5]),
    ],
)
def test_records_are_joined_within_10_ms(edf, kind, starts, places):
    header = read_header(edf(reserved=kind, duration=2))
    found = record_clock(header, np.array(starts, float))
    np.testing.assert_allclose(found, [starts, places])


@pytest.mark.parametrize("starts", [[0, 2.9, 4.9], [0, 9, 3], [0, np.nan, 9]])
def test_a_continuous_file_needs_a_clear_gap(edf, starts):
    found = record_clock(read_header(edf(duration=2)), np.array(starts))
    np.testing.assert_array_equal(found, [[0, 2, 4]] * 2)


def test_records_may_not_overlap(edf):
    with pytest.raises(EdfError, match="data record 3 has no start"):
        record_clock(read_header(edf(reserved="EDF+D")), np.array([0, 1, 1.989]))


def test_times_move_with_their_record():
    spans = np.array([[-1, 0.123456789], [2.4, 2.5], [2.5, 7]])
    moved = shift_with_records(spans, np.array([0, 2.5, 5]), np.array([0, 2, 4]))
    assert moved.tolist() == [[-1, 0.1234568], [2.4, 2.4], [2, 6]]


def layout_of(edf, starts):
    header = read_header(edf(reserved="EDF+D", duration=2, count=len(starts)))
    spans = np.array([[starts[-1], starts[-1] + 0.123456789]])
    found = EdfAnnotations(spans, ["@@C3"], 0.0, np.array(starts, float), [])
    return RecordLayout.from_file(header, found, 8)


def test_gaps_are_rounded_to_samples(edf):
    layout = layout_of(edf, [0, 2, 5.125, 7.125, 10.1])
    assert layout.first_samples.tolist() == [0, 8, 21, 29, 40]
    assert layout.gaps.tolist() == [[4, 5.25], [9.25, 10]]
    assert not layout.is_as_stored
    marks = layout.to_annotations([], ["C3"])
    assert marks.description.tolist() == ["BAD_ACQ_SKIP", "BAD_ACQ_SKIP", "@@C3"]
    assert marks.onset.tolist() == [4, 9.25, 10]
    assert marks.duration.tolist() == [1.25, 0.75, 0.1234568]


@pytest.mark.parametrize(
    ("count", "is_as_stored", "n_warnings"),
    [(2, True, 0), (3, False, 0), (111, False, 0), (113, False, 1)],
)
def test_drift_of_over_a_second_is_reported(edf, count, is_as_stored, n_warnings):
    layout = layout_of(edf, 2.009 * np.arange(count))
    with collect_warnings() as messages:
        layout.warn_of_gaps_and_drift()
    assert (layout.is_as_stored, len(messages)) == (is_as_stored, n_warnings)


@pytest.mark.parametrize(
    ("filters", "expected"),
    [
        (["HP:0,5Hz LP:30Hz", "hp: .1 Hz lp:0.02kHz"], (0.5, 20)),
        (["HP:0.5s LP:70Hz"], (1 / np.pi, 50)),
        (["HP:0s LP:0Hz"], (0, 50)),
        (["HP:30Hz LP:1Hz"], (0, 50)),
        (["HP:5Hz LP:5Hz"], (0, 50)),
        (["", "LP:9Hz"], (0, 9)),
    ],
)
def test_the_filters_of_the_eeg(edf, filters, expected):
    signals = [{"label": f"C{i + 3}", "filters": f} for i, f in enumerate(filters)]
    info = read_psg(edf(*signals, duration=0.1)).info
    assert (info["highpass"], info["lowpass"]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("rates", "expected"),
    [
        ({"C3": 10, "C4": 10, "Cz": 20, "LOC": 20}, 10),
        ({"C3": 10, "Cz": 20}, 20),
        ({"LOC": 10, "ECG": 20}, 10),
        ({"ECG": 10, "Sound": 20}, 10),
        ({"SpO2": 10, "Sound": 20}, 20),
    ],
)
def test_which_rate_the_raw_gets(edf, rates, expected):
    raw = read_psg(edf(*({"label": k, "n": n} for k, n in rates.items())))
    assert (raw.info["sfreq"], raw.n_times) == (expected, 3 * expected)
    assert raw.info["subject_info"]["his_id"] == "P1"


@pytest.mark.parametrize(
    ("duration", "is_possible"),
    [("0.00005", True), ("0.000049", False), (999_000, True), (1e6, False), (0, False)],
)
def test_possible_sampling_rates(edf, duration, is_possible):
    header = read_header(edf({}, {"n": 1}, duration=duration, size="+0768.0"))
    if is_possible:
        assert reader._check_header(header) is None
    else:
        with pytest.raises(EdfError, match="impossible sampling rate"):
            reader._check_header(header)


@pytest.mark.parametrize(
    ("kind", "up", "down", "expected"),
    [
        ("misc", 4, 2, [0, 0, 9, 9, 0, 0, 9, 9]),
        ("stim", 2, 4, [0, 0]),
        ("eeg", 2, 2, [0, 9, 0, 9]),
    ],
)
def test_steps_are_resampled_without_a_filter(kind, up, down, expected):
    assert (
        reader._resampled(np.array([0.0, 9, 0, 9]), up, down, kind).tolist() == expected
    )


def test_a_fast_signal_of_any_other_kind_is_filtered():
    resampled = reader._resampled(np.tile([100.0, 110.0], 50), 1, 2, "misc")
    np.testing.assert_allclose(resampled[10:-10], 105, atol=0.05)


def test_channels_are_read_in_groups_that_fit(edf, monkeypatch):
    path = edf(*({"label": f"C{i}", "high": 100 + i} for i in range(1, 6)))
    monkeypatch.setattr(reader, "_MAX_BYTES_PER_READ", 2 * 8 * 30)
    loaded = read_psg(path, preload=True)
    assert loaded.preload
    np.testing.assert_array_equal(loaded.get_data(), read_psg(path).get_data())


@pytest.mark.parametrize(
    ("limit", "kept"),
    [
        (8 * 120, ["C3", "Chin", "ECG"]),
        (8 * 120 - 1, ["C3", "Chin"]),
        (8 * 60, ["C3", "Chin"]),
        (8 * 60 - 1, ["C3"]),
    ],
)
def test_the_memory_limit_counts_the_fastest_channel_too(edf, monkeypatch, limit, kept):
    path = edf({}, {"label": "Chin", "n": 5}, {"label": "ECG", "n": 40})
    monkeypatch.setattr(reader, "MAX_LOADED_BYTES", limit)
    with collect_warnings() as messages:
        assert read_psg(path).ch_names == kept
    assert [m.keywords for m in messages] == [("preload",)] * (len(kept) < 3)


def test_resampled_channels_are_logged(edf):
    with mne.utils.catch_logging() as log:
        read_psg(edf({}, {"label": "ECG", "n": 5}), verbose="info")
    assert "Resampled 'ECG' to 10 Hz" in log.getvalue()


@pytest.mark.parametrize(("start", "preload"), [(6_300_000, False), (101e6, True)])
def test_a_gap_that_needs_too_much_memory(edf, start, preload):
    path = edf({}, {"label": "C4"}, slots=starting_at(0, start), reserved="EDF+D")
    size = "16.2" if preload else "1.0"
    with pytest.raises(ValueError, match=f"takes {size} GB") as error:
        read_psg(path, preload=preload)
    assert keywords_of(error.value) == ("preload",)


def test_a_range_of_zero_matters_only_for_staging_channels(edf):
    flat = {"digital_high": -100}
    with collect_warnings() as messages:
        read_psg(edf({}, flat | {"label": "Chin"}, flat | {"label": "SpO2"}))
    assert [(m[:39], m.keywords) for m in messages] == [
        ("The header gives 'Chin' a range of zero", ("scale",))
    ]


def test_a_file_whose_only_channel_is_damaged(edf):
    with pytest.raises(ValueError, match="damaged: the number of samples or the range"):
        read_psg(edf({"high": ""}))


def test_a_channel_without_samples_is_left_out(edf):
    with pytest.warns(RuntimeWarning, match="of 'C4' is missing"):
        assert read_psg(edf({}, {"label": "C4", "n": 0})).ch_names == ["C3"]


def test_a_unit_makes_only_eeg_misc(edf):
    raw = read_psg(
        edf({}, {"label": "C4", "unit": "%"}, {"label": "Flow", "unit": "%"})
    )
    assert raw.get_channel_types() == ["eeg", "misc", "resp"]


def test_a_file_that_mne_accepts_needs_no_placeholder(edf, monkeypatch):
    monkeypatch.delattr(tempfile, "TemporaryDirectory")
    assert read_psg(edf()).n_times == 30


@pytest.mark.parametrize(
    ("gap", "keep", "n_warnings"),
    [(0.11, 2.5, 1), (0.09, 2.5, 0), (5, 1.9, 0), (5, 2.0, 1)],
)
def test_gaps_that_mne_closed_matter_from_100_ms(edf, gap, keep, n_warnings):
    path = edf(slots=starting_at(0, 1, 2 + gap), reserved="EDF+D")
    raw = mne.io.read_raw_edf(path, verbose="error").crop(1, keep)
    with collect_warnings() as messages:
        open_recording(raw)
    assert sum("closed its gaps" in message for message in messages) == n_warnings


def test_gaps_are_found_in_any_of_several_files(edf):
    paths = edf(name="b.edf"), edf(slots=starting_at(0, 1, 9), reserved="EDF+D")
    first, second = (mne.io.read_raw_edf(p, verbose="error") for p in paths)
    joined = mne.concatenate_raws([first.crop(0, 0.1), second.crop(1.9, 2.1)])
    with pytest.warns(RuntimeWarning, match="up to 7.0 s off"):
        open_recording(joined)


@pytest.mark.parametrize("start", [0, 1.5])
def test_a_slow_channel_is_read_from_the_start_of_its_file(edf, start):
    path = edf({"n": 20}, {"label": "C4", "n": 5}, count=50)
    raw = mne.io.read_raw_edf(path, verbose="error")
    expected = raw.get_data(["C4"])[:, round(20 * start) :]
    get = _open_samples(raw.crop(start), ["C4"])
    np.testing.assert_allclose(get(13, 200), expected[:, 13:200])
    assert get(0, 2000).shape == expected.shape


def test_a_cropped_slow_channel_with_a_new_name_is_refused(edf):
    path = edf({"n": 20}, {"label": "C4", "n": 5}, count=50)
    raw = mne.io.read_raw_edf(path, verbose="error").rename_channels({"C4": "X"})
    assert _open_samples(raw, ["X"])(0, 5).shape == (1, 5)
    with pytest.raises(ValueError, match="cropped from a file of mixed rates"):
        _open_samples(raw.crop(1.5), ["X"])


def test_a_file_of_one_rate_is_only_probed(edf, monkeypatch):
    raw, reads = mne.io.read_raw_edf(edf(count=100), verbose="error"), []
    get_data = raw.get_data

    def counting(picks, start, stop, **keywords):
        reads.append((start, stop))
        return get_data(picks, start, stop, **keywords)

    monkeypatch.setattr(raw, "get_data", counting)
    _open_samples(raw, ["C3"])
    assert reads == [(s + shift, s + 200) for s in (0, 400, 800) for shift in (0, 1)]
    reads.clear()
    _open_samples(raw.load_data(), ["C3"])
    assert reads == []
