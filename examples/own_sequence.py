"""A gate inside a hand-written sequence, to measure a parity. It draws own_sequence.png.

The probe starts in |+⟩, and exp(iπ/4 ZZZZ) turns it by ±π/2 about Z. The sign is the parity of the
other three atoms, which a last pulse turns into the probe's 0 or 1.
"""

import numpy as np
import pulser
from matplotlib.figure import Figure

import rydparity as rp

DATA, PROBE = ["q0", "q1", "q2"], "q3"


def rotation(area, phase):
    return pulser.Pulse.ConstantDetuning(pulser.BlackmanWaveform(200, area), 0, phase)


sequence = pulser.Sequence(rp.make_register(2, 2), rp.load_profile("paper").device)
sequence.declare_channel("everyone", "raman_global")
sequence.declare_channel("probe", "raman_local", initial_target=PROBE)
sequence.add(rotation(np.pi / 2, -np.pi / 2), "everyone")
start = sequence.get_duration()
rp.add_gate(sequence, np.pi / 4, [*DATA, PROBE], protocol="optimal")
end = sequence.get_duration()
sequence.add(rotation(np.pi / 2, np.pi), "probe")
sequence.measure("digital")

probabilities = rp.emulate(sequence).probabilities.reshape(8, 2)
reads_one = probabilities[:, 1] / probabilities.sum(axis=1)
print(f"The probe reads 1, for the data 000 to 111: {reads_one.round(3)}")

figure = Figure(figsize=(8, 3), layout="constrained")
pulses, bars = figure.subplots(1, 2, width_ratios=[3, 2])
pulses.axvspan(start, end, color="0.92", label="add_gate")
for name, samples in pulser.sampler.sample(sequence).channel_samples.items():
    pulses.plot(samples.amp.as_array() / (2 * np.pi), label=name)
pulses.set(xlabel="time (ns)", ylabel="Ω/2π (MHz)", title="The sequence")
pulses.legend(fontsize=8)
bars.bar([f"{state:03b}" for state in range(8)], reads_one)
bars.set(xlabel="the three data atoms", ylabel="the probe reads 1", title="Emulated, no noise")
figure.savefig("own_sequence.png", dpi=110)
