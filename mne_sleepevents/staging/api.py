"""Sleep stages from a Raw."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import mne
import numpy as np

from .._checks import check_choice, check_options
from .._messages import warn
from .._version import __version__
from ..alignment import with_lights
from ..annotations.marks import Marks
from ..annotations.provenance import Provenance
from ..annotations.provenance_io import write_provenance
from ..channels.defaults import pick_eeg
from ..channels.layout import ChannelLayout
from ..channels.picks import Channel, Picks, joint_name, sources_of
from ..channels.references import AUTO, Reference, check_reference, is_auto
from ..hypnogram.stage_names import describe
from ..io.recordings.open_recording import open_recording
from ..recording.options import ReadOptions
from ..recording.recording import Recording
from .base import Model
from .channels import check_eeg, pick_extras
from .emd import method as emd
from .epochs import epoch_grid
from .trained import method as trained
from .trained.stager import as_stager

STAGING = "staging"  # its key beside the events, in options and in records
METHODS = {"pretrained": trained.METHOD, "emd": emd.METHOD}


@mne.verbose
def stage_sleep(
    raw: mne.io.BaseRaw,
    picks: Picks = None,
    *,
    method: str = "pretrained",
    model: Model = None,
    reject_by_annotation: bool = True,
    n_jobs: int | None = None,
    verbose: bool | str | int | None = None,
    reference: Reference = "auto",
    ignore_faults: str | Sequence[str] = (),
    eog: Picks = None,
    emg: Picks = None,
    **options: Any,
) -> mne.Annotations:
    """Give each 30 s of a recording its sleep stage.

    Neither method needs the EEG's gain, unit or polarity. Pass the recording
    unfiltered: offset, drift and mains hum are removed here.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording. It is not changed, and need not be preloaded.
    picks : str | int | slice | array-like | None
        The EEG channels, as MNE takes them, or derivations such as ``"C3-A2"``.
        Several are pooled into one hypnogram. None chooses one central channel, else
        a frontal one, that is not marked bad.
    method : "pretrained" | "emd"
        ``"pretrained"``
            Five stages, from a sequence network that was trained on the Sleep-EDF
            nights of adults [1]_, or from your own ``model``.
        ``"emd"``
            The unsupervised method of Dong et al. [2]_: the frequencies of each
            epoch's empirical modes are split into four clusters, which are W, N1, N2
            and N3 in falling order. It has **no REM class**, takes every recording to
            hold all four stages, and needs a rate above 64 Hz.
    model : Stager | path-like | None
        For ``"pretrained"``: a stager from :func:`train_stager`, or its file. None is
        the one that comes with the package.
    reject_by_annotation : bool
        Whether spans annotated as BAD are left out.
    n_jobs : int | None
        The number of threads, over channels and, for ``"emd"``, over epochs; -1 is
        one per core. The result does not depend on it.
    verbose : bool | str | int | None
        MNE's log level for this call. ``"emd"`` shows its progress at ``"info"``.
    reference : str | sequence of str | None
        What to subtract: ``"contralateral"`` or ``"linked"`` mastoids, the
        ``"average"``, or the mean of named channels. ``"auto"`` takes picks as they
        are, and a mastoid for the default choice. None never derives.
    ignore_faults : str | sequence of str
        Any of ``"heartbeat"``, ``"noise"``, ``"sweat"`` and ``"not_eeg"``, to take what
        looks like it as it is. See :doc:`/quality`.
    eog : str | int | sequence | None
        For ``"pretrained"``: the left and the right EOG, or one lead, which help to
        find REM sleep. ``"auto"`` finds them by type and name. None does without,
        except that your own ``model`` finds the channels that it was trained with.
        Where the EOG is dead or mere noise, the stages come from the EEG alone.
    emg : str | int | None
        The chin EMG, in the same way.
    **options
        ``mode`` : int | None
            For ``"emd"``: the one mode, from 1 (the fastest) to 7, whose frequency is
            used. The paper takes one of modes 2 to 5 without a rule for the choice;
            the default, None, weights those four by their energy.

    Returns
    -------
    hypnogram : mne.Annotations
        One per 30 s from the first sample: ``Sleep stage W``, ``N1``, ``N2``, ``N3``,
        ``R``, or ``?`` where less than half of the epoch is usable signal. A remainder
        of 15 s or more is a last, shorter epoch. ``extras`` holds ``channel`` and,
        except for ``?``, the probabilities ``p_W``, ``p_N1``, ``p_N2``, ``p_N3`` and
        ``p_R`` (``"pretrained"``) or ``frequency_hz`` (``"emd"``).

    See Also
    --------
    stage_labels, add_annotations, train_stager, score_stages

    Notes
    -----
    The EEG channels that were used are named in ``ch_names``. MNE deletes an annotation
    when its channels are dropped, so pick channels first and stage afterwards, or keep
    the result and pass it as ``hypnogram=``. To export it, use
    :func:`write_hypnogram`; MNE's own export appends the channel to each stage's text.

    References
    ----------
    .. [1] Kemp B, Zwinderman AH, Tuk B, Kamphuisen HAC, Oberyé JJL (2000). Analysis of
       a sleep-dependent neuronal feedback loop: the slow-wave microcontinuity of the
       EEG. IEEE Transactions on Biomedical Engineering 47(9), 1185-1194.
       doi:10.1109/10.867928
    .. [2] Dong J, Liu D, Zhang C, et al. (2010). Automated sleep staging technique
       based on the empirical mode decomposition algorithm: a preliminary study.
       Advances in Adaptive Data Analysis 2(2), 267-276.

    Examples
    --------
    >>> hypnogram = stage_sleep(raw)  # doctest: +SKIP
    >>> add_annotations(raw, hypnogram).plot()  # doctest: +SKIP
    >>> hypnogram = stage_sleep(raw, eog="auto", emg="auto")  # doctest: +SKIP
    """
    recording = open_recording(
        raw,
        ReadOptions(
            reject_by_annotation=reject_by_annotation, ignore_faults=ignore_faults
        ),
        n_jobs,
    )
    stages = stage_recording(
        recording,
        picks,
        method=method,
        model=model,
        reference=reference,
        eog=eog,
        emg=emg,
        **options,
    )
    return with_lights(raw, stages, None).to_annotations(raw)


def stage_recording(
    recording: Recording,
    picks: Picks = None,
    *,
    method: str = "pretrained",
    model: Model = None,
    reference: Reference = AUTO,
    eog: Picks = None,
    emg: Picks = None,
    **options: Any,
) -> Marks:
    """Do as :func:`stage_sleep`, with the channels that the recording has read."""
    options = check_staging(method, model, eog=eog, emg=emg, **options)
    channels = pick_eeg(recording.layout, picks, "central", reference)
    check_eeg(recording.layout, channels)
    wanted = _wanted(method, model, eog, emg)
    others = pick_extras(recording.layout, channels, wanted)
    _check_found([kind for kind in wanted if kind not in others], model)
    grid = epoch_grid(recording.duration)
    labels, measures = METHODS[method].stage(
        _as_trained(recording, model), channels, others, grid, model, **options
    )
    extras = [row | {"channel": joint_name(channels)} for row in measures]
    settings = {
        "method": method,
        "options": options
        | {kind: joint_name(found) for kind, found in others.items()}
        | ({} if model is None else {"model": as_stager(model)._name}),
        "channels": [channel.name for channel in channels],
        "version": __version__,
    }
    texts = [describe(label) for label in labels]
    marks = Marks.new(grid, texts, [sources_of(channels)] * len(grid), extras)
    provenance = Provenance(staging=settings if any(measures) else None)
    return write_provenance(marks, provenance, is_stage=True)


def check_staging(
    method: str = "pretrained",
    model: Model = None,
    reference: Reference = AUTO,
    eog: Picks = None,
    emg: Picks = None,
    **options: Any,
) -> dict[str, Any]:
    """Check the stager's keywords, and return all of the method's options."""
    _wanted(method, model, eog, emg)
    check_reference(reference)
    functions = {name: entry.stage for name, entry in METHODS.items()}
    return check_options(functions[method], options, method, functions)


def staging_channels(
    layout: ChannelLayout,
    picks: Picks = None,
    method: str = "pretrained",
    model: Model = None,
    reference: Reference = AUTO,
    eog: Picks = None,
    emg: Picks = None,
    **options: Any,
) -> list[Channel]:
    """Return all channels that :func:`stage_recording` would read."""
    wanted = _wanted(method, model, eog, emg)
    eeg = pick_eeg(layout, picks, "central", reference)
    others = pick_extras(layout, eeg, wanted).values()
    return list(dict.fromkeys(eeg + [c for found in others for c in found]))


def _wanted(method: str, model: Model, eog: Picks, emg: Picks) -> dict[str, Picks]:
    """Check what goes with the method, and return the picks of the EOG and the EMG.

    None stands for the channels as :func:`train_stager` finds them.
    """
    check_choice("method", method, METHODS)
    given = {kind: p for kind, p in {"eog": eog, "emg": emg}.items() if p is not None}
    if method != "pretrained":
        for name in [*given, *([] if model is None else ["model"])]:
            raise TypeError(
                f"{name!r} is not an option of method {method!r} but of 'pretrained'. "
                f"Leave out either {name} or method."
            )
    for kind, picks in given.items():
        if isinstance(picks, bool | np.bool_):
            raise TypeError(f"{kind} must be 'auto', a pick or None; got {picks!r}.")
    if model is None or not (stager := as_stager(model))._classifiers:
        return dict(given)
    for kind in given.keys() - set(stager.ch_types):
        raise ValueError(
            f"The model was trained without the {kind.upper()}, so it cannot use one. "
            f"Leave out either {kind} or model."
        )
    return {
        kind: None if is_auto(p := given.get(kind)) else p
        for kind in stager.ch_types[1:]
    }


def _as_trained(recording: Recording, model: Model) -> Recording:
    """Leave the heartbeat in for a stager of format version 1, which learnt it so."""
    is_old = model is not None and not as_stager(model)._has_depth_rule
    if not is_old or "heartbeat" in recording.options.ignore_faults:
        return recording
    ignored = (*recording.options.ignore_faults, "heartbeat")
    return recording.with_options(replace(recording.options, ignore_faults=ignored))


def _check_found(missing: list[str], model: Model) -> None:
    if missing:
        is_own = bool(as_stager(model)._classifiers)
        warn(
            f"The {'model was trained' if is_own else 'stager was to run'} with "
            f"{' and '.join(map(str.upper, missing))}, which the Raw lacks or has "
            "marked bad, so it stages without and is less accurate. If the channel is "
            "there, name it in "
            f"{' and '.join(f'{kind}=' for kind in missing)}, or give it its type with "
            "raw.set_channel_types."
        )
