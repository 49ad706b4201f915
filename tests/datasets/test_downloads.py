"""Every download here is from a server on loopback, except where it is switched on."""

import hashlib
import os
import shutil
import socket
import threading
from datetime import date, time
from http.server import BaseHTTPRequestHandler, HTTPServer

import edfio
import mne
import numpy as np
import pooch
import pytest

from mne_sleepevents import datasets, sleep_statistics, stage_labels
from mne_sleepevents.datasets import cache, sleep_edf

CONTENT = b"some samples" * 1000
CHECKSUM = f"sha1:{hashlib.sha1(CONTENT).hexdigest()}"
NIGHT = ("SC4001E0-PSG.edf", "SC4001EC-Hypnogram.edf")


@pytest.fixture(autouse=True)
def _own_settings(monkeypatch):
    monkeypatch.delenv(cache.REGISTRY_VARIABLE, raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def server():
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            web.asked.append(self.path)
            content = web.files.get(self.path.lstrip("/"))
            self.send_response(404 if content is None else 200)
            self.send_header("Content-Length", str(len(content or b"")))
            self.end_headers()
            self.wfile.write((content or b"")[: web.breaks_after])

        def log_message(self, *_):
            """Keep quiet."""

    with HTTPServer(("127.0.0.1", 0), Handler) as web:
        web.files, web.asked, web.breaks_after = {"a.edf": CONTENT}, [], None
        web.url = f"http://127.0.0.1:{web.server_port}/"
        thread = threading.Thread(target=web.serve_forever, args=(0.01,))
        thread.start()
        yield web
        web.shutdown()
        thread.join()


@pytest.fixture
def offline():
    """The address of a port that is ours, and on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    """A short night under the names of the first cassette night."""
    folder = tmp_path / "physionet-sleep-data"
    folder.mkdir()
    rates = {"EEG Fpz-Cz": 100, "EOG horizontal": 100, "Resp oro-nasal": 1}
    noise = np.random.default_rng(0).normal(0, 20, 60_000)
    start = {
        "recording": edfio.Recording(startdate=date(1989, 4, 24)),
        "starttime": time(16, 13),
    }
    signals = [
        edfio.EdfSignal(noise[: 600 * rate], rate, label=name, physical_dimension="uV")
        for name, rate in rates.items()
    ]
    edfio.Edf(signals, **start).write(folder / NIGHT[0])
    runs = [(0, 300, "W"), (300, 60, "2"), (360, 60, "4"), (420, 180, "W")]
    stages = [edfio.EdfAnnotation(t, d, f"Sleep stage {s}") for t, d, s in runs]
    stages.append(edfio.EdfAnnotation(600, 9000, "Sleep stage ?"))
    edfio.Edf([], annotations=stages, **start).write(folder / NIGHT[1])
    digests = [hashlib.sha256((folder / n).read_bytes()).hexdigest() for n in NIGHT]
    lines = [f"{name} {digest}\n" for name, digest in zip(NIGHT, digests, strict=True)]
    (tmp_path / "registry.txt").write_text("".join(lines))
    monkeypatch.setenv(cache.REGISTRY_VARIABLE, str(tmp_path / "registry.txt"))
    monkeypatch.setenv("PHYSIONET_SLEEP_PATH", str(tmp_path))
    return folder


def test_a_file_is_downloaded_once_and_again_if_damaged(server, tmp_path):
    for _ in range(2):
        path = cache.fetch("a.edf", CHECKSUM, server.url, tmp_path / "new")
    assert (path.read_bytes(), server.asked) == (CONTENT, ["/a.edf"])
    path.write_bytes(CONTENT[:10])
    assert (
        cache.fetch("a.edf", CHECKSUM, server.url, path.parent).read_bytes() == CONTENT
    )


@pytest.mark.parametrize(("level", "is_shown"), [("info", True), ("warning", False)])
def test_progress(server, tmp_path, capsys, monkeypatch, level, is_shown):
    records = []
    monkeypatch.setattr(pooch.get_logger(), "callHandlers", records.append)
    with mne.use_log_level(level):
        cache.fetch("a.edf", CHECKSUM, server.url, tmp_path)
    assert ("100%" in capsys.readouterr().err) == bool(records) == is_shown


@pytest.mark.parametrize(
    ("files", "breaks_after", "message"),
    [
        ({"a.edf": b"a login page"}, None, "wrong checksum, and was discarded"),
        ({"a.edf": CONTENT}, 5000, "download failed"),
        ({}, None, "404"),
    ],
)
def test_a_bad_download_leaves_nothing(server, tmp_path, files, breaks_after, message):
    server.files, server.breaks_after = files, breaks_after
    with pytest.raises(OSError, match=message):
        cache.fetch("a.edf", CHECKSUM, server.url, tmp_path)
    assert not list(tmp_path.iterdir())
    assert not pooch.get_logger().filters


def test_offline_the_error_says_which_file_to_put_where(offline, tmp_path):
    with pytest.raises(OSError, match="Cannot get ST7042J0-PSG") as error:
        datasets.fetch_sleep_edf(
            4, 2, study="telemetry", path=tmp_path, base_url=offline
        )
    assert f"download {offline}/ST7042J0-PSG.edf" in str(error.value)
    assert f"as {tmp_path / 'physionet-sleep-data' / 'ST7042J0-PSG.edf'}." in str(
        error.value
    )
    with pytest.raises(OSError, match=r"mne-sleepevents-data.segment_data\.csv"):
        datasets.read_example(path=tmp_path, base_url=offline)


def test_every_night_is_listed_with_both_files():
    for study, count in (("cassette", 153), ("telemetry", 44)):
        nights = sleep_edf._published(study)
        assert [len(night) for night in nights.values()] == [2] * count


def test_the_cache_is_that_of_mne(stand_in, offline):
    ours = datasets.fetch_sleep_edf(0, 1, base_url=offline)
    theirs = mne.datasets.sleep_physionet.age.fetch_data([0], [1], base_url=offline)
    assert [list(map(str, pair)) for pair in ours] == theirs


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"subjects": 39}, "subjects must be among 0, 1"),
        ({"subjects": 0, "study": "telemetry"}, "among 1, 2, 4"),
        ({"subjects": [0], "nights": 3}, "nights must be among 1, 2"),
        ({"subjects": 13, "nights": 2}, "has only night 1"),
        ({"subjects": 0, "study": "age"}, "study must be one of"),
        ({"subjects": True}, "subjects must be among"),
        ({"subjects": []}, "subjects must be among"),
    ],
)
def test_nights_that_do_not_exist(offline, tmp_path, arguments, message):
    with pytest.raises(ValueError, match=message):
        datasets.fetch_sleep_edf(**arguments, path=tmp_path, base_url=offline)


def test_read_sleep_edf(stand_in, offline):
    raw = datasets.read_sleep_edf(0, base_url=offline)
    assert raw.get_channel_types() == ["eeg", "eog", "resp"]
    assert len(stage_labels(raw.annotations)) == 20
    cut = datasets.read_sleep_edf(0, margin=30, picks="eeg", base_url=offline)
    assert (cut.first_time, cut.n_times, cut.preload) == (270, 18_000, False)
    assert stage_labels(cut.annotations).tolist() == ["W", "N2", "N2", "N3", "N3", "W"]
    assert len(cut.annotations) == 6


def test_stand_ins_are_announced_checked_and_never_taken_unasked(
    stand_in, offline, monkeypatch
):
    with mne.utils.catch_logging() as log:
        datasets.fetch_sleep_edf(0, 1, base_url=offline)
    assert "SC4001E0-PSG.edf is a stand-in" in log.getvalue()
    (stand_in / NIGHT[1]).write_bytes(b"changed")
    with pytest.raises(OSError, match="missing or has another checksum"):
        datasets.fetch_sleep_edf(0, 1, base_url=offline)
    monkeypatch.delenv(cache.REGISTRY_VARIABLE)
    with pytest.raises(OSError, match="file that is there has the wrong checksum"):
        datasets.fetch_sleep_edf(0, 1, base_url=offline)


def test_published_hypnograms_pass_their_checksums(data, offline, tmp_path):
    for study, night in (("cassette", (0, 2)), ("telemetry", (4, 1))):
        name, checksum = sleep_edf._published(study)[night]["Hypnogram"]
        shutil.copy(data / "sleep-edf" / name, tmp_path)
        assert cache.fetch(name, checksum, offline, tmp_path) == tmp_path / name


def test_the_example(data, server, tmp_path):
    server.files = {p.name: p.read_bytes() for p in data.glob("prerau-segment/*.csv")}
    raw = datasets.read_example(path=tmp_path, base_url=server.url)
    assert raw.n_times / 6000 == pytest.approx(84, abs=0.5)
    assert 10e-6 < raw.get_data().std() < 50e-6
    assert sleep_statistics(raw.annotations)["N3_min"] == pytest.approx(18.5)


@pytest.mark.parametrize(
    ("study", "subject", "name", "sleep_min"),
    [("cassette", 0, NIGHT[0], 326.5), ("telemetry", 4, "ST7041J0-PSG.edf", 476.0)],
)
def test_real_nights(offline, study, subject, name, sleep_min):
    folder = cache.data_folder(None, "PHYSIONET_SLEEP_PATH") / "physionet-sleep-data"
    may_download = os.environ.get("MNE_SLEEPEVENTS_TEST_DOWNLOAD") == "1"
    if not may_download and len(list(folder.glob(f"{name[:6]}*.edf"))) < 2:
        pytest.skip(f"{name} is not cached: set MNE_SLEEPEVENTS_TEST_DOWNLOAD=1")
    raw = datasets.read_sleep_edf(
        subject, study=study, margin=1800, base_url=None if may_download else offline
    )
    assert raw.get_channel_types()[:3] == ["eeg", "eeg", "eog"]
    assert raw.info["sfreq"] == 100
    assert sleep_statistics(raw.annotations)["total_sleep_min"] == sleep_min


def test_which_nights_are_fetched(monkeypatch, tmp_path):
    monkeypatch.setattr(sleep_edf, "fetch", lambda name, _, url, folder: name[:6])

    def nights(*arguments):
        pairs = datasets.fetch_sleep_edf(*arguments, path=tmp_path, verbose="info")
        return [recording for recording, _ in pairs]

    with mne.utils.catch_logging() as log:
        assert nights([36, 13, 1]) == ["SC4011", "SC4012", "SC4131", "SC4362"]
    assert log.getvalue().splitlines() == [
        "Subject 13 of the cassette study has only night 1",
        "Subject 36 of the cassette study has only night 2",
    ]
    assert (len(nights("all", 1)), len(nights("all", 2))) == (76, 77)


def test_the_arguments_of_read_sleep_edf(stand_in, offline):
    for subject, night in (([0], 1), (0, [1])):
        with pytest.raises(TypeError, match="one number each"):
            datasets.read_sleep_edf(subject, night, base_url=offline)
    with pytest.raises(ValueError, match="margin must be"):
        datasets.read_sleep_edf(0, margin=-1, base_url=offline)
    raw = datasets.read_sleep_edf(0, margin=1800, picks="eeg", base_url=offline)
    assert (raw.first_time, raw.n_times) == (0, 60_000)


def test_a_registry_that_does_not_exist(offline, tmp_path, monkeypatch):
    monkeypatch.setenv(cache.REGISTRY_VARIABLE, str(tmp_path / "absent"))
    with pytest.raises(FileNotFoundError, match="which is not a file"):
        cache.fetch("a.edf", CHECKSUM, offline, tmp_path)


def test_the_example_is_in_microvolts_at_100_hz(offline, tmp_path, monkeypatch):
    (folder := tmp_path / "mne-sleepevents-data").mkdir()
    files = {
        "segment_data.csv": "20\n-20\n" * 3000,
        "segment_stages.csv": "0,5\n30,2\n",
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    lines = [f"{name} md5:{pooch.file_hash(folder / name, 'md5')}\n" for name in files]
    (tmp_path / "registry.txt").write_text("".join(lines))
    monkeypatch.setenv(cache.REGISTRY_VARIABLE, str(tmp_path / "registry.txt"))
    raw = datasets.read_example(path=tmp_path, base_url=offline)
    assert (raw.info["sfreq"], raw.get_data()[0, 0]) == (100, pytest.approx(20e-6))
    assert stage_labels(raw.annotations).tolist() == ["W", "N2"]
