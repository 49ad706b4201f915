"""A small real recording for examples."""

import mne
import numpy as np

from ..io.paths import PathLike
from ..io.scorings.read import read_hypnogram
from .cache import data_folder, fetch

_BASE_URL = (
    "https://raw.githubusercontent.com/preraulab/pyDYNAM-O/"
    "6f79be8fa649a1871bced8fe75b13c1deca5c3af/examples/_example_data"
)
_FOLDER = "mne-sleepevents-data"
_SHA256 = {
    "segment_data.csv": (
        "a8f4490ffb5e0b6c92f09415b45acfb3950cce629834755bdb7e4823cc3590e1"
    ),
    "segment_stages.csv": (
        "25a7d5ff1542d35103a5353c3cb10f23d91435fd773a6659f28e1b243c973621"
    ),
}
_SFREQ_HZ = 100.0


@mne.verbose
def read_example(
    *,
    path: PathLike | None = None,
    base_url: str | None = None,
    verbose: bool | str | int | None = None,
) -> mne.io.BaseRaw:
    """Open 84 min of real sleep EEG with its stages, downloading 4 MB the first time.

    The recording and its scoring are the example of the Prerau Lab's pyDYNAM-O, whose
    repository has the BSD-3-Clause licence. It holds N2, N3 and REM sleep.

    Parameters
    ----------
    path : path-like | None
        The folder that contains ``mne-sleepevents-data``. The default is MNE's setting
        ``MNE_DATA``, else ``~/mne_data``.
    base_url : str | None
        The address of a mirror's folder with the two files.
    verbose : bool | str | int | None
        How much to log, as in MNE. Above ``"info"`` there is no progress bar.

    Returns
    -------
    raw : mne.io.Raw
        One channel, ``EEG``, at 100 Hz, with the stages in ``raw.annotations``. The
        source names neither the electrode nor the unit; microvolts are assumed.
    """
    url, folder = base_url or _BASE_URL, data_folder(path) / _FOLDER
    samples, stages = (
        fetch(name, f"sha256:{digest}", url, folder) for name, digest in _SHA256.items()
    )
    info = mne.create_info(["EEG"], _SFREQ_HZ, "eeg")
    raw = mne.io.RawArray(1e-6 * np.loadtxt(samples)[np.newaxis], info, verbose="error")
    return raw.set_annotations(read_hypnogram(stages, raw, coding="prerau"))
