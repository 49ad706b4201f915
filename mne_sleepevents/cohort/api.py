"""A cohort in one call."""

import itertools
import math
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, Literal

import mne
import pandas as pd
from mne.utils import logger

from .._checks import check_choice, check_n_jobs, check_number
from .._messages import collect_warnings, listed, warn
from ..hypnogram.codings import Coding
from ..io.bids.layout import locate
from ..io.discovery import (
    RECORDING_ENDINGS,
    Inputs,
    as_paths,
    find_inputs,
    find_scorings,
    stem_of,
)
from ..io.paths import PathLike
from ..io.results import folder
from ..recording.faults.polarity import Polarity
from . import workers
from .cluster import Cluster, ClusterError, connected
from .failures import Failures
from .flag_hints import with_flags
from .job import Job, Outcome, failed
from .pairing import Pairing, pair_inputs
from .resume import name_nights
from .settings import Settings
from .tables import write_tables

Paths = PathLike | Iterable[PathLike]
Names = str | Sequence[str] | None

_YEAR_S = 365 * 86400.0

_MOST_NAMED = 10  # nights in one warning; nights.csv has each night's own


@mne.verbose
def analyze_cohort(
    paths: Paths,
    out: PathLike,
    *,
    picks: Names = None,
    eog: Names = None,
    events: Names = None,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    artefacts: bool = True,
    polarity: Polarity = 1,
    scale: float | None = None,
    preload: bool = False,
    hypnograms: Paths | Literal[False] | None = None,
    coding: Coding = None,
    column: str | int | None = None,
    epoch_length: float | None = None,
    day_first: bool | None = None,
    report: bool = True,
    overwrite: bool = False,
    n_jobs: int | None = None,
    scheduler: Any = None,
    worker_timeout: float | None = None,
    verbose: bool | str | int | None = None,
    reference: Names = "auto",
    ignore_faults: Names = (),
    by: Names = "auto",
    bands: Mapping[str, tuple[float, float]] | None = None,
) -> dict[str, pd.DataFrame]:
    """Analyse many nights into a folder, as ``mne-sleepevents run`` does.

    A night that fails is listed, with a warning, and the others finish. A night that
    the folder holds from the same input and settings is not analysed again, so a run
    that was cut short is resumed by repeating it. While one run writes to a folder,
    another refuses to start. The results include a BIDS derivative data set.

    Parameters
    ----------
    paths : path-like | sequence of path-like
        Recordings for :func:`read_psg`, or folders, which are searched to any depth.
        A BIDS data set is searched as one, and its sidecars are heeded.
    out : path-like
        The folder of results. It is made if need be.
    picks, eog : str | sequence of str | None
        The names of the EEG and the EOG channels, as for :func:`analyze`.
    events : sequence of str | None
        As for :func:`analyze`.
    options : dict | None
        As for :func:`analyze`. A stager's ``model`` must be the path of its file.
    artefacts : bool
        As for :func:`analyze`.
    polarity : 1 | -1 | "auto"
        As for :func:`analyze`.
    scale : float | None
        The factor that gives volts, for a gain that :func:`read_psg` cannot mend.
    preload : bool
        As for :func:`read_psg`, which otherwise loads at most 1 GB of a recording.
    hypnograms : path-like | sequence of path-like | False | None
        Files, or folders of them, which are paired with the recordings by name; a night
        without one fails. None looks beside the recordings; a night without one has
        the stages in its recording, or else automatic ones. False stages every night
        automatically.
    coding : str | dict | None
        As for :func:`read_hypnogram`.
    column : str | int | None
        As for :func:`read_hypnogram`.
    epoch_length : float | None
        As for :func:`read_hypnogram`.
    day_first : bool | None
        As for :func:`read_hypnogram`.
    report : bool
        Whether each night gets an HTML report, and the cohort a page of all nights.
    overwrite : bool
        Whether to replace results that were made from other input or settings, or by
        another release. If False, such a night fails and its results stay.
    n_jobs : int | None
        The number of worker processes; -1 is one per core. None works in this process,
        where a file that exhausts the memory ends the whole run.
    scheduler : str | distributed.Client | None
        The address of a Dask scheduler, or a client, in place of ``n_jobs``. Its
        workers must see the recordings and ``out`` under the same paths.
    worker_timeout : float | None
        The seconds for which the scheduler may have no worker before the run ends with
        an error. None waits for the first worker without limit, and for 60 s once the
        last has gone.
    verbose : bool | str | int | None
        The log level, as in MNE. At ``"info"`` there is a line for each night.
    reference : str | sequence of str | None
        As for :func:`analyze`.
    ignore_faults : str | sequence of str
        As for :func:`analyze`.
    by : str | sequence of str | None
        What the tables of events, coupling and spectra are split by: any of
        ``"stage"``, ``"cycle"`` and ``"hour"``, or None for whole nights. ``"auto"``
        splits all but the coupling by stage.
    bands : dict | None
        As for :func:`band_power`.

    Returns
    -------
    tables : dict of pandas.DataFrame
        Of all nights in the folder, where they are also written as CSV files.
        ``"summary"`` is that of :func:`summarize_events` and ``"coupling"`` that of
        :func:`compute_coupling`, by ``night``. ``"nights"`` has a row of
        :func:`sleep_statistics` and warnings for each, and ``"failures"`` a ``reason``.
        ``"band_power"``, ``"spectral_features"`` and ``"quality"`` are those of
        :func:`band_power`, :func:`spectral_features` and :func:`signal_quality`;
        :doc:`/cohorts` has ``"cycles"``, ``"transitions"`` and
        ``"summary_across_channels"``.
        Nights in BIDS add ``subject``, ``session`` and the columns of participants.tsv.
    """
    settings = Settings.of(
        picks=picks,
        eog=eog,
        events=events,
        options=options,
        artefacts=artefacts,
        polarity=polarity,
        scale=scale,
        preload=preload,
        coding=coding,
        column=column,
        epoch_length=epoch_length,
        day_first=day_first,
        ignore_scorings=hypnograms is False,
        reference=reference,
        ignore_faults=ignore_faults,
        by=by,
        bands=bands,
    )
    nights: dict[str, list[str]] = {}

    def tell(outcome: Outcome, number: int, total: int) -> None:
        logger.info(progress_line(outcome, number, total))
        failure = [f"Failed. {outcome.detail}"] * (outcome.status == "failed")
        for message in (*outcome.warnings, *failure):
            nights.setdefault(message, []).append(outcome.name)

    tables, doubts = run_cohort(
        paths,
        out,
        settings,
        tell,
        hypnograms=None if hypnograms is False else hypnograms,
        report=report,
        overwrite=overwrite,
        n_jobs=n_jobs,
        scheduler=scheduler,
        worker_timeout=worker_timeout,
        say=logger.warning,
    )
    # Only now, so that warnings which are set to be errors cut nothing short.
    for message, names in nights.items():
        more = len(names) - _MOST_NAMED
        named = ", ".join(sorted(names)[:_MOST_NAMED]) + f" and {more} more" * (
            more > 0
        )
        warn(f"{named}: {message}")
    for doubt in doubts:
        warn(doubt)
    return tables


def progress_line(outcome: Outcome, number: int, total: int) -> str:
    """Say in one line what became of a night."""
    said = {
        "done": f"done in {outcome.seconds:.1f} s ({outcome.detail})",
        "kept": f"finished earlier ({outcome.detail})",
        "failed": f"FAILED: {outcome.detail}",
    }
    return f"[{number}/{total}] {outcome.name}: {said[outcome.status]}"


def run_cohort(
    paths: Paths,
    out: PathLike,
    settings: Settings,
    tell: Callable[[Outcome, int, int], None],
    *,
    hypnograms: Paths | None,
    report: bool,
    overwrite: bool,
    n_jobs: int | None,
    scheduler: Any,
    worker_timeout: float | None,
    say: Callable[[str], None],
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """Run the nights, and return the tables and the cohort's warnings.

    ``tell`` gets each night's outcome, and ``say`` a line while a cluster is awaited.
    """
    check_choice("report", report, (True, False))
    check_choice("overwrite", overwrite, (True, False))
    _check_workers(n_jobs, scheduler, worker_timeout)
    (out,), given = as_paths([out]), as_paths(paths)
    inputs = find_inputs(given)
    if not inputs.recordings:
        reasons = "".join(f" {path}: {why}" for path, why in inputs.unusable.items())
        raise FileNotFoundError(
            f"There is no recording ({', '.join(RECORDING_ENDINGS)}) among "
            f"[{listed(map(str, given))}].{reasons}"
        )
    pairs = _pairs(inputs, hypnograms, settings)
    with ExitStack() as stack:
        if scheduler is not None:
            client = stack.enter_context(connected(scheduler))
            shared = next(filter(Path.exists, inputs.recordings), None)
            cluster = Cluster(client, shared, worker_timeout, say)
        stack.enter_context(folder.opened(out, overwrite))
        names, run = name_nights(inputs.recordings, out), uuid.uuid4().hex[:8]
        nights = {path: out / folder.NIGHTS / names[path] for path in inputs.recordings}
        jobs = [
            Job(path, pairs[path], night, settings, report, overwrite, run)
            for path, night in nights.items()
        ]
        refused = [
            Outcome(stem_of(path), path, "failed", why)
            for path, why in inputs.unusable.items()
        ] + [failed(job, job.pairing.error) for job in jobs if job.pairing.error]
        jobs = [job for job in jobs if not job.pairing.error]
        if scheduler is not None:
            outcomes = cluster.run(jobs)
        elif n_jobs is None or len(nights) == 1:
            outcomes = workers.in_this_process(jobs)
        else:
            outcomes = workers.in_processes(jobs, n_jobs)
        stack.enter_context(closing(outcomes))
        failures, lost = Failures(out), None
        try:
            everything = itertools.chain(refused, outcomes)
            for number, outcome in enumerate(everything, start=1):
                failures.note(outcome, nights.get(outcome.recording), overwrite)
                tell(outcome, number, len(refused) + len(jobs))
        except ClusterError as error:
            lost = error  # the nights that are finished still get their tables
        with collect_warnings() as doubts:
            tables = write_tables(out, failures, inputs.passed_over)
            _check_all_was_used(given, inputs, pairs)
        if lost:
            raise lost
    return tables, [with_flags(doubt) for doubt in doubts]


def _check_all_was_used(
    given: list[Path], inputs: Inputs, pairs: dict[Path, Pairing]
) -> None:
    used = {pairing.hypnogram for pairing in pairs.values()}
    used |= {found.sidecar("events.tsv") for found in map(locate, pairs) if found}
    if unused := sorted(set(given) & set(inputs.scorings) - used):
        warn(
            f"{listed(path.name for path in unused)} were not used: they are no "
            "recordings, and no recording was paired with them as its hypnogram."
        )
    if inputs.strays:
        warn(
            f"{listed(map(str, inputs.strays))} were passed over: they lie in a BIDS "
            "data set, but are not named and filed as its recordings. To analyse "
            "them, give their paths."
        )


def _pairs(
    inputs: Inputs, hypnograms: Paths | None, settings: Settings
) -> dict[Path, Pairing]:
    if settings.ignore_scorings:
        return dict.fromkeys(inputs.recordings, Pairing())
    if hypnograms is None:
        return pair_inputs(inputs, None, settings.column)
    named = as_paths(hypnograms)
    scorings = find_scorings(named)
    if len(inputs.recordings) == len(named) == 1 and scorings == named:
        return {inputs.recordings[0]: Pairing(named[0])}
    return pair_inputs(inputs, scorings, settings.column)


def _check_workers(n_jobs: int | None, scheduler: Any, timeout: float | None) -> None:
    check_n_jobs(n_jobs)
    if timeout is not None and timeout != math.inf:
        check_number("worker_timeout", timeout, 0.0, _YEAR_S)
    if n_jobs is not None and scheduler is not None:
        raise ValueError(
            "n_jobs is for this machine and scheduler for a cluster. Give one of them."
        )
