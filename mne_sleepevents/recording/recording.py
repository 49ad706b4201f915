"""A Raw as the detectors and stagers see it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, TypeVar

import mne

from .._checks import check_n_jobs, check_raw
from .._parallel import in_threads, without_blas_threads
from ..annotations.clock import duration_of
from ..channels.layout import ChannelLayout
from ..channels.picks import Channel
from ..dsp import spans as sp
from ..dsp.trace import Trace
from .bad_spans import BadSpans
from .faults.checks import clean_eeg
from .faults.heartbeat import Lead
from .issues import about_slip, check_rate, complaints, report
from .options import ReadOptions
from .requirements import SignalRequirements
from .samples import SFREQ, OpenSamples, as_mne_reads, read_channels
from .signal import Signal, prepare

_PASS_BYTES = 750e6  # 64 channels of 8 h; more than that takes further passes
_MOST_SHARING = 6  # with more channels kept, memory matters more than a second FFT

R = TypeVar("R")


class Recording:
    """Hands out a Raw's channels as clean signals, and never changes the Raw.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording; it need not be preloaded.
    reject_by_annotation : bool
        Whether BAD spans are left out. Joins between files always are.
    scale : float | None
        The factor that turns the Raw's values into volts; None infers it.
    n_jobs : int | None
        The number of threads.
    ignore_faults : str | sequence of str
        Those of ``OPTIONAL_FAULTS`` that are neither removed nor left out.
    open_samples : callable
        How samples are fetched; ``io.as_recording`` knows where MNE misreads a file.
    """

    def __init__(
        self,
        raw: mne.io.BaseRaw,
        options: ReadOptions | None = None,
        n_jobs: int | None = None,
        open_samples: OpenSamples = as_mne_reads,
    ) -> None:
        check_raw(raw)
        check_n_jobs(n_jobs)
        self.raw, self.duration = raw, duration_of(raw)
        self.options, self.n_jobs = options or ReadOptions(), n_jobs
        self.layout = ChannelLayout(raw.info, raw)
        self.bad = BadSpans.among(raw, raw.annotations)
        self.polarity_evidence: dict[Channel, float] = {}
        self.open_samples = open_samples
        self._later_bad: BadSpans | None = None
        self._recalled: dict[Channel, Mapping[str, Any]] = {}
        self._kept: dict[Channel, Signal] = {}
        self._said: set[tuple[str, str]] = set()

    def with_options(self, options: ReadOptions) -> "Recording":
        """Return the same recording, read with other options."""
        return Recording(self.raw, options, self.n_jobs, self.open_samples)

    def recall(self, channel: Channel, settings: Mapping[str, Any]) -> None:
        """Read a channel as it was read for a result, unless the user says how."""
        self._recalled.setdefault(channel, settings)

    def leave_out(self, bad: BadSpans) -> None:
        """Leave the bad spans of a result out of all that is read from now on."""
        self._later_bad = bad

    def load(self, channels: Sequence[Channel]) -> list[Signal]:
        """Read channels in one pass, unchecked, and keep them for later calls."""
        new = [c for c in dict.fromkeys(channels) if c not in self._kept]
        self._kept.update(
            zip(new, self._read(new, lambda s: s, "checking"), strict=True)
        )
        return [self._kept[channel] for channel in channels]

    def each(
        self,
        work: Callable[[Signal], R],
        channels: Sequence[Channel],
        task: str = "checking",
    ) -> list[R]:
        """Apply ``work`` to any number of unchecked channels, in bounded memory."""
        kept = [channel for channel in channels if channel in self._kept]
        new = [channel for channel in channels if channel not in self._kept]

        def on_kept(signal: Signal) -> R:
            result = work(signal)
            if len(self._kept) > _MOST_SHARING:
                signal.trace.forget()
            return result

        with without_blas_threads():
            done = in_threads(on_kept, self.load(kept), self.n_jobs, task)
        done += self._read(new, work, task)
        results = dict(zip(kept + new, done, strict=True))
        return [results[channel] for channel in channels]

    def release(self) -> None:
        """Let go of the samples that were kept, and of what ``exclude`` left out."""
        self._kept.clear()

    def clean_stretches(self, channels: list[Channel]) -> list[sp.Spans]:
        """Return where each channel is usable, keeping no further samples."""
        return self.each(lambda signal: signal.trace.clean, channels)

    def exclude(self, channel: Channel, spans: sp.Spans) -> None:
        """Leave further spans out of a channel from now on."""
        self._kept[channel] = self.load([channel])[0].without(spans)

    def signals(
        self, channels: Sequence[Channel], requirements: SignalRequirements
    ) -> list[Signal]:
        """Return a few channels together, checked against a method's needs."""
        check_rate(self.raw.info, requirements)
        self.load(channels)
        return self.map(lambda signal: signal, channels, requirements)

    def map(
        self,
        work: Callable[[Signal], R],
        channels: Sequence[Channel],
        requirements: SignalRequirements,
    ) -> list[R]:
        """Apply ``work`` to any number of checked channels, in bounded memory."""
        check_rate(self.raw.info, requirements)
        found: dict[Channel, list[str]] = {}

        def checked(signal: Signal) -> R:
            found[signal.channel] = complaints(signal, self.raw.info, requirements)
            return work(signal)

        results = self.each(checked, channels, requirements.task)
        warnings = [(c.name, message) for c in channels for message in found[c]]
        for channel in channels:
            doubts = [self.layout.pending_projectors(channel)]
            if requirements.gain == "criteria":
                doubts.append(self.layout.unfit_for_microvolts(channel))
            warnings += [(channel.name, doubt) for doubt in doubts if doubt]
        if (
            requirements.gain != "unused"
        ):  # one warning for a file, not one for each detector
            slips = ((c.name, about_slip(s)) for c, s in self._kept.items())
            warnings += [(name, message) for name, message in slips if message]
        self.say(warnings)
        return results

    def say(self, warnings: Iterable[tuple[str, str]]) -> None:
        """Give (channel name, message) warnings, each only once for this recording."""
        unsaid = [w for w in dict.fromkeys(warnings) if w not in self._said]
        self._said.update(unsaid)
        report(unsaid)

    def _read(
        self, channels: list[Channel], work: Callable[[Signal], R], task: str
    ) -> list[R]:
        per_pass = max(int(_PASS_BYTES / (4 * SFREQ * self.duration)), 1)
        parts = [channels[i : i + per_pass] for i in range(0, len(channels), per_pass)]
        with without_blas_threads():
            return [r for part in parts for r in self._read_once(part, work, task)]

    def _read_once(
        self, channels: list[Channel], work: Callable[[Signal], R], task: str
    ) -> list[R]:
        skipped = [self._skipped(channel) for channel in channels]
        kinds = [self.layout.labels[channel.sources[0]].kind for channel in channels]
        lead = self._lead if "eeg" in kinds else None
        samples = dict(
            enumerate(
                read_channels(
                    self.raw, channels, skipped, self.open_samples, self.n_jobs
                )
            )
        )

        def finish(i: int) -> R:
            channel, recalled = channels[i], self._recalled.get(channels[i], {})
            scale = self.options.scale or recalled.get("scale")
            read = samples.pop(i)  # frees each channel as soon as it is done with
            signal = prepare(
                channel, read, skipped[i], self.duration, scale, kinds[i] == "emg"
            )
            if kinds[i] == "eeg":
                ignored = self.options.ignore_faults or recalled.get(
                    "ignore_faults", ()
                )
                signal = clean_eeg(signal, read.steps, self.raw.info, lead, ignored)
            if self._later_bad is not None:
                signal = signal.without(self._later_bad.on(channel))
            return work(signal)

        return in_threads(finish, range(len(channels)), self.n_jobs, task)

    def _skipped(self, channel: Channel) -> sp.Spans:
        return self.bad.on(channel, only_joins=not self.options.reject_by_annotation)

    @cached_property
    def _lead(self) -> Lead | None:
        """The first ECG channel that shows beats."""
        for name in (n for n, x in self.layout.good.items() if x.kind == "ecg"):
            with suppress(ValueError):  # the EEG does not depend on it being readable
                (read,) = read_channels(
                    self.raw,
                    [Channel((name,))],
                    [sp.as_spans()],
                    self.open_samples,
                    self.n_jobs,
                    can_stick=False,
                )
                whole = sp.as_spans([0.0], [self.duration])
                if lead := Lead.of(name, Trace(read.data, SFREQ, whole)):
                    return lead
        return None
