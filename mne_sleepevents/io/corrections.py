"""The file of MNE annotations in which the review window saves the user's edits."""

import hashlib
import os
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np

from ..annotations.clock import clip_for_fif, duration_of, spans_of
from ..annotations.marks import Marks
from ..annotations.provenance import Provenance
from ..annotations.provenance_io import REVIEW, read_provenance, write_provenance
from ..annotations.records import RECORD_KEY, Record
from ..dsp import spans as sp
from .paths import PathLike, as_path, atomic_write, check_target
from .results.folder import RECORD

_ENDINGS = ("-annot.fif", "_annot.fif")
_PROBE_S = 2.0  # the length of signal, from the middle, that identifies a recording


class Corrections:
    """The saved annotations of one recording.

    The file identifies its recording, and is refused for any other one.

    Attributes
    ----------
    path : Path
        The file, which need not exist yet.
    time : float
        The position of the window after the last edit, in seconds. ``read`` sets it.
    is_ours : bool
        Whether the review window wrote the file. ``read`` sets it.
    """

    def __init__(self, path: PathLike, raw: mne.io.BaseRaw) -> None:
        if not (path := as_path(path)).name.endswith(_ENDINGS):
            raise ValueError(
                f"path must end in '-annot.fif', as MNE's annotations do; got "
                f"{path.name!r}. Name it like 'night-annot.fif'."
            )
        if (
            path.name == f"{path.parent.name}_annot.fif"
            and path.with_name(RECORD).exists()
        ):
            raise ValueError(
                f"{path} is among a cohort's results, where a run may replace it. Use "
                f"the command: mne-sleepevents review RESULTS {path.parent.name}"
            )
        self.path, self._raw = check_target(path, overwrite=True).resolve(), raw
        self.time, self.is_ours = 0.0, False
        self._identity, self._stamp = _identity_of(raw), self._current_stamp()

    def _current_stamp(self) -> tuple[int, int] | None:
        """Return the file's time and size, which change when a program writes it."""
        if not self.path.exists():
            return None
        status = self.path.stat()
        return status.st_mtime_ns, status.st_size

    def read(self) -> mne.Annotations | None:
        """Return annotations for ``raw.set_annotations``, or None without a file."""
        if self._stamp is None:
            return None
        try:
            with mne.use_log_level("error"):
                saved = mne.read_annotations(self.path)
        except Exception as error:  # a damaged file can cause any error in MNE
            raise ValueError(
                f"MNE finds no annotations in {self.path} ({error}), which is left as "
                "it is. Replace it with an undamaged copy, or name another path."
            ) from error
        marks = Marks.new(
            spans_of(saved, None), "", extras=[e.data for e in saved.extras]
        )
        marks, provenance = read_provenance(marks, only=REVIEW)
        for extras, without_review in zip(saved.extras, marks.extras, strict=True):
            extras.data = without_review
        identity = self._identity
        if (review := provenance.review) is not None:
            identity, self.time, self.is_ours = review[REVIEW], review["time"], True
        self._check_recording(saved, identity)
        return saved

    def _check_recording(self, saved: mne.Annotations, identity: Record) -> None:
        """Raise an error if the saved annotations belong to another recording."""
        raw, own = self._raw, self._identity
        whole = sp.as_spans(
            [-sp.EPOCH_TOLERANCE_S], [duration_of(raw) + sp.EPOCH_TOLERANCE_S]
        )
        cause = None
        if not np.allclose(
            identity["extent"], own["extent"], rtol=0, atol=sp.EPOCH_TOLERANCE_S
        ):
            cause = "another length, or another crop"
        elif identity["samples"] != own["samples"] and (
            own["file"] is None or identity["file"] != own["file"]
        ):
            cause = "other samples"
        elif absent := {n for names in saved.ch_names for n in names} - {*raw.ch_names}:
            cause = f"the channel {min(absent)!r}"
        elif saved.orig_time is not None and raw.info["meas_date"] is None:
            cause = "a date"
        elif not sp.inside(spans_of(saved, raw), whole).all():
            cause = "another date or length"
        if cause:
            raise ValueError(
                f"{self.path} holds the annotations of a recording with {cause}, and "
                "is left as it is. Open the recording as it was then, or name another "
                "path."
            )

    def save(self, time: float) -> None:
        """Write the Raw's annotations and the window's position, in one atomic step."""
        if self._current_stamp() not in (self._stamp, None):
            raise FileExistsError(
                f"{self.path.name} was changed by another window or program, and is "
                "not replaced."
            )
        raw = self._raw
        marks = Marks.from_annotations(raw, raw.annotations)
        marks = replace(marks, spans=clip_for_fif(marks.spans, raw))
        had_key = bool(marks.extras and marks.extras[0].get(RECORD_KEY))
        review = {REVIEW: self._identity, "time": time, "had_key": had_key}
        saved = write_provenance(marks, Provenance(review=review)).to_annotations(raw)
        with atomic_write(self.path, overwrite=True) as scratch:
            saved.save(scratch, verbose="error")
            with scratch.open("rb+") as file:  # the edits must survive a power cut too
                os.fsync(file.fileno())
        self._stamp = self._current_stamp()


def _short_hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]


def _identity_of(raw: mne.io.BaseRaw) -> Record:
    """Return the values by which a recording is recognised later.

    A recording that was moved has the same ``samples``, and one that was filtered has
    the same ``file``. One of the two is enough.
    """
    start = int(raw.n_times) // 2
    stop = min(start + round(_PROBE_S * raw.info["sfreq"]), int(raw.n_times))
    probe = raw.get_data(start=start, stop=stop, verbose="error")
    files = [os.fsencode(Path(name).resolve()) for name in raw.filenames if name]
    return {
        "extent": [round(float(raw.first_time), 3), round(duration_of(raw), 3)],
        "samples": _short_hash(probe.astype(np.complex64).tobytes()),
        "file": _short_hash(b"".join(files)) if files else None,
    }
