"""The energy that a program will show with all of a lab's noise.

The same windows are run with and without faults, and the difference is added to the ideal energy.
Weak noise is first made stronger, so that enough faults are drawn, and the difference is scaled
back along the exponential by which the windows' energies shrink.
"""

import math
from dataclasses import dataclass

import numpy as np

from rydparity.common.arrays import Floats
from rydparity.compiler.forecast.fault_draws import ProgramNoise
from rydparity.physics.noise.model import Noise
from rydparity.qaoa.model import ParityModel
from rydparity.simulators.energies.energies import Energy
from rydparity.simulators.energies.windows import Windows, WindowSamples

_WINDOWS, _RUNS, _MOST_BATCHES = 96, 576, 5  # These only trade time for sampling error.


@dataclass(frozen=True)
class NoisyEnergy:
    """The energy of a program's shots.

    Attributes:
        mean: Its mean with all noise.
        ideal: Its mean with none.
        uncertainty: The likely error of ``mean``.
        sampling_error: The part of that which comes from the number of faults drawn.
        variance: The variance from shot to shot.
        flips: The probability of a flip of each bit that would cost as much as the noise does,
            apart from missing atoms and the readout.
        kept: The share of the ideal energy that the noise leaves.
        ideal_fields: The windows' estimate of Σ field · Z without noise.
        fields: Their estimate of it with all noise.
        post_selected: The mean in the shots that lose no atom, or None if the readout cannot tell.
        shots_kept: The share of those shots.
    """

    mean: float
    ideal: Energy
    uncertainty: float
    sampling_error: float
    variance: float
    flips: float
    kept: float
    ideal_fields: float
    fields: float
    post_selected: float | None = None
    shots_kept: float | None = None


def noise_windows(model: ParityModel) -> Windows:
    """Return the windows in which a program is run, both with faults and without."""
    return Windows(model, _WINDOWS, _RUNS)


def add_noise(
    ideal: Energy, windows: Windows, clean: WindowSamples, angles: Floats, noise: ProgramNoise
) -> NoisyEnergy:
    """Return the noisy energy, from the ideal one and from the windows' ``clean`` runs."""
    constants = noise.constants
    factor = float(np.clip(constants.errors_per_atom / max(noise.errors_per_atom, 1e-12), 1, 1e4))
    batches, spins, rng = [], windows.mean_spins(angles), np.random.default_rng(0)
    for _ in range(_MOST_BATCHES):
        batches.append(windows.sample(angles, noise.draw(windows.shots, factor, spins, rng)))
        noisy = WindowSamples.joined(batches)
        before, after = clean.own.mean(axis=1), noisy.own.mean(axis=1)
        slope = float(np.clip(before @ after / max(before @ before, 1e-12), 0.05, 1 - 1e-6))
        kept = slope ** (1 / factor)
        scale = (1 - kept) / (1 - slope)
        pairs = noisy.own.reshape(len(after), -1, 2).mean(axis=2)
        sampling = scale**2 * pairs.var(axis=1, ddof=1).mean() / pairs.size
        if math.sqrt(sampling) <= constants.sampling_aim * np.abs(before).mean():
            break
    # What the windows miss of the ideal energy shrinks as what they hold does.
    change = scale * (noisy.energy - clean.energy) + (kept - 1) * (ideal.value - clean.energy)
    squares = sampling + (kept * ideal.uncertainty) ** 2 + (constants.model_error * change) ** 2
    variance = clean.variance + scale * (noisy.variance - clean.variance)
    flips = _equivalent_flips(kept, clean, noise.noise.without_empty_traps())
    fields = float(clean.fields.mean())
    return NoisyEnergy(
        mean=ideal.value + change,
        ideal=ideal,
        uncertainty=math.sqrt(squares),
        sampling_error=math.sqrt(sampling),
        variance=variance,
        flips=flips,
        kept=kept,
        ideal_fields=fields,
        fields=fields + scale * (float(noisy.fields.mean()) - fields),
    )


def _equivalent_flips(kept: float, clean: WindowSamples, noise: Noise) -> float:
    """Return the rate q of flips that leaves this share of the energy.

    They shrink a field's term by 1 − 2q, and a plaquette's by the fourth power of that.
    """
    fields, plaquettes = abs(clean.fields.mean()), abs((clean.own - clean.fields).mean())
    power = 1 + 3 * plaquettes / (fields + plaquettes or 1.0)
    reading = noise.missing_atom + noise.false_one + noise.false_zero
    return max(float(1 - kept ** (1 / power) - reading) / 2, 0.0)
