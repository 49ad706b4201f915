import re
import sys
import tracemalloc
from datetime import UTC, date, datetime, time

import edfio
import mne
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from mne_sleepevents import (
    detect_spindles,
    read_hypnogram,
    read_psg,
    stage_labels,
    write_hypnogram,
)
from mne_sleepevents._messages import collect_warnings
from mne_sleepevents.io.edf import reader as edf
from mne_sleepevents.io.recordings import read_psg as files

START = datetime(2024, 3, 14, 23, 50, tzinfo=UTC)


def wave(rate, seconds=60, hertz=2.0):
    """A sine in microvolts, of the size of sleep EEG."""
    return 25 * np.sin(2 * np.pi * hertz * np.arange(round(rate * seconds)) / rate)


def signal(label, rate=100, unit="uV", data=None, **fields):
    data = wave(rate) if data is None else data
    return edfio.EdfSignal(data, rate, label=label, physical_dimension=unit, **fields)


def write(path, signals, annotations=None, starttime=time(23, 50), replace=None):
    edfio.Edf(
        signals,
        recording=edfio.Recording(startdate=date(2024, 3, 14)),
        starttime=starttime,
        annotations=annotations and [edfio.EdfAnnotation(*a) for a in annotations],
    ).write(path)
    content = path.read_bytes()
    for old, new in (replace or {}).items():
        assert old in content
        content = content.replace(old, new, 1)
    path.write_bytes(content)
    return path


def assert_microvolts(raw, name, expected, atol=0.01):
    found = 1e6 * raw.get_data([name])[0]
    np.testing.assert_allclose(found[200:-200], expected[200:-200], atol=atol)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "night.edf"


def test_types_come_from_names_and_the_samples_stay_on_disk(path):
    kinds = {
        "EEG C3-A2": "eeg",
        "C3-M2 (Imp)": "misc",
        "LOC": "eog",
        "Chin": "emg",
        "EKG": "ecg",
        "Thorax": "resp",
        "SpO2": "misc",
        "Status": "stim",
    }
    raw = read_psg(write(path, [*map(signal, kinds), signal("P1", unit="cmH2O")]))
    assert dict(zip(raw.ch_names, raw.get_channel_types(), strict=True)) == kinds | {
        "P1": "misc"
    }
    assert (raw.preload, raw.info["meas_date"]) == (False, START)
    assert_microvolts(raw, "EEG C3-A2", wave(100))


@pytest.mark.parametrize(
    ("unit", "factor"),
    [
        (b"uv", "1e-6"),
        (b"UV", "1e-6"),
        (b"", "1e-6"),
        ("µV".encode(), "1e-6"),
        ("μV".encode(), "1e-6"),
        (b"V", "1e-6"),
        (b"mV", "1e-3"),
    ],
)
def test_wrong_units_get_one_warning_with_the_factor(path, unit, factor):
    signals = [signal(name, unit="12345678") for name in ("C3", "LOC", "Chin")]
    write(path, signals, replace={b"12345678" * 3: unit.ljust(8) * 3})
    with pytest.warns(
        RuntimeWarning, match=f"'Chin' were multiplied by {factor} "
    ) as w:
        raw = read_psg(path)
    assert len(w) == 1
    for name in raw.ch_names:
        assert_microvolts(raw, name, wave(100))


def test_an_ecg_truly_in_millivolts_does_not_share_the_eegs_wrong_unit(path):
    signals = [signal("C3", unit="mV"), signal("ECG", unit="mV", data=wave(100) / 100)]
    with pytest.warns(RuntimeWarning, match="of 'C3' were multiplied by 1e-3"):
        raw = read_psg(write(path, signals))
    assert_microvolts(raw, "ECG", 10 * wave(100), atol=0.1)


def test_a_silent_or_loose_electrode_is_not_a_wrong_unit(path):
    gains = {"C3": 1, "C4": 1, "F3": 1, "M1": 1e-3, "O1": 1e3}
    raw = read_psg(
        write(path, [signal(n, data=g * wave(100)) for n, g in gains.items()])
    )
    assert not raw.preload
    assert_microvolts(raw, "M1", 1e-3 * wave(100), atol=1e-5)


@pytest.fixture
def mixed(path):
    steps = np.repeat([95.0, 90.0], 30)
    signals = [
        signal("ECG", 512, data=wave(512) + wave(512, hertz=120)),
        signal("Chin", 256, prefiltering="HP:10Hz LP:100Hz"),
        signal("C3-A2", 128, prefiltering="HP:0.3Hz LP:35Hz"),
        signal("LOC", 50, data=wave(50) + 500),
        signal("Thorax", 128, prefiltering="HP:0.05Hz LP:5Hz"),
        signal("SpO2", 1, "%", steps),
    ]
    return write(path, signals)


def test_mixed_rates_are_read_at_that_of_the_eeg(mixed):
    raw = read_psg(mixed)
    assert raw.ch_names == ["ECG", "Chin", "C3-A2", "LOC", "Thorax", "SpO2"]
    assert [raw.info[key] for key in ("sfreq", "highpass", "lowpass")] == [128, 0.3, 35]
    assert_microvolts(raw, "C3-A2", wave(128))
    assert_microvolts(raw, "ECG", wave(128), atol=0.2)  # 120 Hz is gone, not folded
    raw.crop(10.5)  # from the middle of a data record
    assert_microvolts(raw, "LOC", wave(128)[1344:] + 500, atol=0.2)
    assert set(raw.get_data("SpO2")[0].round(2)) == {90, 95}


def test_picks_of_one_rate_are_not_loaded(mixed, tmp_path):
    raw = read_psg(mixed, picks=["eeg", "Thorax"])
    assert (raw.ch_names, raw.preload) == (["C3-A2", "Thorax"], False)
    raw.save(tmp_path / "night_raw.fif")
    info = read_psg(tmp_path / "night_raw.fif").info
    assert (info["highpass"], info["lowpass"]) == pytest.approx((0.3, 35))
    assert read_psg(mixed, picks="ecg").info["sfreq"] == 512
    with pytest.raises(ValueError, match=r"'Cz'.*The channels are 'ECG', 'Chin'"):
        read_psg(mixed, picks="Cz")


@pytest.mark.parametrize(
    ("limit", "left_out", "is_loaded"),
    [(300_000, "'ECG', 'SpO2'", True), (1000, "'ECG', 'Chin', 'LOC', 'SpO2'", False)],
)
def test_what_is_too_large_to_resample_is_left_out(
    mixed, monkeypatch, limit, left_out, is_loaded
):
    monkeypatch.setattr(edf, "MAX_LOADED_BYTES", limit)
    with pytest.warns(RuntimeWarning, match=f"^{left_out} were left out"):
        raw = read_psg(mixed)
    assert raw.preload == is_loaded
    assert_microvolts(raw, "C3-A2", wave(128))
    assert len(read_psg(mixed, preload=True).ch_names) == 6


@pytest.mark.skipif(sys.platform == "win32", reason="needs sparse files")
def test_a_7_gb_file_is_not_loaded_even_if_its_unit_is_wrong(path):
    names = [f"E{number}" for number in range(1, 257)]
    signals = [signal(name, 500, "UV", wave(500, 1)) for name in names]
    write(path, signals, replace={b"1       1       256 ": b"28800   1       256 "})
    with path.open("r+b") as file:
        file.truncate(256 * 257 + 28_800 * 256 * 1000)  # sparse, so it takes no room
    tracemalloc.start()
    with pytest.warns(RuntimeWarning, match="must be multiplied by 1e-6"):
        raw = read_psg(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    path.unlink()
    assert (raw.preload, raw.n_times) == (False, 14_400_000)
    assert peak < 200e6


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_texts_in_either_encoding(path, encoding):
    label, note = ("Débit".encode(encoding), "réveil".encode(encoding))
    replace = {b"Debit ": label.ljust(6), b"x" * len(note): note}
    signals = [signal("C3"), signal("Debit", 10)]
    write(path, signals, [(5, 1, "x" * len(note))], replace=replace)
    raw = read_psg(path)
    assert raw.ch_names == ["C3", "Débit"]
    assert raw.annotations.description.tolist() == ["réveil"]


def test_channels_of_the_same_name_stay_apart(path):
    raw = read_psg(write(path, [signal("EEG"), signal("EEG", 50, data=-wave(50))]))
    assert_microvolts(raw, "EEG-0", wave(100))
    assert_microvolts(raw, "EEG-1", -wave(100), atol=0.2)


def test_an_annotation_of_one_channel_goes_with_it(path):
    notes = [(1, 1, "BAD@@C3"), (3, 1, "BAD@@C4"), (5, 1, "note@@home")]
    raw = read_psg(write(path, [signal("C3"), signal("C4")], notes), picks="C4")
    assert raw.annotations.description.tolist() == ["BAD", "note@@home"]
    assert (raw.annotations.onset[0], raw.annotations.ch_names[0]) == (3, ("C4",))


def test_a_start_with_a_fraction_of_a_second(path, tmp_path):
    write(path, [signal("C3")], [(5, 1, "note")], time(23, 50, 0, 250_000))
    scoring = tmp_path / "stages.csv"
    scoring.write_text("time,stage\n23:50:00.25,W\n23:50:30.25,N1\n")
    raw = read_psg(path, scoring)
    assert raw.info["meas_date"] == START.replace(microsecond=250_000)
    assert raw.annotations.onset.tolist() == [0, 5, 30]


@pytest.fixture
def interrupted(path):
    """Recorded for 30 s, paused for 30 s, and recorded for 30 s more."""
    moved = {
        f"+{t}\x14\x14".encode(): f"+{t + 30}\x14\x14".encode() for t in range(30, 60)
    }
    marker = {b"EDF+C": b"EDF+D", b"+45\x151": b"+75\x151"}
    signals = [signal("C3", data=wave(100, hertz=0.31)), signal("LOC", 50)]
    return write(path, signals, [(45, 1, "snore")], replace=moved | marker)


def test_gaps_keep_their_length(interrupted, tmp_path):
    write_hypnogram(tmp_path / "stages.csv", ["W", "N1", "N2"])
    with pytest.warns(RuntimeWarning, match=r"interrupted 1 time.* 30\.0 s"):
        raw = read_psg(interrupted, tmp_path / "stages.csv")
    expected = np.insert(wave(100, hertz=0.31), 3000, np.zeros(3000))
    assert_microvolts(raw, "C3", expected)
    found = {a["description"]: (a["onset"], a["duration"]) for a in raw.annotations}
    assert found["BAD_ACQ_SKIP"] == (30, 30)
    assert found["snore"] == (75, 1)
    assert found["Sleep stage N2"] == (60, 30)


def test_gaps_that_cannot_be_kept_are_refused(interrupted, monkeypatch):
    monkeypatch.setattr(edf, "MAX_LOADED_BYTES", 1000)
    with pytest.raises(ValueError, match=r"has gaps \(EDF\+D\)"):
        read_psg(interrupted)
    interrupted.write_bytes(interrupted.read_bytes().replace(b"+61\x14", b"+11\x14"))
    with pytest.raises(ValueError, match="data record 32 has no start, or one before"):
        read_psg(interrupted)


def test_gaps_that_mne_has_closed(interrupted):
    raw = mne.io.read_raw_edf(interrupted, include=["C3"], verbose="error")
    with pytest.warns(RuntimeWarning) as caught:
        detect_spindles(raw)
    assert re.search(r"EDF\+D.*30\.0 s off.*read_psg", str(caught[0].message))
    with collect_warnings() as noted:
        detect_spindles(raw.crop(0, 29))
    assert not any("EDF+D" in message for message in noted)


def test_gaps_in_a_file_that_calls_itself_continuous(interrupted):
    interrupted.write_bytes(interrupted.read_bytes().replace(b"EDF+D", b"EDF+C"))
    with pytest.warns(RuntimeWarning, match="interrupted 1 time"):
        assert read_psg(interrupted).n_times == 9000


@pytest.mark.parametrize("missing_s", [0.008, -0.004])
def test_a_little_time_missing_after_each_record(path, missing_s):
    period = 1 + missing_s
    room = [(t, None, "x" * 70) for t in range(600)]
    write(path, [signal("C3", data=wave(100, 600))], room, replace={b"EDF+C": b"EDF+D"})
    content = bytearray(path.read_bytes())
    size = (len(content) - 768) // 600
    for record in range(600):
        slot = f"+{record * period:.3f}\x14\x14\0"
        if record in (0, 570):
            slot += f"+{record * period:.3f}\x15{29 * period:.3f}\x14Sleep stage W\x14"
        end = 768 + (record + 1) * size
        content[end - size + 200 : end] = slot.encode().ljust(size - 200, b"\0")
    path.write_bytes(content)
    with pytest.warns(RuntimeWarning, match="do not quite follow each other"):
        raw = read_psg(path)
    assert raw.n_times == 60_000
    for marks in (raw.annotations, read_hypnogram(path)[[0, -1]]):
        assert marks.onset == pytest.approx([0, 570], abs=1e-3)
        assert marks.duration == pytest.approx([29, 29], abs=0.01)


@pytest.mark.parametrize("name", ["night.rec", "night.REC", "night.bdf", "night"])
def test_an_edf_file_of_another_name_stays_on_disk(tmp_path, name):
    path = write(tmp_path / name, [signal("C3")], [(5, 1, "note")])
    raw = read_psg(path)
    assert (raw.preload, raw.filenames) == (False, (path,))
    assert raw.annotations.description.tolist() == ["note"]
    assert_microvolts(raw.copy().crop(10), "C3", wave(100)[1000:])


def overwritten(path, at, text):
    content = path.read_bytes()
    path.write_bytes(content[:at] + text + content[at + len(text) :])
    return path


@pytest.mark.parametrize(
    ("at", "text", "start"),
    [
        (8, b"X X X X a=b=c", START),
        (168, b"14.03.yy", START),
        (168, b"14/3/24 23:50:00", START),
        (88, b"Startdate 14-MAR-2091 X X X".ljust(80) + b"14.03.yy", 2091),
        (88, b" " * 80 + b"00.00.00", START.replace(1985, 1, 1)),
        (176, b"25.61.00", None),
        (236, b"        ", START),
        (236, b"60.0    ", START),
        (244, b"10E-1   ", START),
        (244, b"1,0     ", START),
        (256 + 2 * 104 + 8, b"none    ", START),  # the annotation signal's range
        (256 + 2 * 224, b"\xff", START),
    ],
)
def test_a_mistake_in_a_field_that_is_not_needed(path, at, text, start):
    raw = read_psg(overwritten(write(path, [signal("C3")], [(5, 1, "note")]), at, text))
    assert raw.info["meas_date"] == (START.replace(2091) if start == 2091 else start)
    assert (raw.info["sfreq"], raw.annotations.onset.tolist()) == (100, [5])
    assert_microvolts(raw, "C3", wave(100))


def test_a_channel_without_a_range_costs_only_itself(path):
    write(path, [signal("C3"), signal("Pleth")])
    with pytest.warns(RuntimeWarning, match="range of 'Pleth' is missing"):
        raw = read_psg(overwritten(path, 256 + 2 * 104 + 8, b"        "))
    assert raw.ch_names == ["C3"]
    assert_microvolts(raw, "C3", wave(100))


@pytest.mark.parametrize(
    ("at", "text", "message"),
    [
        (244, b"0.000001", "duration of a data record is 1e-06 s"),
        (244, b"9E99    ", "duration of a data record is 9e"),
        (184, b"768     ", "header size is '768' bytes"),
        (256 + 216, b"99.5    ", "number of samples is '99.5'"),
    ],
)
def test_a_refusal_names_the_field(path, at, text, message):
    with pytest.raises(ValueError, match=message):
        read_psg(overwritten(write(path, [signal("C3")]), at, text))


def test_annotations_that_mne_loses(path):
    notes = [(5, 2, "BAD_lead_off"), (9, 1, "BAD@@C3"), (9, 1, "BAD@@C4"), (20, 1, "x")]
    changes = {b"lead_off": b"lead\noff", b"+20\x151": b"+2o\x151"}
    write(path, [signal("C3"), signal("C4")], notes, replace=changes)
    with pytest.warns(RuntimeWarning, match="record 21 has the broken annotation"):
        marks = read_psg(path).annotations
    assert marks.description.tolist() == ["BAD_lead\noff", "BAD"]
    assert marks.ch_names.tolist() == [(), ("C3", "C4")]


def test_edf_plus_d_without_gaps_is_read_as_any_other(path):
    write(path, [signal("C3")], [(5, 1, "note")], replace={b"EDF+C": b"EDF+D"})
    raw = read_psg(path)
    assert (raw.preload, raw.annotations.onset.tolist()) == (False, [5])


def test_a_named_hypnogram_replaces_the_stages_in_the_file(path, tmp_path):
    write(path, [signal("C3")], [(0, 60, "Sleep stage W"), (5, 1, "snore")])
    (tmp_path / "stages.txt").write_text("2\n4\n")
    assert stage_labels(read_psg(path).annotations).tolist() == ["W", "W"]
    raw = read_psg(path, tmp_path / "stages.txt", coding="yasa")
    assert stage_labels(raw.annotations).tolist() == ["N2", "R"]
    assert "snore" in raw.annotations.description
    with pytest.raises(TypeError, match="only together with"):
        read_psg(path, coding="yasa")


def test_bdf(tmp_path):
    signals = [
        edfio.BdfSignal(wave(rate), rate, label=name, physical_dimension="uV")
        for name, rate in (("C3", 100), ("Chin", 200))
    ]
    notes = [edfio.EdfAnnotation(5, 1, "note")]
    edfio.Bdf(signals, annotations=notes).write(tmp_path / "night.bdf")
    raw = read_psg(tmp_path / "night.bdf")
    assert_microvolts(raw, "Chin", wave(100), atol=0.1)
    assert raw.annotations.onset.tolist() == [5]


def save(path, volts):
    info = mne.create_info(["C3", "A2", "LOC", "Thorax"], 100.0, "eeg")
    raw = mne.io.RawArray(np.tile(volts, (4, 1)), info)
    if path.suffix == ".fif":
        raw.save(path, verbose="error")
    else:
        raw.export(path, verbose="error")
    return path


@pytest.mark.parametrize("name", ["night.fif", "night.vhdr", "night.set"])
def test_other_formats(tmp_path, name):
    raw = read_psg(save(tmp_path / name, 1e-6 * wave(100)))
    assert raw.get_channel_types() == ["eeg", "eeg", "eog", "resp"]
    assert_microvolts(raw, "C3", wave(100))
    assert read_psg(tmp_path / name, picks="C3-A2").ch_names == ["C3", "A2"]


def test_microvolts_in_a_fif_file(tmp_path, monkeypatch):
    path = save(tmp_path / "night.fif", wave(100))
    with pytest.warns(RuntimeWarning, match="were multiplied by 1e-6"):
        assert_microvolts(read_psg(path), "LOC", wave(100))
    monkeypatch.setattr(files, "MAX_LOADED_BYTES", 1000)
    with pytest.warns(RuntimeWarning, match="must be multiplied by 1e-6"):
        assert not read_psg(path).preload


@pytest.mark.parametrize("name", ["night.edf", "night.fif", "night.set"])
@pytest.mark.parametrize("share", [0, 0.003, 0.5])
def test_truncated_files(tmp_path, name, share):
    path = save(tmp_path / name, 1e-6 * wave(100))
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(
        ValueError, match=f"{name}.* {'truncated' if share else 'empty'}"
    ):
        read_psg(path)


def test_record_counts_that_differ_from_the_file(path):
    count = b"60      1       1   "
    write(path, [signal("C3")], replace={count: b"-1" + count[2:]})
    assert read_psg(path).n_times == 6000
    write(path, [signal("C3")], replace={count: b"50" + count[2:]})
    with pytest.warns(RuntimeWarning, match="10 more data record"):
        read_psg(path)


def test_what_is_no_recording(path, tmp_path):
    with pytest.raises(ValueError, match="is a folder"):
        read_psg(tmp_path)
    write_hypnogram(path, ["W"])
    with pytest.raises(ValueError, match="read it with read_hypnogram"):
        read_psg(path)
    path.write_text("<html>Not found</html>")
    with pytest.raises(ValueError, match="as no EDF or BDF file does"):
        read_psg(path)


@settings(
    max_examples=60,
    derandomize=True,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(at=st.integers(0, 1023), junk=st.sampled_from([b"\xff", b"x", b"9", b"-", b"0"]))
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_damaged_header_is_read_or_refused_by_name(mixed, tmp_path, at, junk):
    content = mixed.read_bytes()
    at = at if at < 256 else 256 + 2 * (at - 256)
    damaged = tmp_path / "damaged.edf"
    damaged.write_bytes(content[:at] + junk + content[at + 1 :])
    try:
        outcome = read_psg(damaged).filenames and "read"
    except ValueError as error:
        outcome = str(error)
    assert outcome.startswith(("read", f"Cannot read the recording {damaged}"))


def test_real_files(data):
    with pytest.warns(RuntimeWarning, match="multiplied by 1e-6") as caught:
        raw = read_psg(data / "dreams-spindles/excerpt3.edf")
    assert len(caught) == 1
    published = np.loadtxt(data / "dreams-spindles/excerpt3.txt", skiprows=1)
    assert_microvolts(raw, "C3-A1", published)
    assert raw.copy().pick("eog").ch_names == ["EOG2-A1", "EOG1-A1"]

    raw = read_psg(data / "edf/nox-a1.edf")
    kinds = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    assert [kinds[n] for n in ("C3-M2", "E1-M2", "C3 Impédance")] == [
        "eeg",
        "eog",
        "misc",
    ]

    for name in ("edf/short_psg.bdf", "sleep-edf/SC4001E0-first-300s.edf"):
        raw = read_psg(data / name)
        assert raw.get_channel_types()[:5] == ["eeg", "eeg", "eog", "resp", "emg"]
        assert (raw.info["highpass"], raw.info["lowpass"]) == (0.5, 50)

    for name in ("edf/test_subsecond.edf", "edf/test_utf8.edf"):
        raw, peer = read_psg(data / name), edfio.read_edf(data / name)
        assert raw.info["meas_date"].time() == peer.starttime
        assert set(raw.annotations.description) == {a.text for a in peer.annotations}
