"""
Analyse your own EDF and hypnogram
==================================

Go from two files to a figure of the night, tables and a report.

We fetch a night of Sleep-EDF to have two files. Put your own paths in their place.
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

import mne_sleepevents as se

[(edf_path, hypnogram_path)] = se.datasets.fetch_sleep_edf(subjects=1, nights=1)

# %%
# Open the files
# --------------
# :func:`~mne_sleepevents.read_psg` gives the channels their types, corrects units,
# and aligns the hypnogram with the recording. ``picks`` reads only some channels.
#
# The hypnogram may be EDF+, XML, a table or a list; see :doc:`/formats`. If it holds
# bare numbers, say what they mean, as in ``coding="yasa"``. If you have none, leave it
# out and skip the crop below: the night is then staged for you.

raw = se.read_psg(edf_path, hypnogram_path, picks=["eeg", "eog"])
print(dict(zip(raw.ch_names, raw.get_channel_types(), strict=True)))

# %%
# This recording holds daytime too, which would count as time in bed. Crop it to lights
# off and lights on if you know them. We take 10 min on each side of the sleep period.

whole = se.sleep_statistics(raw.annotations, lights_off=0)
asleep = 60 * whole["sleep_onset_latency_min"]
awake = asleep + 60 * whole["sleep_period_min"]
raw.crop(max(asleep - 600, 0), min(awake + 600, raw.times[-1]))

# %%
# Analyse the night
# -----------------
# :func:`~mne_sleepevents.analyze` marks artefacts and runs every detector. It logs the
# channels that it chose, and warns of any step that the recording does not allow.

events = se.analyze(raw)

# %%
# The stages, the spectrogram and the density of each event share one time axis.

se.viz.plot_overview(raw, events)

# %%
# The mean waveforms show what was detected.

kinds = ["spindle", "k_complex", "slow_wave", "rapid_eye_movement"]
figure, axes = plt.subplots(2, 2, figsize=(8, 5.5), layout="constrained")
for ax, kind in zip(axes.flat, kinds, strict=True):
    if kind in events.description:
        se.viz.plot_average(raw, events, description=kind, axes=ax, show=False)
plt.show()

# %%
# The same night as a table:

summary = se.summarize_events(raw, events)
summary[["event", "channel", "stage", "count", "density_per_min"]].round(2)

# %%
# Keep the results
# ----------------
# A FIF file keeps every event with its measures, for :func:`mne.read_annotations`. The
# report is one HTML file, to send to a colleague.

out = Path(tempfile.mkdtemp())  # your folder of results
events.save(out / "night-annot.fif")
summary.to_csv(out / "summary.csv", index=False)
report = se.viz.make_report(raw, events, verbose=False)
report.save(out / "night.html", open_browser=False, verbose=False)

# %%
# Without Python, ``mne-sleepevents run night.edf --hypnograms night.xml`` writes such
# files for the whole recording.
