import mne
import numpy as np
import pandas as pd
import pytest
from making import every_clock, raw_of

from mne_sleepevents.io.results import night_files


@every_clock
def test_the_files_of_a_night(tmp_path, date, first_samp):
    raw = raw_of(date, first_samp, seconds=60)
    annotations = mne.Annotations(
        [0, 1.2371],
        [60, 0.12345678],
        ["Sleep stage W", "spindle"],
        ch_names=[(), ("C3-A2",)],
        extras=[{}, {"peak_hz": 13.0, "made": "x", "cycle": 7}],
    )
    on_raw = raw.set_annotations(annotations).annotations
    annotations = on_raw if date else annotations
    summary, extra = pd.DataFrame({"n": [1]}), pd.DataFrame({"cycle": 1, "x": [2, 3]})
    (night_dir := tmp_path / "a").mkdir()
    writers = night_files.writers(raw, annotations, summary, "a", extra)
    for name, write in writers.items():
        write(night_dir / name)
    rows = pd.read_csv(night_dir / "a_events.tsv", sep="\t")
    assert list(rows.iloc[1].items()) == [
        ("onset", 1.2371),
        ("duration", 0.123457),
        ("trial_type", "spindle"),
        ("sample", 124),
        ("channel", "C3-A2"),
        ("cycle", 7),
        ("peak_hz", 13),
        ("x", 3),
    ]
    assert rows["channel"].isna()[0]
    assert (night_dir / "a_summary.csv").read_text().split() == ["n", "1"]
    assert annotations.duration[0] == 60
    saved = night_files.read_annotations(night_dir)
    assert 59.99 < saved.duration[0] < 60
    onsets = raw.copy().set_annotations(saved).annotations.onset
    np.testing.assert_allclose(onsets, on_raw.onset, atol=1e-3)


def test_missing_annotations(tmp_path):
    with pytest.raises(ValueError, match="missing or damaged"):
        night_files.read_annotations(tmp_path)


@pytest.mark.parametrize(
    ("column", "words", "unit"),
    [
        ("onset", "From the first sample", "s"),
        ("p_N2", "probability of stage N2.", None),
        ("up_slope_uv_per_s", "event's up slope, as", "uV/s"),
        ("trough_time_s", "event's trough time, from the onset, as", "s"),
        ("symmetry", "event's symmetry, as", None),
    ],
)
def test_the_sidecar_describes_a_column(column, words, unit):
    entry = night_files.sidecar(pd.DataFrame(columns=[column]))[column]
    assert words in entry["Description"]
    assert entry.get("Units") == unit
