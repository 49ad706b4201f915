"""What is written into annotations is read back, also after they were cut or moved."""

from dataclasses import replace

import numpy as np
import pytest
from detections import detections, searched, settings, spans_at, stages
from numpy.testing import assert_allclose

from mne_sleepevents.annotations import records
from mne_sleepevents.annotations.marks import Marks
from mne_sleepevents.annotations.provenance import (
    Deletion,
    LightsRecord,
    Provenance,
    RunKey,
    RunRecord,
)
from mne_sleepevents.annotations.provenance_io import (
    LIGHTS,
    REVIEW,
    read_provenance,
    write_provenance,
)

KEY = RunKey("spindle", "C3", "r000000")
DARK = LightsRecord({"off": (10.0, "a"), "on": (290.0, "b")}, (0.0, 300.0))


def read(marks):
    return read_provenance(marks)[1]


def moved(marks, seconds):
    return replace(marks, spans=marks.spans + np.reshape(seconds, (-1, 1)))


def join(*parts):
    return Marks.from_rows([mark for part in parts for mark in part.rows()])


def rows_with(marks, kind):
    values = [extras.get("made", "") for extras in marks.extras]
    return [row for row, value in enumerate(values) if f' {{"{kind}":' in value]


def test_the_stored_text_is_that_of_format_version_1():
    deletion = Deletion("a,b;c#d|e", "C3", (40.12345, 41.0))
    marks = write_provenance(stages("WW"), Provenance(deletions=(deletion,)), True)
    assert marks.extras[1]["made"] == (
        r'|1 30.0000 60.0000 {"deleted":["a\u002cb\u003bc\u0023d\u007ce";"C3";'
        "[40.123;41.0]]}"
    )
    assert read(marks).deletions == (deletion._replace(span=(40.123, 41.0)),)


def test_a_tag_has_six_digits_of_the_settings_and_a_sign():
    tag = records.make_tag({"a": 1, "b": 2}, -1)
    assert tag == records.make_tag({"b": 2, "a": 1}) + "-" != records.make_tag({}, -1)
    assert records.read_tag(tag + "|1") == (tag[:7], -1)
    assert records.read_tag(records.make_tag(0, 1))[1] == 1
    assert records.read_tag(np.nan) == records.read_tag("x") == (None, None)


def test_a_run_is_read_back_and_moves_with_its_events():
    time = searched(
        ["N2", "R"],
        [(0, 20.0004), (25, 60)],
        excluded_time=spans_at([30], 30),
        dropped_events=spans_at([40]),
    )
    marks, provenance = read_provenance(moved(detections([5, 9], time=time), -3.004))
    assert [extras["made"] for extras in marks.extras] == ["r000000"] * 2
    assert provenance.runs[KEY].settings == settings()
    (back,) = provenance.runs[KEY].searched
    assert_allclose(back.clean, [[-3, 17], [22, 57]])
    assert_allclose(back.clean_in(["R"]), [[27, 57]])
    assert_allclose(back.clean_in(None), back.clean)
    assert_allclose(back.excluded_time, [[27, 57]])
    assert_allclose(back.dropped_events, [[37, 38]])


@pytest.mark.parametrize(
    ("shifts", "expected"),
    [
        ([7, 7, 7], 7),
        ([7, 7, 7.04], 7),
        ([9, 7, 7], 7),  # one was dragged
        ([5, 7, 7], 7),
        ([5, 7, 9], None),
        ([7, 7.06, 7.12], None),
        ([7, 7.04], 7),
        ([7, 9], None),
        ([7, 7, 7, 9, 9], None),  # two parts of a night were joined
    ],
)
def test_the_searched_time_is_known_only_if_its_copies_agree(shifts, expected):
    one = detections([10])
    copies = moved(join(*[one] * len(shifts)), shifts)
    times = read(copies).runs[KEY].searched
    assert [time.clean[0, 0] for time in times] == (
        [] if expected is None else [expected]
    )


@pytest.mark.parametrize(("longer", "is_known"), [(0.015, True), (0.03, False)])
def test_a_mark_whose_length_has_changed_does_not_show_a_shift(longer, is_known):
    marks = detections([10])
    run = read(replace(marks, spans=marks.spans + np.array([0, longer]))).runs[KEY]
    assert (bool(run.searched), run.settings) == (is_known, settings())


@pytest.mark.parametrize(
    ("n", "expected"), [(1, [0]), (10, [0, 9]), (11, [0, 5, 10]), (20, [0, 10, 19])]
)
def test_a_short_run_has_copies_at_its_ends_and_in_its_middle(n, expected):
    marks = detections(2 * np.arange(n), options={"padding": "x" * 500})
    assert rows_with(marks, "settings") == expected


def test_records_add_a_few_bytes_to_each_mark_and_survive_taking_every_second():
    n = 2000
    events = detections(2 * np.arange(n), time=searched(["N2"] * 30))
    lit = Provenance(
        lights=(DARK._replace(scored=(0, 30 * n)),), staging={"a": "x" * 80}
    )
    epochs = write_provenance(stages(["W"] * n), lit, True)
    for marks, kind, size in (
        (events, "settings", 24),
        (events, "searched", 8),
        (epochs, "lights", 16),
        (epochs, "staging", 8),
    ):
        rows = rows_with(marks, kind)
        text = next(
            t for t in marks.extras[0]["made"].split("|") if f' {{"{kind}":' in t
        )
        assert len(text[text.index("{") :]) * len(rows) / n == pytest.approx(
            size, rel=0.3
        )
        assert 0.4 < np.mean(np.mod(rows, 2)) < 0.6


def test_each_run_keeps_its_own_records():
    marks = join(
        detections([1, 5]),
        detections([3], tag="r111111", method="stft"),
        detections([2], channel="C4"),
    )
    plain, provenance = read_provenance(marks)
    assert [run.settings["method"] for run in provenance.runs.values()] == [
        "adaptive",
        "stft",
        "adaptive",
    ]
    assert write_provenance(plain, provenance).extras == list(marks.extras)


def test_a_detector_that_ran_twice_has_both_searched_times():
    first = detections([5], time=searched(clean=[(0, 30)]))
    second = detections([65], time=searched(clean=[(60, 90)]))
    plain, provenance = read_provenance(join(first, second))
    again = read(write_provenance(plain, provenance).take([1])).runs[KEY]
    assert [time.clean.tolist() for time in again.searched] == [[[0, 30]], [[60, 90]]]


def test_a_run_without_detections_is_stored_on_the_first_and_the_last_event():
    others = detections([40, 50, 60], "k_complex", time=None)
    runs = {KEY._replace(description="mine"): RunRecord(settings(), (searched(),))}
    marks = write_provenance(join(stages("WW"), others, stages("W")), Provenance(runs))
    assert rows_with(marks, "unfound") == [2, 4]
    (empty,) = read(moved(marks, 2)).empty_searches
    assert empty.settings == settings(description="mine")
    assert empty.searched[0].clean.tolist() == [[2, 302]]
    assert rows_with(write_provenance(stages("WWW"), Provenance(runs)), "unfound") == [
        0,
        2,
    ]
    assert not len(write_provenance(stages(""), Provenance(runs)).spans)


def test_what_is_not_known_about_a_run_stays_unknown():
    runs = {KEY: RunRecord(settings()), KEY._replace(channel="C4"): RunRecord(None)}
    marks = write_provenance(stages("W"), Provenance(runs))
    assert read(marks).empty_searches == (RunRecord(settings()),)
    runs = {KEY: RunRecord(None, (searched(),))}
    marks = write_provenance(detections([1], time=None), Provenance(runs))
    assert rows_with(marks, "settings") == []
    assert read(marks).runs[KEY].settings is None


def test_a_deletion_is_stored_once_on_the_nearest_stage():
    marks, gone = (
        join(stages("WWW"), detections([52], time=None)),
        Deletion("x", None, (50.0, 56.0)),
    )
    is_stage = np.array([True, True, True, False])
    written = write_provenance(marks, Provenance(deletions=(gone, gone)), is_stage)
    assert rows_with(written, "deleted") == [1]
    assert written.extras[1]["made"].count("|") == 1
    assert read(moved(written, -10.002)).deletions == (gone._replace(span=(40, 46)),)
    assert rows_with(
        write_provenance(marks, Provenance(deletions=(gone,))), "deleted"
    ) == [3]


def test_a_deletion_on_a_stage_that_was_cut_is_counted_but_not_placed():
    gone = Deletion("x", None, (5.0, 6.0))
    marks = write_provenance(stages("W"), Provenance(deletions=(gone,)), True)
    plain, provenance = read_provenance(replace(marks, spans=spans_at([0], 1.0)))
    assert provenance.deletions == (gone._replace(has_known_time=False),)
    assert read(write_provenance(plain, provenance, True)) == provenance


def test_lights_move_with_the_first_and_with_the_last_stage():
    marks = write_provenance(stages("W" * 10), Provenance(lights=(DARK,)), True)
    assert all(extras["made"].startswith("|") for extras in marks.extras)
    plain, provenance = read_provenance(moved(marks, [-5] * 9 + [100]))
    assert provenance.lights == (
        LightsRecord({"off": (5.0, "a"), "on": (390.0, "b")}, (-5.0, 400.0)),
    )
    assert plain.extras == [{}] * 10
    assert read(replace(marks, spans=marks.spans / 2)).lights == ()


def test_lights_of_two_scorings_stay_with_their_own_stages():
    later = LightsRecord({"off": (310.0, "a")}, (300.0, 600.0))
    marks = write_provenance(stages("W" * 20), Provenance(lights=(DARK, later)), True)
    assert read(marks.take(slice(10))).lights == (DARK,)
    assert read(marks.take(slice(10, None))).lights == (later,)
    assert read(write_provenance(stages("W"), Provenance(lights=(later,)), True)).lights


def test_the_stagers_settings_avoid_epochs_without_probabilities():
    extras = [{"channel": "C3"}, {"p_W": 1.0}, {"p_W": 1.0}, {}]
    provenance = Provenance(staging={"method": "pretrained"})
    marks = write_provenance(replace(stages("?WW?"), extras=extras), provenance, True)
    assert (rows_with(marks, "staging"), read(marks)) == ([1, 2], provenance)
    assert read(write_provenance(stages("WW"), provenance, True)) == provenance


def test_one_kind_is_taken_out_and_the_rest_is_left_as_it_was():
    rest = Provenance(staging={"a": 1}, deletions=(Deletion("x", None, (1.0, 2.0)),))
    before = write_provenance(stages("WWWW"), rest, True)
    lit = write_provenance(before, Provenance(lights=(DARK,)), True)
    saved = write_provenance(lit, Provenance(review={"review": 1}))
    assert rows_with(saved, "review") == [0]
    assert read_provenance(saved, only=REVIEW)[1] == Provenance(review={"review": 1})
    assert read_provenance(saved, only=REVIEW)[0].extras == lit.extras
    assert read_provenance(lit, only=LIGHTS)[0].extras == before.extras


def test_a_record_of_a_later_release_stays_on_its_mark():
    value = '|1 31.0000 61.0000 {"later":[1;2]}'
    marks = replace(stages("WWW"), extras=[{}, {"made": value}, {}])
    plain, provenance = read_provenance(marks)
    assert write_provenance(plain, provenance).extras == marks.extras
    assert rows_with(write_provenance(plain.take([2]), provenance), "later") == [0]


def test_the_records_of_a_run_are_not_read_from_other_marks():
    marks = replace(stages("W"), extras=[{"made": detections([0]).extras[0]["made"]}])
    assert read(marks) == Provenance()


def test_a_users_own_text_under_the_same_key_stays():
    marks = replace(stages("WW"), extras=[{"made": "first|second"}, {}])
    assert write_provenance(*read_provenance(marks)).extras == marks.extras
