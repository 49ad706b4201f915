"""The rules of each program's reader, and of placing a file, on minimal inputs."""

import json
from datetime import UTC, datetime, timedelta

import edfio
import mne
import numpy as np
import openpyxl
import pytest
from making import make_raw

import mne_sleepevents as se
from mne_sleepevents._messages import collect_warnings, keywords_of
from mne_sleepevents.hypnogram.interpretation import Scoring
from mne_sleepevents.hypnogram.rows import HypnogramError
from mne_sleepevents.io.scorings import (
    bids,
    brainvision,
    eeglab,
    isruc,
    luna,
    nsrr,
    rml,
    sleep_edf,
    visbrain,
    wonambi,
)
from mne_sleepevents.io.scorings.edf import read_edf
from mne_sleepevents.io.scorings.request import Request
from mne_sleepevents.io.scorings.table.cells import make_sheet
from mne_sleepevents.io.scorings.xml_tree import parse_xml

START = datetime(2024, 3, 14, 23, 0, tzinfo=UTC)


@pytest.fixture
def call(tmp_path):
    """Call a reader on XML, or on rows separated by ";" with cells separated by ","."""

    def call(reader, text, name="a.txt", sheet="", **request):
        if text.startswith("<"):
            content = parse_xml(text)
        else:
            lines = enumerate((line.split(",") for line in text.split(";")), 1)
            content = make_sheet(lines, sheet, never_transpose=True)
        return reader(content, Request(tmp_path / name, **request))

    return call


@pytest.fixture
def read(tmp_path):
    def read(text, raw=None, name="a.csv", **options):
        (tmp_path / name).write_text(text.replace(";", "\n"))
        return se.read_hypnogram(tmp_path / name, raw, **options)

    return read


def times(rows):
    return (
        rows.onset.tolist(),
        None if rows.duration is None else rows.duration.tolist(),
    )


def lights(rows):
    return [mark[:3] for mark in rows.lights_marks]


def flat_raw(seconds, start=START, first_samp=0):
    return make_raw(np.zeros(seconds), 1.0, first_samp=first_samp).set_meas_date(start)


@pytest.mark.parametrize(
    ("reader", "text"),
    [
        (isruc.read_isruc, "stage,epoch,spo2,hr,events;W,1,96"),
        (isruc.read_isruc, "Title;epoch,stage,spo2,hr,events;1,W"),
        (isruc.read_isruc, "epoch,stage,spo2,hr,events;x,W;1,W"),
        (isruc.read_isruc, "epoch,stage,spo2,hr,events;x,y"),
        (isruc.read_isruc, "1,W,96,60,L Out"),
        (luna.read_annot, "start,class,stop;0,W,30"),
        (luna.read_annot, "class,start,stop,a,b;W,0,30"),
        (luna.read_epochs, "L;W"),
        (visbrain.read_elan, "time_base 30;0"),
        (visbrain.read_elan, "epoch_list;0"),
        (visbrain.read_ends, "x;" * 20 + "*Duration_sec,30;W,30"),
        (luna.read_xml, "<Annotations/>"),
        (luna.read_xml, "<a><Instances><Instance/></Instances></a>"),
        (wonambi.read_xml, "<annotations/>"),
        (wonambi.read_xml, "<a><rater/></a>"),
    ],
)
def test_a_reader_leaves_other_layouts_alone(call, reader, text):
    assert call(reader, text) is None


def test_isruc_marks_the_first_and_the_last_dark_epoch(call):
    text = "1,W,,,L Out;2,W,,,,,,,,L On;3,x,,,,,,,L On;Total,9"
    rows = call(isruc.read_isruc, text, sheet="Sheet1")
    assert rows.texts == ["W", "W", "x"]
    assert lights(rows) == [("off", 0, 0), ("on", 30, 2)]


def test_brainvision_markers(call):
    head = "Sampling rate: 10 Hz;Type,Description,Position,Length;"
    rows = call(brainvision.read_export, head + "Response,R,11,5;Comment,W,21;N2,,31,1")
    assert (rows.texts, rows.has_events) == (["Response/R", "W", "N2"], True)
    assert times(rows) == ([1, 2, 3], [0.5, 0, 0.1])
    text = "Stage,2,0,10;Stage,,5,1;Comment,W,5,1;Comment,Lights on,10,1"
    rows = call(brainvision.read_export, "Offset: 5;" + head + text)
    assert (rows.texts, rows.has_events) == (["2", "Lights on"], False)
    assert rows.onset.tolist() == [0, 1]
    assert "'Offset: 5', which is not used" in rows.warnings[0]
    rows = call(brainvision.read_export, head.partition(";")[2] + "x,W,5,2", sfreq=2)
    assert times(rows) == ([2], [1])
    assert "the Raw's 2 Hz" in rows.warnings[0]


def events(latencies, labels="WWR"):
    rows = (f"{labels[i % len(labels)]},{x}" for i, x in enumerate(latencies))
    return ";".join(["type,latency", *rows])


@pytest.mark.parametrize(
    ("text", "known", "onset"),
    [
        (events([1, 1000]), {}, [1, 1000]),
        (events([1, 1001]), {"sfreq": 50}, [0, 20]),
        (events([301]), {"sfreq": 10, "recorded_s": (60.2, 9)}, [301]),
        (events([301]), {"sfreq": 10, "recorded_s": (60, 9)}, [30]),
        (events([1, 301]), {"sfreq": 10, "recorded_s": (60,)}, [0, 30]),
        (events([1, 2501]), {"sfreq": 100, "epoch_s": 25}, [0, 25]),
        (events([1, 6001, 12_001], "WR"), {"sfreq": 100}, [0, 60, 120]),
        (events([1, 6001]), {"sfreq": 100}, [0, 60]),
        (events([1, 6001, 12_001]), {"sfreq": 100, "epoch_s": 30}, [0, 30, 60]),
        (events([1, 6001, 9001, 18_001]), {"sfreq": 100}, [0, 60, 90, 180]),
        (events([1, 1001, 2001, 3002]), {"epoch_s": 10}, [0, 10, 20, 30.01]),
        (events([1, 2, 3001], "W?R"), {"sfreq": 100}, [0, 0.01, 30]),
        (events([1, 2, 3001], ["0", "boundary", "1"]), {"sfreq": 100}, [0, 0.01, 30]),
        (events([1, 3001, 6001, 9001, 12_001, 12_101], "WR"), {"sfreq": 100}, 121),
        (events([1, 3001, 6001, 9001, 9101], "WR"), {"sfreq": 100}, None),
        (events([1, 1001, 2003, 3007]), {}, None),
    ],
)
def test_eeglab_latencies(call, text, known, onset):
    if onset is None:
        with pytest.raises(HypnogramError, match="seem to be in samples"):
            call(eeglab.read_events, text, **known)
        return
    rows = call(eeglab.read_events, text, **known)
    assert onset in (rows.onset.tolist(), rows.onset[-1])
    assert (rows.duration, rows.warnings, rows.has_events) == (None, [], True)


def test_eeglab_durations_and_warnings(call):
    text = "type,latency,duration;W,1,3000;R,3001,NaN"
    assert times(call(eeglab.read_events, text, sfreq=100)) == ([0, 30], [30, 0])
    assert (
        "changes stage" in call(eeglab.read_events, events(range(9), "WR")).warnings[0]
    )
    assert (
        "not used" in call(eeglab.read_events, "Offset: 5;" + events([0])).warnings[0]
    )


@pytest.mark.parametrize(
    ("text", "onset", "duration", "is_open"),
    [
        ("W,e:3:20:10,.;R,e:3:20,e:4:20", [20, 40], [20, 40], False),
        ("W,5,.;R,9,+2.5", [5, 9], [0, 2.5], False),
        ("W,0,...;R,50,...", [0, 50], [50, 30], True),
        ("W,0,...;R,50,60", [0, 50], [50, 10], False),
        ("W,23:59:50,00:00:10;R,00:00:10,+5", [0, 20], [20, 5], False),
        ("W,.,.,5,9", [5], [4], False),
    ],
)
def test_lunas_times(call, text, onset, duration, is_open):
    rows = call(luna.read_annot, text, "a.annot")
    assert (*times(rows), rows.is_open) == (onset, duration, is_open)
    assert rows.has_events


def test_lunas_clock_and_lights(call):
    rows = call(luna.read_annot, "W,01/02/2024-00:00:00,+30", "a.annot")
    assert (rows.clock.candidates[0].month, rows.clock.ambiguity) == (2, "")
    assert call(luna.read_annot, "W,00:00:00,+30", "a.annot").clock.candidates
    with pytest.raises(HypnogramError, match="'5' in line 3"):
        call(luna.read_annot, "W,1:00:00,.;W,1:00:30,.;W,5,.", "a.annot")
    rows = call(luna.read_annot, "L,0,10;L,10,20;W,20,30;L,30,40", "a.annot")
    assert lights(rows) == [("on", 30, None), ("off", 20, None)]
    assert lights(call(luna.read_epochs, "W;W;L", "a.eannot")) == [("on", 0, 2)]
    assert lights(call(luna.read_epochs, "L;W;W", "a.eannot")) == [("off", 0, 1)]
    for text in ("W;L;W", "L;W,1"):
        assert call(luna.read_epochs, text, "a.eannot") is None
    rows = call(luna.read_epochs, "e,clock time,stage,start sec;2,01:00:00,W,30")
    assert rows.implied_start == 3570


def test_lunas_xml_may_wrap_the_stage(call):
    instance = "<Class>SleepStage</Class><Name>N2</Name><Start>1</Start>"
    text = f"<Instance>{instance}<Duration>2</Duration></Instance>"
    rows = call(
        luna.read_xml, f"<Annotations><Instances>{text}</Instances></Annotations>"
    )
    assert (rows.texts, list(rows.numbers), rows.has_events) == (["N2"], [1], True)


def test_nsrr_lights_and_epoch_length(call):
    event = "<ScoredEvent><Name>Lights off</Name><Start>5</Start></ScoredEvent>"
    stages = "<SleepStages><SleepStage>0</SleepStage></SleepStages>"
    rows = call(nsrr.read_xml, f"<a><EpochLength>20</EpochLength>{event}{stages}</a>")
    assert (rows.epoch_s, lights(rows)) == (20, [("off", 5, None)])
    assert call(nsrr.read_xml, f"<a>{stages}</a>").epoch_s == 30


def philips(sessions):
    stages = '<Stage Type="Wake" Start="0"/><x/><Stage Type="REM" Start="60"/>'
    return (
        f'<a><Sessions>{sessions}</Sessions><StagingData StagingDisplay="B">'
        '<UserStaging><AStaging><Stage Type="REM" Start="0"/></AStaging>'
        f"<BStaging>{stages}</BStaging></UserStaging></StagingData></a>"
    )


@pytest.mark.parametrize(("end", "last_s"), [("", 30), ("200", 140), ("10", 0)])
def test_the_last_stage_of_philips_ends_with_the_session(call, end, last_s):
    unset = "<LightsOff>0</LightsOff><LightsOn>0</LightsOn>"
    rows = call(
        rml.read_rml, philips(f"<Session><Duration>{end}</Duration>{unset}</Session>")
    )
    assert times(rows) == ([0, 60], [60, last_s])
    assert (rows.is_open, lights(rows), list(rows.numbers)) == (not end, [], [1, 2])


def test_philips_refusals(call):
    with pytest.raises(HypnogramError, match="2 sessions"):
        call(rml.read_rml, philips("<Session/>" * 2))
    with pytest.raises(HypnogramError, match="no staging 'x'"):
        call(rml.read_rml, philips(""), column="x")


def test_visbrain(call, tmp_path):
    for text in ("Stage,Time;W,30", "W,30"):
        assert call(visbrain.read_ends, f"*Datafile,a;{text}").texts == ["W"]
    assert call(visbrain.read_ends, "*Datafile,a;x,30").texts == ["x"]
    with pytest.raises(HypnogramError, match="not a time"):
        call(visbrain.read_ends, "*Datafile,a;W,x;W,30")
    with pytest.raises(HypnogramError, match="time_base is not a number"):
        call(visbrain.read_elan, "time_base x;epoch_list;0")


def test_wonambi(call):
    rows = call(wonambi.read_csv, "Offset: 5;clock start time,start,end,stage;x,5,35,W")
    assert (times(rows), len(rows.warnings)) == (([5], [30]), 1)
    epoch = "<epoch_start>5</epoch_start><epoch_end>35</epoch_end><stage>?</stage>"
    event = '<event_type type="Lights on"><event><event_start>9</event_start></event>'
    text = (
        f'<annotations><rater name="a"><stages><epoch>{epoch}</epoch></stages>'
        f"<events>{event}</event_type></events></rater></annotations>"
    )
    rows = call(wonambi.read_xml, text)
    assert (times(rows), lights(rows)) == (([5], [30]), [("on", 9, None)])
    assert list(rows.numbers) == [1]
    with pytest.raises(HypnogramError, match="no rater 1"):
        call(wonambi.read_xml, text, column=1)


def write_edf(path, start, duration=30):
    edfio.Edf(
        [],
        recording=edfio.Recording(startdate=start.date()),
        starttime=start.time(),
        annotations=[edfio.EdfAnnotation(0, duration, "Sleep stage W")],
    ).write(path)
    return path


def test_the_start_of_an_edf_file(tmp_path):
    start = START.replace(microsecond=250_000)
    rows = read_edf(write_edf(tmp_path / "a.edf", start))
    assert (rows.clock.candidates, list(rows.numbers)) == ((start,), [1])
    anonymous = START.replace(year=1985, month=1, day=1)
    assert read_edf(write_edf(tmp_path / "a.edf", anonymous)).clock.candidates == ()
    (tmp_path / "a.edf").rename(tmp_path / "a.rec")
    assert len(se.read_hypnogram(tmp_path / "a.rec")) == 1


def test_lights_off_of_sleep_edf(tmp_path):
    """The published table has 00:38 for the first night, which starts at 16:13."""
    start = datetime(1989, 4, 24, 16, 13, tzinfo=UTC)
    path = write_edf(tmp_path / "SC4001EC-Hypnogram.edf", start, 30_301)
    rows = read_edf(path)
    assert (lights(rows), rows.is_aligned) == ([("off", 30_300, None)], True)
    assert sleep_edf.published_lights(path, start, 30_299) == []
    path.write_bytes(bytes(100_001))
    assert sleep_edf.published_lights(path, start, 30_301) == []


def test_levels_in_a_sidecar(tmp_path):
    levels = {"1.0": "Wake", "2": {"Description": "REM"}, "3": "x", "4": 4}
    (tmp_path / "a.json").write_text(json.dumps({"s": {"Levels": levels}, "t": 1}))
    (tmp_path / "events.json").write_text(json.dumps({"u": {"Levels": levels}}))
    assert bids.stated_levels(tmp_path / "a.tsv", "s") == {"1": "W", "2": "R"}
    for name, column in (("a.csv", "s"), ("a.tsv", "t"), ("a.tsv", "u")):
        assert bids.stated_levels(tmp_path / name, column) == {}
    with (tmp_path / "a.json").open("wb") as file:
        file.truncate(50_000_001)
    with pytest.raises(HypnogramError, match="over 50 MB"):
        bids.stated_levels(tmp_path / "a.tsv", "s")


@pytest.mark.parametrize(
    ("is_on_disk", "cut_s", "excess_s", "origin", "warns"),
    [
        (False, 0, 0, None, False),
        (False, 200, 29, 0, False),
        (False, 200, 30, None, False),
        (False, 10, 10, None, False),
        (True, 200, 60, 0, False),
        (True, 200, 61, 0, True),
        (True, 200, 99, 0, True),
        (True, 200, 100, None, True),
        (True, 10, 29, 0, False),
    ],
)
def test_a_bids_table_that_is_too_long_is_older_than_the_crop(
    tmp_path, is_on_disk, cut_s, excess_s, origin, warns
):
    raw = flat_raw(100, first_samp=cut_s)
    if is_on_disk:
        raw.save(tmp_path / "a_raw.fif")
        raw = mne.io.read_raw(tmp_path / "a_raw.fif")
    scoring = Scoring(np.array([[0.0, 100 + excess_s]]), np.array(["W"]))
    with collect_warnings() as messages:
        assert bids.origin_in_bids(raw, scoring) == origin
    assert bool(messages) == warns


STATED = "# orig_time : {};onset,duration,stage;0,60,R"


@pytest.mark.parametrize(
    ("text", "start", "onset", "words"),
    [
        ("time,stage;2024-03-14 23:00:30,R", START, 30, ""),
        ("time,stage;2024-03-14 22:59:45,R", START, 0, ""),
        ("time,stage;2024-03-14 23:00:00.5,R", START, 0, ""),
        ("time,stage;2024-03-10 23:00:30,R", START, 30, "their times of day"),
        ("time,stage;2024-03-19 22:59:45,R", START, 0, "their times of day"),
        ("time,stage;2024-03-10 23:00:30,R", START.replace(2000, 1, 1), 30, ""),
        ("time,stage;2024-03-10 23:00:30,R", START.replace(1985, 1, 1), 30, ""),
        ("time,stage;00:00:30,R", START.replace(hour=0), 30, ""),
        (STATED.format("2024-03-14 23:00:30"), START, 30, ""),
        (STATED.format("2024-03-10 23:00:30"), START, 0, "their starts"),
        (STATED.format("2024-03-10 23:00:30"), START.replace(2000, 1, 1), 30, ""),
        (STATED.format("2024-03-10 11:00:00"), START.replace(2000, 1, 1), 0, ""),
        ("onset,a,stage;30,23:00:31,R", START, 30, ""),
        ("onset,a,stage;30,23:00:28,R", START, 30, "starts 2.0 s earlier"),
        ("onset,a,stage;30,23:00:28,R", None, 30, ""),
    ],
)
def test_placing_by_the_clock(read, text, start, onset, words):
    with collect_warnings() as messages:
        found = read(text, flat_raw(90, start))
    assert found.onset[found.description == "Sleep stage R"][0] == onset
    assert [words in message for message in messages] == ([True] if words else [])


def test_a_crop_does_not_move_the_clock(read):
    raw = flat_raw(60, first_samp=3000)
    hypnogram = read("time,stage;2024-03-14 23:50:30,R", raw)
    assert se.stage_labels(hypnogram).tolist() == ["?", "R"]
    assert len(read("onset,a,stage;0,23:00:00,W;3030,23:50:30,R", raw)) == 2


@pytest.mark.parametrize(("mark", "warns"), [(40, False), (41, True)])
def test_lights_that_differ_by_over_an_epoch(read, mark, warns):
    raw = flat_raw(90).set_annotations(mne.Annotations(mark, 0, "Lights off"))
    with collect_warnings() as messages:
        read("onset,duration,stage;0,90,W;10,0,Lights off", raw)
    assert ["differ by 31.0 s" in message for message in messages] == [True] * warns


def test_probabilities_stay_with_their_epochs_on_a_raw(read):
    hypnogram = read("onset,duration,stage,p_W;-30,30,R,0;0,30,W,1", flat_raw(60))
    assert [dict(extras) for extras in hypnogram.extras] == [{"p_W": 1}, {}]


@pytest.mark.parametrize(
    ("text", "options", "keyword"),
    [
        ("0;1", {}, "coding"),
        ("W;xx", {}, "coding"),
        ("a,b;W,R;R,W", {}, "column"),
        ("time,stage;1/2/24 1:00:00,W", {}, "day_first"),
        ("20 s epochs;stage;W", {"epoch_length": 30}, "epoch_length"),
    ],
)
def test_errors_keep_their_keywords(read, text, options, keyword):
    with pytest.raises(ValueError, match="Cannot read") as caught:
        read(text, **options)
    assert keywords_of(caught.value) == (keyword,)


def test_warnings_keep_their_keywords(read):
    with collect_warnings() as messages:
        read(events([1, 3001, 6001]))
    assert [message.keywords for message in messages] == [("epoch_length",)]


def test_the_limits_of_the_epoch_length(read):
    assert read("1 s epochs;stage;W").duration.sum() == 1
    assert read("600 s epochs;stage;W", epoch_length=600).duration.sum() == 600
    for seconds in (0.9, 601):
        with pytest.raises(ValueError, match="1 to 600 s can be read"):
            read(f"{seconds} s epochs;stage;W")
    with pytest.raises(ValueError, match="day_first must be"):
        read("W", day_first="yes")


@pytest.mark.parametrize(
    ("sheets", "outcome"),
    [
        (["WWWWW", "R"], "WWWWW"),
        (["WWWW", "R"], "all hold stages"),
        (["", ""], "sheets are empty"),
        (["R", "xxxxx"], "holds no sleep stages"),
    ],
)
def test_a_sheet_needs_a_quarter_of_the_rows_of_the_longest(tmp_path, sheets, outcome):
    book = openpyxl.Workbook()
    for labels in sheets:
        sheet = book.create_sheet()
        for label in labels:
            sheet.append([label])
    book.save(tmp_path / "a.xlsx")
    try:
        found = "".join(se.stage_labels(se.read_hypnogram(tmp_path / "a.xlsx")))
    except ValueError as error:
        found = str(error)
    assert outcome in found


@pytest.mark.parametrize("name", ["a.csv", "a.edf"])
def test_written_stages_are_cut_to_the_raw(tmp_path, name):
    raw = flat_raw(90).crop(40, 79).set_annotations(mne.Annotations(5, 0, "Lights off"))
    stages = mne.Annotations([0, 30, 60], 30, ["W", "N1", "N2"], START)
    se.write_hypnogram(tmp_path / name, stages, raw)
    found = se.read_hypnogram(tmp_path / name)
    assert (found.onset.tolist(), found.duration.tolist()) == ([0, 20], [20, 20])
    assert found.orig_time == START + timedelta(seconds=40)
    assert se.sleep_statistics(found)["lights_off_s"] == 5


def test_wrong_arguments_of_the_writer_and_the_maker(tmp_path):
    with pytest.raises(TypeError, match="read_psg"):
        se.write_hypnogram(tmp_path / "a.csv", ["W"], "a.edf")
    with pytest.raises(TypeError, match="read_psg"):
        se.make_hypnogram(["W"], "a.edf")
    for year in (1984, 2085):
        stages = mne.Annotations(0, 30, "Sleep stage W", START.replace(year))
        with pytest.raises(ValueError, match="1985 to 2084"):
            se.write_hypnogram(tmp_path / "a.edf", stages)
