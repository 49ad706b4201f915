"""Sleep-EDF Expanded, from PhysioNet."""

import re
from collections import defaultdict
from collections.abc import Iterable
from importlib.resources import files
from numbers import Integral
from pathlib import Path
from typing import Any, Literal

import mne
from mne.utils import logger

from .._checks import check_choice, check_number
from .._messages import listed
from ..channels.picks import Picks
from ..hypnogram.forms import as_timeline
from ..hypnogram.stage_names import SLEEP
from ..io.paths import PathLike
from ..io.recordings.read_psg import read_psg
from .cache import data_folder, fetch

# The address, the folder and its setting are MNE's, so that both share one copy.
_BASE_URL = "https://physionet.org/physiobank/database/sleep-edfx/sleep-{study}"
_FOLDER = "physionet-sleep-data"
_CONFIG_KEY = "PHYSIONET_SLEEP_PATH"
_PREFIXES = {"cassette": "SC4", "telemetry": "ST7"}


@mne.verbose
def fetch_sleep_edf(
    subjects: int | Iterable[int] | Literal["all"],
    nights: int | Iterable[int] = (1, 2),
    *,
    study: str = "cassette",
    path: PathLike | None = None,
    base_url: str | None = None,
    verbose: bool | str | int | None = None,
) -> list[tuple[Path, Path]]:
    """Download nights of Sleep-EDF Expanded, unless they are there already.

    The data are those of Kemp et al. [1]_. A cassette night has about 50 MB. Each file
    is checked against its published checksum, and is shared with
    ``mne.datasets.sleep_physionet``.

    Parameters
    ----------
    subjects : int | iterable of int | "all"
        The numbers in the file names: 0 to 82 for the cassette study and 1 to 24 for
        the telemetry study, with a few gaps. ``SC4031E0`` is subject 3, night 1.
    nights : int | iterable of int
        1, 2 or both. Three cassette subjects have only one of them.
    study : "cassette" | "telemetry"
        Healthy people at home, for about 20 h, or people in hospital with and without
        temazepam.
    path : path-like | None
        The folder that contains ``physionet-sleep-data``. The default is MNE's setting
        ``PHYSIONET_SLEEP_PATH``, else ``MNE_DATA``, else ``~/mne_data``.
    base_url : str | None
        The address of a mirror's folder with the study's files.
    verbose : bool | str | int | None
        How much to log, as in MNE. Above ``"info"`` there is no progress bar.

    Returns
    -------
    files : list of tuple of Path
        The recording and the hypnogram of each night, by subject and then by night.

    See Also
    --------
    read_sleep_edf

    References
    ----------
    .. [1] Kemp B, Zwinderman AH, Tuk B, Kamphuisen HAC, Oberyé JJL (2000). Analysis of
       a sleep-dependent neuronal feedback loop: the slow-wave microcontinuity of the
       EEG. IEEE Transactions on Biomedical Engineering 47(9), 1185-1194.
    """
    check_choice("study", study, _PREFIXES)
    published = _published(study)
    known = sorted({subject for subject, _ in published})
    is_all = isinstance(subjects, str) and subjects == "all"
    wanted_nights = _check_numbers("nights", nights, [1, 2])
    chosen = []
    for subject in known if is_all else _check_numbers("subjects", subjects, known):
        found = [(subject, n) for n in wanted_nights if (subject, n) in published]
        if len(found) < len(wanted_nights):
            only = next(n for n in (1, 2) if (subject, n) in published)
            message = f"Subject {subject} of the {study} study has only night {only}"
            if not found and not is_all:
                raise ValueError(f"{message}. Ask for that night.")
            logger.info(message)
        chosen += found
    folder = data_folder(path, _CONFIG_KEY) / _FOLDER
    url = base_url or _BASE_URL.format(study=study)
    return [
        (fetch(*night["PSG"], url, folder), fetch(*night["Hypnogram"], url, folder))
        for night in map(published.__getitem__, chosen)
    ]


@mne.verbose
def read_sleep_edf(
    subject: int,
    night: int = 1,
    *,
    study: str = "cassette",
    margin: float | None = None,
    picks: Picks = None,
    path: PathLike | None = None,
    base_url: str | None = None,
    verbose: bool | str | int | None = None,
) -> mne.io.BaseRaw:
    """Open a night of Sleep-EDF Expanded with its hypnogram, downloading it if needed.

    Parameters
    ----------
    subject, night : int
        Which night, as for :func:`fetch_sleep_edf`.
    study : "cassette" | "telemetry"
        Which study.
    margin : float | None
        If given, the Raw is cut to the sleep period and this many seconds on each side.
        Most papers keep 1800, as a cassette recording is mostly daytime.
    picks : str | list | slice | None
        The channels to read, as for :func:`~mne_sleepevents.read_psg`. With
        ``["eeg", "eog"]`` the samples stay on disk; all channels take about 450 MB.
    path, base_url
        As for :func:`fetch_sleep_edf`.
    verbose : bool | str | int | None
        How much to log, as in MNE.

    Returns
    -------
    raw : mne.io.Raw
        The recording at 100 Hz, with the scorer's stages in ``raw.annotations``. The
        EMG of the cassette study is an envelope, recorded once a second.
    """
    if not isinstance(subject, Integral) or not isinstance(night, Integral):
        raise TypeError(
            f"subject and night must be one number each; got {subject!r} and {night!r}."
        )
    if margin is not None:
        margin = check_number("margin", margin)
    ((recording, hypnogram),) = fetch_sleep_edf(
        subject, night, study=study, path=path, base_url=base_url
    )
    raw = read_psg(recording, hypnogram, picks=picks)
    sleep = as_timeline(raw.annotations).spans(SLEEP)
    if margin is None or not len(sleep):
        return raw
    last = min(sleep[-1, 1] + margin - 1 / raw.info["sfreq"], raw.times[-1])
    raw.crop(max(sleep[0, 0] - margin, 0.0), last)
    # MNE keeps the epochs that only touch the cut, with a duration of zero.
    raw.annotations.delete((raw.annotations.duration < 1e-3).nonzero()[0])
    return raw


def _published(study: str) -> dict[tuple[int, int], dict[str, tuple[str, str]]]:
    """Return each night's file names and checksums, from the list that MNE ships."""
    listing = files("mne.datasets.sleep_physionet").joinpath("SHA1SUMS").read_text()
    line = rf"(\w{{40}}) +({_PREFIXES[study]}(\d\d)(\d)\w\w-(PSG|Hypnogram)\.edf)"
    nights: dict[tuple[int, int], dict[str, tuple[str, str]]] = defaultdict(dict)
    for digest, name, subject, night, kind in re.findall(line, listing):
        nights[int(subject), int(night)][kind] = (name, f"sha1:{digest}")
    return dict(nights)


def _check_numbers(name: str, given: Any, allowed: list[int]) -> list[int]:
    """Return an argument of one number or several as a sorted list, checked."""
    values = list(given) if isinstance(given, Iterable) else [given]
    if not values or any(isinstance(v, bool) or v not in allowed for v in values):
        raise ValueError(f"{name} must be among {listed(allowed)}; got {given!r}.")
    return sorted({int(value) for value in values})
