"""
Epoch K-complexes and slow waves
================================

Detect the two large waves of NREM sleep, and cut :class:`mne.Epochs` around them.

K-complexes are found in N2, and slow waves in N2 and N3. Most K-complexes also meet
the criteria of a slow wave, so here slow waves are taken from N3 only.
"""

# sphinx_gallery_thumbnail_number = 2
import matplotlib.pyplot as plt

import mne_sleepevents as se

raw = se.datasets.read_example()
k_complexes = se.detect_k_complexes(raw, picks="EEG")
slow_waves = se.detect_slow_waves(raw, picks="EEG", stages=["N3"])
se.add_annotations(raw, k_complexes, slow_waves)

# %%
# :func:`~mne_sleepevents.viz.plot_raw` is MNE's browser, set up for sleep: pages of
# 30 s, with the stages as labels and not as shading.

se.viz.plot_raw(raw, start=k_complexes.onset[-1] - 15, scalings={"eeg": 200e-6})

# %%
# Cut epochs around the troughs
# -----------------------------
# An annotation starts where its wave falls through zero, which is what
# :func:`mne.events_from_annotations` would give you. The trough is a sharper anchor.
# :func:`~mne_sleepevents.create_event_epochs` locks to it, and puts each wave's
# measures in the epochs' ``metadata``.

epochs = {
    name: se.create_event_epochs(raw, name, lock="trough", tmin=-2, tmax=2)
    for name in ("k_complex", "slow_wave")
}

# %%
# From here on it is all MNE. These are the two averages:

figure, ax = plt.subplots(figsize=(8, 3.2), layout="constrained")
for name, each in epochs.items():
    evoked = each.average()
    microvolts = evoked.get_data(units="uV")[0]
    ax.plot(evoked.times, microvolts, label=f"{name} (n = {evoked.nave})")
ax.set(xlabel="Time from the trough (s)", ylabel="Mean EEG (µV)")
ax.legend()
plt.show()

# %%
# And these are the single K-complexes, one to a row:

epochs["k_complex"].plot_image(
    "EEG", evoked=False, vmin=-150, vmax=150, title="K-complexes"
)

# %%
# Both detectors expect the negative half-wave first, and have criteria in microvolts.
# For a channel that was recorded upside down, pass ``polarity=-1``. See
# :doc:`/methods/adaptive-k-complexes` and :doc:`/methods/matching-pursuit`.
