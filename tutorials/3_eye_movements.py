"""
Find eye movements at sleep onset
=================================

Follow the slow rolling of the eyes as a sleeper drifts off, and find the rapid
movements of REM sleep.

A Sleep-EDF cassette recording is mostly daytime, so ``margin`` cuts it to the sleep
period and 30 min on each side. It has one horizontal EOG. With a left and a right EOG
the code is the same, and blinks and EEG are told apart better.
"""

import matplotlib.pyplot as plt
import numpy as np

import mne_sleepevents as se

raw = se.datasets.read_sleep_edf(subject=0, margin=1800, picks=["eeg", "eog"])
slow = se.detect_slow_eye_movements(raw)
rapid = se.detect_rapid_eye_movements(raw)
se.add_annotations(raw, slow, rapid)
movements = se.summarize_events(raw, by="event")

# %%
# Around sleep onset
# ------------------
# :func:`~mne_sleepevents.slow_eye_movement_score` says, every half second, how much
# the EOG looks like slow rolling. An episode needs a score over 0.85, and an excursion
# that is large enough. We draw five minutes on each side of the first epoch of sleep.

times, score = se.slow_eye_movement_score(raw)
from_start = se.sleep_statistics(raw.annotations, lights_off=0)
onset = 60 * from_start["sleep_onset_latency_min"]
eog, eog_times = raw.get_data(
    "eog", tmin=max(onset - 300, 0), tmax=onset + 300, units="uV", return_times=True
)

figure, (top, bottom) = plt.subplots(2, figsize=(8, 4), sharex=True, layout="tight")
top.plot((eog_times - onset) / 60, eog[0], color="black", linewidth=0.4)
for episode in movements.query("event == 'slow_eye_movement'").itertuples():
    edges = episode.onset_s + np.array([0, episode.duration_s])
    top.axvspan(*(edges - onset) / 60, color="tab:orange", alpha=0.4, linewidth=0)
top.set(ylabel="EOG (µV)", title="Slow eye movements (shaded)")
bottom.plot((times - onset) / 60, score, linewidth=0.7)
bottom.axhline(0.85, color="grey", linestyle="--")
bottom.set(xlim=(-5, 5), xlabel="Time from sleep onset (min)", ylabel="Score")
plt.show()

# %%
# Sleep-EDF's recorder has a high-pass filter of 0.5 Hz, which weakens the slowest
# movements. And with one channel, some of the looking around of an alert person
# passes for slow rolling, so read the count in W with care.
#
# In REM sleep
# ------------
# Rapid eye movements are searched for in R only, as waking saccades look the same.

rems = movements.query("event == 'rapid_eye_movement'")
start = 30 * (rems["onset_s"] // 30).mode()[0]  # the 30 s that hold the most
eog, eog_times = raw.get_data(
    "eog", tmin=start, tmax=start + 30, units="uV", return_times=True
)

figure, ax = plt.subplots(figsize=(8, 2.8), layout="tight")
ax.plot(eog_times, eog[0], color="black", linewidth=0.7)
for rem in rems.query("@start <= onset_s < @start + 30").itertuples():
    edges = rem.onset_s + np.array([0, rem.duration_s])
    ax.axvspan(*edges, color="tab:purple", alpha=0.3, linewidth=0)
ax.set(xlabel="Time (s)", ylabel="EOG (µV)", title="Rapid eye movements (shaded)")
plt.show()

# %%
# Both kinds, by stage:

summary = se.summarize_events(raw)
summary[["event", "stage", "count", "minutes", "density_per_min"]].round(2)

# %%
# Neither detector has been checked against an expert's marks; :doc:`/accuracy` has
# the indirect evidence. See also :doc:`/methods/slow-eye-movements` and
# :doc:`/methods/rapid-eye-movements`.
