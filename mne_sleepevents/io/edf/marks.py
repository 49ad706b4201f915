"""The clock and the marks of an EDF+ recording, on the samples that are read."""

from dataclasses import dataclass

import mne
import numpy as np

from ..._messages import length_of_time, warn
from ...dsp import spans as sp
from .annotations import JITTER_S, EdfAnnotations, on_samples, record_clock
from .header import EdfHeader

_GAP_TEXT = "BAD_ACQ_SKIP"  # MNE's own name for samples that were never recorded
_NOTABLE_DRIFT_S = 1.0


@dataclass(frozen=True)
class Layout:
    """Where the records and the marks lie.

    Attributes
    ----------
    firsts : ndarray
        Each record's first sample.
    spans, texts
        The marks, in seconds from the first sample.
    gaps : ndarray, shape (n, 2)
        The time that was not recorded.
    drift_s : float
        By how much, at most, the samples fall behind the stated times or lead them.
    """

    firsts: np.ndarray
    spans: sp.Spans
    texts: list[str]
    gaps: sp.Spans
    drift_s: float

    @classmethod
    def of(cls, header: EdfHeader, found: EdfAnnotations, per_record: int) -> "Layout":
        """Lay out the records for channels with so many samples in each."""
        sfreq = per_record / header.record_s
        starts, places = record_clock(header, found.starts)
        joined = per_record * np.arange(header.n_records)
        firsts = joined + np.round(places * sfreq - joined + 1e-3).astype(int)
        stops = firsts[:-1] + per_record
        gaps = sp.as_spans(stops, firsts[1:])[firsts[1:] > stops] / sfreq
        spans = on_samples(found.spans, starts, firsts / sfreq)
        return cls(firsts, spans, found.texts, gaps, np.abs(starts - places).max())

    @property
    def is_as_stored(self) -> bool:
        """Whether MNE's own reader would give the same times."""
        return not len(self.gaps) and self.drift_s <= JITTER_S

    def report(self) -> None:
        """Warn of gaps and of drift."""
        if len(self.gaps):
            warn(
                f"The recording was interrupted {len(self.gaps)} time(s), for "
                f"{length_of_time(sp.total(self.gaps))} in all. To keep its times, the "
                f"gaps are filled with zeros and marked {_GAP_TEXT}."
            )
        if self.drift_s > _NOTABLE_DRIFT_S:
            warn(
                "The data records do not quite follow each other, which adds up to "
                f"{length_of_time(self.drift_s)}. The file's own annotations were "
                "moved onto their samples; a scoring in another file that goes by the "
                "clock will be off by up to that much."
            )

    def annotations(self, kept: list[str], names: list[str]) -> mne.Annotations:
        """Return the marks, without those about channels that were not ``kept``."""
        rows: list[tuple] = [(*gap, _GAP_TEXT, []) for gap in self.gaps.tolist()]
        shared: dict[tuple, list[str]] = {}
        for span, text in zip(self.spans.tolist(), self.texts, strict=True):
            bare, _, name = text.rpartition("@@")  # how MNE exports a channel
            if not bare or name not in names:
                rows.append((*span, text, []))
            elif name in kept:
                shared.setdefault((*span, bare), []).append(name)
        rows += [(*key, list(dict.fromkeys(about))) for key, about in shared.items()]
        start, stop, texts, channels = zip(*rows, strict=True) if rows else [()] * 4
        duration = np.round(np.subtract(stop, start), 7)
        return mne.Annotations(start, duration, texts, ch_names=channels)
