"""One night, written in every form that a file may have."""

import json
import tracemalloc
import zipfile
from collections import Counter
from datetime import UTC, datetime, timedelta

import edfio
import mne
import numpy as np
import openpyxl
import pytest
import recordings
import refusals

from mne_sleepevents import read_hypnogram, stage_labels

NIGHT = ["W", "W", "W", "N1", "N2", "N2", "N2", "N3", "N3", "?", "N2", "R", "R", "W"]
START = datetime(2024, 3, 4, 23, 57, tzinfo=UTC)  # either order of day and month fits
FRENCH = {"W": "Éveil", "R": "REM", "?": "Mouvement"}
GERMAN = {"W": "Wach", "N1": "Stadium 1", "N3": "S4", "?": "Artefakt"}
YASA = {"W": 0, "N1": 1, "N2": 2, "N3": 3, "R": 4, "?": -1}
RK = {"W": 0, "N1": 1, "N2": 2, "N3": 4, "R": 5, "?": 9}


def lines(form, words=None, night=NIGHT):
    """Fill in a line per epoch: label s, number n, onset t, clock c and its end e."""
    return "".join(
        form.format(
            s=(words or {}).get(label, label),
            n=i + 1,
            t=30 * i,
            ms=30_000 * i,
            minutes=i / 2,
            elapsed=timedelta(seconds=30 * i),
            c=START + timedelta(seconds=30 * i),
            e=START + timedelta(seconds=30 * i + 30),
        )
        + "\n"
        for i, label in enumerate(night)
    )


@pytest.fixture
def read(tmp_path):
    def read(content, name="night.txt", **options):
        content = content.encode() if isinstance(content, str) else content
        (tmp_path / name).write_bytes(content)
        return read_hypnogram(tmp_path / name, **options)

    return read


def assert_night(hypnogram, start=None):
    assert hypnogram.description.tolist() == [f"Sleep stage {s}" for s in NIGHT]
    assert hypnogram.onset.tolist() == list(range(0, 420, 30))
    assert set(hypnogram.duration) == {30}
    assert hypnogram.orig_time == start


CHANGES = "0,W\n90,N1\n120,N2\n210,N3\n270,?\n300,N2\n330,R\n390,W\n"
NSRR = {"W": "Wake|0", "N1": "Stage 1 sleep|1", "N2": "Stage 2 sleep|2"}
NSRR |= {"N3": "Stage 4 sleep|4", "R": "REM sleep|5", "?": "Unscored|9"}
UNDATED = {
    "words": lines("{s}"),
    "lower case": lines("{s}", {"W": "WAKE"}).lower(),
    "German": "Schlafprofil von Frau B.\n\n" + lines("{s}", GERMAN),
    "one line": ",".join(NIGHT),
    "R&K": lines("{s}", {"N1": "1", "N2": "2", "N3": "4", "?": "MT"}),
    "legend": "# 0: Wake, 1: N1, 2: N2, 3: N3, 4: REM, -1: Art\n" + lines("{s}", YASA),
    "reversed legend": "W=0 N1=1 N2=2 N4=4 REM=5 MT=9\n" + lines("{s}.0", RK),
    "Elan": "time_base 5.000000\nepoch_list\n" + lines("{s}\n" * 5 + "{s}", RK),
    "missing in pandas": "stage\n" + lines("{s}", {"?": '""'}),
    "missing in Excel": "stage\n" + lines("{s}", {"?": "#N/A"}),
    "epoch numbers": "Epoch,Stage\n" + lines("{n},{s}"),
    "start epoch": "Subject,Start epoch,Stage\n" + lines("12,{n},{s}"),
    "epochs in seconds": "epoch,stage\n" + lines("{t},{s}"),
    "subject": "subject,stage\n" + lines("12,{s}"),
    "clock and seconds": "Time,Onset,Duration,Annotation\n"
    + lines("{c:%X},{t},30,{s}"),
    "RemLogic": (
        "Patient ID:\t12\n\nSLEEP-S2\n\nSleep Stage\tTime\tEvent\tDuration[s]\n"
        + lines("{s}\t{elapsed}\tSLEEP-{s}\t30")
        + "W\t0:06:40\tAROUSAL\t5\n"
    ),
    "pandas index": ",Stage\n" + lines("{n},{s}"),
    "no header": lines("{t}\t30\tSleep stage {s}"),
    "spaces": lines("{t}.0  30.0 Sleep stage {s}"),
    "decimal commas": "Onset;Dauer;Stadium\n" + lines("{t},00;30,00;{s}"),
    "milliseconds": "stage,onset (ms)\n" + lines("{s},{ms}"),
    "minutes": "time_min,stage\n" + lines("{minutes},{s}"),
    "elapsed": "time,stage\n" + lines("{elapsed},{s}"),
    "titles": "Night 1,,\nID,12,\n,,\nonset,duration,stage\n" + lines("{t},30,{s}\n,,"),
    "footer": "onset,stage\n" + lines("{t},{s}") + "End of report\n",
    "rows twice": "onset,duration,stage\n" + 2 * lines("{t},30,{s}"),
    "missing row": "onset,stage\n" + lines("{t},{s}").replace("270,?\n", ""),
    "changes": CHANGES,
    "changes and end": "onset,stage\n" + CHANGES + "420,W\n",
    "durations": "stage,duration\nW,90\nN1,30\nN2,90\nN3,60\n?,30\nN2,30\nR,60\nW,30",
    "Visbrain": (
        "*Duration_sec\t420\nWake\t90\nN1\t120\nN2\t210\nN3\t270\nArt\t300\nN2\t330\n"
        "REM\t390\nWake\t420\n"
    ),
    "BIDS": (
        "onset\tduration\ttrial_type\n0\tn/a\tLights off\n"
        + lines("{t}\t30\tSleep stage {s}")
        + "130\t0.8\tspindle\n335\t1\tR\n150\t30\tarousal\n"
    ),
    "name and value": (
        "onset,duration,trial_type,value\n"
        + "".join(f"{30 * i},30,{s},{YASA[s]}\n" for i, s in enumerate(NIGHT))
    ),
    "Profusion": (
        "<CMPStudyConfig><EpochLength>30</EpochLength><SleepStages>"
        + lines("<SleepStage>{s}</SleepStage>", RK)
        + "</SleepStages></CMPStudyConfig>"
    ),
    "NSRR": (
        '<?xml version="1.0" encoding="UTF-8"?>\n<PSGAnnotation><ScoredEvents>'
        "<ScoredEvent><EventType/><EventConcept>Recording Start Time</EventConcept>"
        "<Start>0</Start><Duration>420</Duration></ScoredEvent>"
        + lines(
            "<ScoredEvent><EventType>Stages|Stages</EventType><EventConcept>{s}"
            "</EventConcept><Start>{t}.0</Start><Duration>30</Duration></ScoredEvent>",
            NSRR,
        )
        + "</ScoredEvents></PSGAnnotation>"
    ),
}
DATED = {
    "Domino": (
        "Signal ID: profil\nStart Time: 3/4/2024 11:57:00 PM\nRate: 30 s\n"
        "Events list: N4,N3,N2,N1,REM,Wake,Movement\n\n"
        + lines("{c:%d.%m.%Y %H:%M:%S},000; {s}", {"?": "A"})
    ),
    "Noxturnal": (
        "Heure de début,Heure de fin,Événement,Durée,\n[],[],[],[s],\n"
        "04/03/2024 23:57:08,04/03/2024 23:57:09,Notification,1,\n"
        + lines("{c:%d/%m/%Y %H:%M:%S},{e:%d/%m/%Y %H:%M:%S},{s},30,", FRENCH)
        + "05/03/2024 00:00:10,05/03/2024 00:00:20,Micro-éveil,10,\n"
    ),
    "American": "Start,End,Stage\n" + lines("{c:%m/%d/%y %I:%M:%S %p},{e:%X},{s}"),
    "ISO": "time,stage\n" + lines("{c:%Y-%m-%dT%H:%M:%S}Z,{s}"),
    "date apart": "Epoch,Date,Time,Stage\n"
    + lines("{n},{c:%d %b %Y},{c:%H:%M:%S},{s}"),
    "evening's date": lines("2024-03-04 ; {c:%H:%M:%S} ; {s}"),
}


@pytest.mark.parametrize("form", [*UNDATED, *DATED])
def test_forms(read, form):
    assert_night(read((UNDATED | DATED)[form]), START if form in DATED else None)


@pytest.mark.parametrize("newline", ["\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding",
    ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850", "mac_roman"],
)
def test_encodings(read, encoding, newline):
    for text, start in ((DATED["Noxturnal"], START), (UNDATED["NSRR"], None)):
        assert_night(read(text.replace("\n", newline).encode(encoding)), start)


@pytest.mark.parametrize("onset", ['"1,020"', '"1,020.0"', "1.020", "1 020"])
def test_grouped_thousands(read, onset):
    hypnogram = read(f"onset,stage\n0,W\n990,N1\n{onset},N2\n")
    assert stage_labels(hypnogram)[-3:].tolist() == ["W", "N1", "N2"]


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Scored in", 2024])
    sheet = book.create_sheet("night")
    for row in (["Hypnogram"], [], [None, "Time", "Stage"]):
        sheet.append(row)
    for i, label in enumerate(NIGHT):
        sheet.append([None, START.replace(tzinfo=None) + timedelta(0, 30 * i), label])
    book.save(tmp_path / "night.xlsx")
    assert_night(read_hypnogram(tmp_path / "night.xlsx"), START)
    book.copy_worksheet(sheet)
    book.save(tmp_path / "night.xlsx")
    with pytest.raises(ValueError, match="'night', 'night Copy' all hold stages"):
        read_hypnogram(tmp_path / "night.xlsx")


@pytest.mark.parametrize("duration", [30, None, 1])
def test_edf_among_other_annotations(tmp_path, duration):
    notes = [(0, None, "Lights off"), (130, 1, "R"), (200, 10, "Movement")]
    notes += [(30 * i, duration, f"Sleep stage {s}") for i, s in enumerate(NIGHT)]
    edfio.Edf(
        [edfio.EdfSignal(np.zeros(420), 1)],
        recording=edfio.Recording(startdate=START.date()),
        starttime=START.time(),
        annotations=[edfio.EdfAnnotation(*note) for note in notes],
    ).write(tmp_path / "night.edf")
    assert_night(read_hypnogram(tmp_path / "night.edf"), START)


@pytest.mark.parametrize("start", [None, START])
@pytest.mark.parametrize("name", ["night-annot.fif", "night.csv", "night.txt"])
def test_files_of_mne(tmp_path, name, start):
    texts = [f"Sleep stage {s}" for s in NIGHT]
    extras = [{"p_W": 0.25}] * len(NIGHT)
    annotations = mne.Annotations(range(0, 420, 30), 30, texts, start, extras=extras)
    annotations.append(130, 1, "spindle", extras=extras[:1])
    annotations.save(tmp_path / name)
    hypnogram = read_hypnogram(tmp_path / name)
    assert_night(hypnogram, start)
    assert hypnogram.extras[3]["p_W"] == 0.25


def test_bare_numbers_need_a_coding(read):
    with pytest.raises(ValueError, match=r"coding=: 'yasa'.*'rk'.*'dreams'.*'ucddb'"):
        read(lines("{s}", YASA))
    assert_night(read(lines("{s}", YASA), coding="yasa"))
    assert_night(read(lines("{s}", RK), coding="rk"))
    assert_night(read(lines("{s}", YASA), coding={v: k for k, v in YASA.items()}))
    dreams = {"W": 5, "R": 4, "N1": 3, "N2": 2, "N3": 0, "?": -1}
    assert_night(read("[Hypnogram]\n" + lines("{s}\n" * 6, dreams), coding="dreams"))
    with pytest.raises(ValueError, match="label '9' in line 10"):
        read(lines("{s}", RK), coding="yasa")
    with pytest.raises(ValueError, match="states that 4 is R, but in coding='rk'"):
        read(UNDATED["legend"], coding="rk")


def test_a_coding_of_words_and_one_in_a_bids_sidecar(read, tmp_path):
    assert_night(read(lines("{s}", {"W": "Бодр"}), coding={"бодр": "W"}))
    levels = {"stage": {"Levels": {code: label for label, code in RK.items()}}}
    (tmp_path / "a_events.json").write_text(json.dumps(levels))
    assert_night(read("onset\tstage\n" + lines("{t}\t{s}", RK), "a_events.tsv"))


@pytest.mark.parametrize("seconds", [1, 5])
def test_one_value_per_few_seconds(read, seconds):
    text = lines("{s}", night=np.repeat(NIGHT, 30 // seconds))
    assert_night(read(text, epoch_length=seconds))
    raw = mne.io.RawArray(np.zeros((1, 420)), mne.create_info(1, 1.0))
    with pytest.warns(RuntimeWarning, match=f"taken to last {seconds} s each"):
        assert_night(read(text, raw=raw))
    with pytest.raises(ValueError, match="epoch_length="):
        read(text * 40)


def test_epochs_of_20_s_stay_whole(read):
    hypnogram = read("W\nN1\nN1\nN2\n", epoch_length=20)
    assert hypnogram.onset.tolist() == [0, 20, 40, 60]
    with pytest.raises(ValueError, match="states epochs of 5 s, but epoch_length is"):
        read(UNDATED["Elan"], epoch_length=30)


def test_two_stage_columns(read):
    text = "onset,human,machine\n" + lines("{t},{s},{s}").replace("N1,N1", "N1,W")
    with pytest.raises(
        ValueError, match=r"'human', 'machine'. Choose one with column="
    ):
        read(text)
    assert_night(read(text, column="Human"))
    assert stage_labels(read(text, column=2))[3] == "W"
    with pytest.raises(
        ValueError, match=r"no column 'x'. Pass one of 'onset', 'human'"
    ):
        read(text, column="x")


def test_a_date_that_can_be_read_both_ways(read):
    nap = "time,stage\n04/03/2024 14:00:00,W\n04/03/2024 14:00:30,N1\n"
    with pytest.raises(ValueError, match=r"'04/03/2024' in line 2 .* day_first="):
        read(nap)
    assert read(nap, day_first=True).orig_time.month == 3
    assert read(nap, day_first=False).orig_time.month == 4
    raw = mne.io.RawArray(np.zeros((1, 90)), mne.create_info(1, 1.0))
    raw.set_meas_date(datetime(2024, 4, 3, 13, 59, 30, tzinfo=UTC))
    assert stage_labels(read(nap, raw=raw)).tolist() == ["?", "W", "N1"]


def test_times_that_skip_an_hour(read):
    text = "31.03.2024 01:59:00;W\n31.03.2024 01:59:30;W\n31.03.2024 03:00:00;W\n"
    with pytest.warns(RuntimeWarning, match="clocks went forward"):
        read(text + "31.03.2024 03:00:30;N1\n")


BOMB = '<!DOCTYPE a [<!ENTITY b "bb"><!ENTITY c "&b;&b;">]><a>&c;</a>'


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("W\nW\nN5\nN2\n", "label 'N5' in line 3"),
        ("Wkae\nW\nN1\n", "label 'Wkae' in line 1"),
        ("stage\nStage -1\nStage 1\nStage 2\n", "'Stage -1' in line 2"),
        ("stage\nW\n#VALUE!\nN1\n", "'#VALUE!' in line 3"),
        (DATED["Noxturnal"].replace(",N1,", ",NI,"), "label 'NI' in line 7"),
        (UNDATED["BIDS"].replace("stage N1", "stage X"), "'Sleep stage X' in line 6"),
        (UNDATED["Profusion"].replace(">1<", ">7<"), "'7' in SleepStage 4"),
        ("onset,stage\nn/a,W\n30,N1\n60,N2\n", "'n/a' in line 2 is not a time"),
        ("onset,stage\n0,W\n60,N1\n30,N2\n", "line 4 lies before"),
        ("onset,duration,stage\n0,60,W\n30,60,N1\n", "line 2 and N1 in line 3 overlap"),
        ("onset,duration,stage\n0,1e8,W\n", "31 days at most"),
        ("onset,duration,stage\n0,30,W\n30,-30,N1\n", "line 3 runs from 30 to 0"),
        ("onset,stage\n0,W\n0.5,W\n1,N1\n", "not in seconds"),
        ("stage,duration (epochs)\nW,4\nN1,2\n", "counts epochs"),
        ("sample,stage\n0,W\n3000,N1\n", "in samples"),
        ("W,90\nN1,120\nN2,600\n", "onset of its stage or the end"),
        ("time,stage\n" + lines("{c:%d/%m/%Y %H:%M},{s}"), "dropped the seconds"),
        ("onset,duration\n1,2\n", "holds sleep stages"),
        (BOMB, "XML entities"),
        (UNDATED["NSRR"][:-9], "truncated XML"),
        ("<html></html>", "neither Profusion's"),
        (b"\xd0\xcf\x11\xe0", "Save it as xlsx"),
        (b"PK\x03\x04", "not a readable xlsx"),
        (b"\x89PNG\x00\x01 and so on", "neither text nor"),
        (b"", "is empty"),
    ],
)
def test_refusals_name_the_file_and_the_cause(read, content, message):
    with pytest.raises(ValueError, match=rf"night\.txt.*{message}"):
        read(content)


def test_large_files_are_refused_in_little_memory(tmp_path):
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(51_000_000)
    (tmp_path / "long.csv").write_bytes(b"W\n" * 2_000_000)
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as book:
        book.write(tmp_path / "large.csv", "xl/sharedStrings.xml")
    tracemalloc.start()
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match=r"over (50 MB|500,000 rows)"):
            read_hypnogram(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("900,000 cells in a row.xlsx", "more 'c' elements"),
        ("10 million cells in a row.xlsx", "over 2,000,000 tags"),
        ("row 4 billion.xlsx", "over 500,000 rows"),
        ("nested.xlsx", "nested over 100 levels"),
        ("nested.xml", "nested over 100 levels"),
        ("nested.json", "nested too deeply"),
        ("4000 columns.csv", "over 500 columns"),
        ("1 million annotations.edf", "over 500,000 annotations"),
    ],
)
def test_files_that_are_too_wide_or_too_deep(tmp_path, name, message):
    refusals.write(tmp_path / name)
    with pytest.raises(ValueError, match=message):
        read_hypnogram(tmp_path / name)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"coding": "aasm"}, ValueError, "coding must be one of 'yasa'"),
        ({"coding": {0: "awake?"}}, ValueError, r"coding\[0\] must be"),
        ({"coding": ["W"]}, TypeError, "or a dict"),
        ({"epoch_length": 0}, ValueError, "epoch_length must be 1 to 600"),
        ({"raw": "night.edf"}, TypeError, "read_psg"),
    ],
)
def test_wrong_arguments(read, options, error, message):
    with pytest.raises(error, match=message):
        read(lines("{s}"), **options)


# The counts of W, N1, N2, N3, R and ?, counted in each file's own text; gaps are ?.
@pytest.mark.parametrize(
    ("name", "options", "counts"),
    [
        ("domino.txt", {}, [567, 98, 96, 48, 39, 2]),
        ("noxturnal.csv", {}, [213, 66, 466, 364, 249, 139]),
        ("yasa.txt", {}, [43, 22, 318, 182, 155, 0]),
        ("visbrain.hyp", {}, np.array([1315, 666, 9575, 5425, 4848, 0]) / 30),
        (
            "sub-1_task-Sleep_acq-psg_events.tsv",
            {"column": "stage_hum", "coding": "boas"},
            [200, 57, 398, 172, 87, 1],
        ),
    ],
)
def test_real_exports(data, name, options, counts):
    seconds = Counter()
    for stage in read_hypnogram(data / "hypnograms" / name, **options):
        seconds[stage["description"].split()[-1]] += stage["duration"]
    assert [seconds[s] / 30 for s in YASA] == pytest.approx(counts)


def test_real_files_agree_with_other_readers(data):
    paths = [*data.glob("hypnograms/*.edf"), *data.glob("sleep-edf/*Hypnogram.edf")]
    assert len(paths) == 6
    cases = [(path, None, mne.read_annotations(path)) for path in paths]
    cases += [
        (data / f"dreams-spindles/Hypnogram_excerpt{n}.txt", "dreams", peer)
        for n in recordings.DREAMS_RATES_HZ
        for peer in [recordings.dreams_hypnogram(n)]
    ]
    cases += [
        (data / "ucddb-018/ucddb018_stage.txt", "ucddb", recordings.ucddb_night()[1]),
        (
            data / "prerau-segment/segment_stages.csv",
            "prerau",
            recordings.prerau_segment()[1],
        ),
    ]
    for path, coding, peer in cases:
        ours = read_hypnogram(path, coding=coding)
        assert ours.onset[0] == peer.onset[0]
        assert stage_labels(ours).tolist() == stage_labels(peer).tolist(), path
    with pytest.raises(ValueError, match="'stage_hum', 'stage_ai'"):
        read_hypnogram(next(data.glob("hypnograms/*events.tsv")))


def test_a_value_for_each_second_of_a_nap_is_noticed(read):
    text = "".join(f"{stage}\n" * 60 for stage in ["W", "N1", "N2", "N3"] * 2)
    with pytest.warns(RuntimeWarning, match="only every 60 values.*epoch_length="):
        read(text)
