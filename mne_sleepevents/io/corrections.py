"""The file in which the review window keeps a person's work: MNE's annotations."""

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
_PROBE_S = 2.0


class Corrections:
    """The saved annotations of one recording, which no other recording's replace.

    Attributes
    ----------
    path : Path
    time : float
        Where the window was after the last edit, in seconds, once that is read.
    is_ours : bool
        Whether the window wrote what was read.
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
        self._identity, self._stamp = _identity_of(raw), self._stamp_now()

    def _stamp_now(self) -> tuple[int, int] | None:
        if not self.path.exists():
            return None
        status = self.path.stat()
        return status.st_mtime_ns, status.st_size

    def read(self) -> mne.Annotations | None:
        """Return what is saved, for ``raw.set_annotations``; None if nothing is."""
        if self._stamp is None:
            return None
        try:
            with mne.use_log_level("error"):
                saved = mne.read_annotations(self.path)
        except Exception as error:  # MNE lets through whatever a damaged file causes
            raise ValueError(
                f"MNE finds no annotations in {self.path} ({error}), which is left as "
                "it is. Put a sound copy in its place, or name another path."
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
        self._check(saved, identity)
        return saved

    def _check(self, saved: mne.Annotations, identity: Record) -> None:
        raw, own = self._raw, self._identity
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
        elif not sp.inside(
            spans_of(saved, raw), _whole(raw, sp.EPOCH_TOLERANCE_S)
        ).all():
            cause = "another date or length"
        if cause:
            raise ValueError(
                f"{self.path} holds the annotations of a recording with {cause}, and "
                "is left as it is. Open the recording as it was then, or name another "
                "path."
            )

    def save(self, time: float) -> None:
        """Write the Raw's annotations, whole or not at all."""
        if self._stamp_now() not in (self._stamp, None):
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
            with scratch.open("rb+") as file:  # so that it outlasts a power cut too
                os.fsync(file.fileno())
        self._stamp = self._stamp_now()


def _whole(raw: mne.io.BaseRaw, slack: float) -> sp.Spans:
    return sp.as_spans([-slack], [duration_of(raw) + slack])


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]


def _identity_of(raw: mne.io.BaseRaw) -> Record:
    """Describe a recording: if moved it keeps its samples, and if filtered its file."""
    start = int(raw.n_times) // 2
    stop = min(start + round(_PROBE_S * raw.info["sfreq"]), int(raw.n_times))
    probe = raw.get_data(start=start, stop=stop, verbose="error")
    files = [os.fsencode(Path(name).resolve()) for name in raw.filenames if name]
    return {
        "extent": [round(float(raw.first_time), 3), round(duration_of(raw), 3)],
        "samples": _digest(probe.astype(np.complex64).tobytes()),
        "file": _digest(b"".join(files)) if files else None,
    }
