"""Whatever a file holds, the reader returns stages or raises its own error."""

import io
import os

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from making import RELEASED

from mne_sleepevents import read_hypnogram
from mne_sleepevents.hypnogram.forms import as_timeline

pytestmark = pytest.mark.filterwarnings("ignore:The hypnogram:RuntimeWarning")

EXAMPLES = int(os.environ.get("MNE_SLEEPEVENTS_TEST_EXAMPLES", "150"))
quick = settings(max_examples=EXAMPLES, derandomize=True, deadline=None, database=None)

STORED = RELEASED / "hypnograms"
NAMES = [
    "onset",
    "duration",
    "end",
    "stage",
    "event",
    "epoch",
    "date",
    "time",
    "p_W",
    "orig_time",
    "sample",
    "x",
]
CELLS = [
    *[
        "W",
        "N2",
        "REM",
        "?",
        "A",
        "arousal",
        "0",
        "1",
        "2",
        "5",
        "30",
        "60",
        "90",
        "-30",
        "0,5",
        "1,020",
        "1e99",
        "nan",
        "1700000000",
    ],
    *["23:59:30", "00:00:00", "22.10.00", "7:05", "01/02/2024", "31.12.9999", "#N/A"],
    *["", '"', "Sleep stage 2", "2024-02-01 23:59:30", "13/02/24 1:00:00 PM"],
]
XML = (
    b"<a><EpochLength>30</EpochLength><ScoredEvent><EventType>Stages</EventType>"
    b"<EventConcept>Wake|0</EventConcept><Start>0</Start><Duration>60</Duration>"
    b"</ScoredEvent></a>"
)


def workbook():
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["W"])
    book.save(content)
    return content.getvalue()


VALID = [(p.name, p.read_bytes()) for p in sorted(STORED.glob("night.*"))]
VALID += [("night.xml", XML), ("night.xlsx", workbook())]


@pytest.fixture(scope="module")
def check(tmp_path_factory):
    folder = tmp_path_factory.mktemp("any")

    def check(name, content, **options):
        (folder / name).write_bytes(content)
        try:
            hypnogram = read_hypnogram(folder / name, **options)
        except ValueError as error:
            message = str(error)
        else:
            assert np.all(hypnogram.duration > 0)
            assert len(as_timeline(hypnogram).labels)
            return
        assert str(folder / name) in message

    return check


@quick
@given(st.sampled_from(["a.txt", "a.edf", "a.fif"]), st.binary(max_size=300))
def test_any_bytes(check, name, content):
    check(name, content)


@quick
@given(st.data(), st.integers(1, 4), st.sampled_from(",;\t "), st.booleans())
def test_any_table(check, data, width, delimiter, has_header):
    def rows(cells, most):
        row = st.lists(st.sampled_from(cells), min_size=width, max_size=width)
        return data.draw(st.lists(row, min_size=1, max_size=most))

    table = rows(NAMES, 1) * has_header + rows(CELLS, 4)
    text = "\n".join(map(delimiter.join, table))
    check("a.csv", text.encode(), coding=data.draw(st.sampled_from([None, "rk"])))


@quick
@given(st.sampled_from(VALID), st.data())
def test_any_damage(check, valid, data):
    name, content = valid
    at = data.draw(st.integers(0, len(content)))
    junk = data.draw(st.binary(max_size=3) | st.sampled_from([b"9", b"-", b"\n", b","]))
    check(
        name,
        content[:at]
        + junk
        + content[at + data.draw(st.sampled_from([len(junk), 9999])) :],
    )
