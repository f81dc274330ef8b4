"""Small sequences of a user's own, and pulser-simulation's result for them."""

import warnings

import numpy as np
import pulser
from pulser.backend import EmulationConfig, Occupation
from pulser_simulation import QutipBackendV2, QutipConfig

import rydparity as rp


def row_of_atoms(atoms, spacing=7.0, device=pulser.MockDevice, **channels):
    register = pulser.Register({f"q{k}": (k * spacing, 0) for k in range(atoms)})
    sequence = pulser.Sequence(register, device)
    for name, channel in (channels or {"rydberg": "rydberg_global"}).items():
        sequence.declare_channel(name, channel)
    return sequence


def rotation(area, duration=100, phase=0.0):
    return pulser.Pulse.ConstantDetuning(pulser.BlackmanWaveform(duration, area), 0, phase)


def eom_sequence(atoms=1, spacing=7.0):
    sequence = row_of_atoms(atoms, spacing, pulser.AnalogDevice)
    sequence.enable_eom_mode("rydberg", 8, 0, -10)
    sequence.add_eom_pulse("rydberg", 200, 0.0)
    sequence.disable_eom_mode("rydberg")
    sequence.add(pulser.Pulse.ConstantPulse(200, np.pi / 2 / 0.2, 0, 0), "rydberg")
    return sequence


def in_pulser(sequence, *observables, **options):
    config = QutipConfig(observables=observables or [Occupation()], **options)
    with warnings.catch_warnings(action="ignore"):
        return QutipBackendV2(sequence, config=config).run()


def in_fast_backend(sequence, *observables, **options):
    config = EmulationConfig(observables=observables or [Occupation()], **options)
    return rp.FastBackend(sequence, config=config, seed=1).run()
