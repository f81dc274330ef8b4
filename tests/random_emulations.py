"""Tiny random sequences, noise models and observables that draw on all of Pulser's features."""

import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pulser
from pulser import backend
from pulser.channels import DMM, Microwave, Raman, Rydberg
from pulser.channels.eom import RydbergBeam, RydbergEOM
from pulser.devices import VirtualDevice
from pulser_simulation import QutipOperator, QutipState

EOM = RydbergEOM(
    mod_bandwidth=150.0,
    limiting_beam=RydbergBeam.RED,
    max_limiting_amp=40 * 2 * np.pi,
    intermediate_detuning=500 * 2 * np.pi,
    controlled_beams=(RydbergBeam.BLUE,),
)
CHANNEL_SETS = [
    ["rydberg"],
    ["rydberg"],
    ["rydberg", "rydberg_local"],
    ["rydberg_local"],
    ["raman", "raman_local"],
    ["rydberg", "raman"],
    ["rydberg_local", "raman", "raman_local"],
    ["rydberg", "rydberg_local", "raman", "raman_local"],
]


def pick(rng, options):
    return options[rng.integers(len(options))]


def random_device(rng):
    common = {"max_abs_detuning": None, "max_amp": 200.0, "clock_period": pick(rng, [1, 4])}
    if rng.random() < 0.5:
        common["mod_bandwidth"] = pick(rng, [30.0, 80.0])
    eom = replace(EOM, custom_buffer_time=pick(rng, [None, 24]))
    eom = {"eom_config": eom} if "mod_bandwidth" in common else {}
    local = {"min_retarget_interval": pick(rng, [0, 20]), "fixed_retarget_t": pick(rng, [0, 8])}
    channels = {
        "rydberg": Rydberg.Global(**common, **eom, propagation_dir=pick(rng, [None, (1, 0, 1)])),
        "rydberg_local": Rydberg.Local(**common, **local, **eom),
        "raman": Raman.Global(**common),
        "raman_local": Raman.Local(**common, **local),
        "microwave": Microwave.Global(**common),
    }
    return VirtualDevice(
        name="random",
        dimensions=3,
        rydberg_level=60,
        channel_ids=tuple(channels),
        channel_objects=tuple(channels.values()),
        dmm_objects=(DMM(bottom_detuning=-100.0), DMM()),
        supports_slm_mask=True,
    )


def random_waveform(rng, duration, low, high):
    def values(count):
        return rng.uniform(low, high, count)

    area = values(1)[0] * duration / 2000
    half = duration // 2
    return pick(
        rng,
        [
            lambda: pulser.ConstantWaveform(duration, values(1)[0]),
            lambda: pulser.RampWaveform(duration, *values(2)),
            lambda: pulser.BlackmanWaveform(duration, area),
            lambda: pulser.KaiserWaveform(duration, area / 2),
            lambda: pulser.InterpolatedWaveform(duration, values(4)),
            lambda: pulser.CustomWaveform(np.repeat(values(4), duration // 4)),
            lambda: pulser.CompositeWaveform(
                pulser.RampWaveform(half, 0, values(1)[0]), pulser.ConstantWaveform(half, high / 2)
            ),
        ],
    )()


def add_pulse(rng, sequence, name, like_a_gate):
    duration = 8 * int(rng.integers(2, 8))
    phase, shift = rng.uniform(0, 7, 2) * (rng.random(2) < [0.7, 0.2])
    amplitude = random_waveform(rng, duration, 0, 60)
    detuning = random_waveform(rng, duration, -30, 30)
    protocol = pick(rng, ["min-delay", "min-delay", "wait-for-all", "no-delay"])
    if like_a_gate:
        protocol = "wait-for-all"
        if "rydberg" in name:  # A whole turn leaves little in |r⟩, as the gates do.
            pulse = pulser.Pulse.ConstantDetuning(pulser.BlackmanWaveform(96, 2 * np.pi), 0, phase)
            return sequence.add(pulse, name, protocol)
    kind = rng.random()
    if kind < 0.1:
        pulse = pulser.Pulse.ArbitraryPhase(amplitude, pulser.RampWaveform(duration, 0, phase / 7))
    elif kind < 0.2:
        pulse = pulser.Pulse.ConstantPulse(duration, 0, pick(rng, [0, -20]), phase)
    else:
        pulse = pulser.Pulse(amplitude, detuning, phase, shift)
    return sequence.add(pulse, name, protocol)


def add_eom_block(rng, sequence, name):
    drift = {"correct_phase_drift": bool(rng.integers(2))}
    sequence.enable_eom_mode(name, rng.uniform(10, 40), rng.uniform(-5, 5), -20.0, **drift)
    sequence.add_eom_pulse(name, 24, rng.uniform(0, 6), **drift)
    if rng.random() < 0.5:
        sequence.delay(16, name)
        if rng.random() < 0.5:
            sequence.modify_eom_setpoint(name, rng.uniform(10, 40), 0.0, **drift)
        sequence.add_eom_pulse(name, 16, rng.uniform(0, 6), **drift)
    if rng.random() < 0.8:
        sequence.disable_eom_mode(name, **drift)


def random_sequence(rng):
    like_a_gate = rng.random() < 0.25
    names = ["microwave"] if rng.random() < 0.03 else pick(rng, CHANNEL_SETS[5 * like_a_gate :])
    atoms, axes = pick(rng, [1, 2, 2, 3]), pick(rng, [2, 3])
    places = rng.uniform(-1, 1, (atoms, axes))
    places[:, 0] += np.arange(atoms) * (16 if like_a_gate else 6.5)
    ids = ["c", "a", "b"][:atoms]
    kind = pulser.Register if axes == 2 else pulser.Register3D
    register = kind(dict(zip(ids, places, strict=True)))
    sequence = pulser.Sequence(register, random_device(rng))

    def some_atoms():
        return rng.choice(ids, rng.integers(1, atoms + 1), replace=False).tolist()

    for name in names:
        sequence.declare_channel(name, name, some_atoms() if "local" in name else None)
    has_map = "rydberg" in names and not like_a_gate and rng.random() < 0.3
    if has_map:
        weights = dict(zip(ids, rng.uniform(0.1, 1, atoms), strict=True))
        sequence.config_detuning_map(register.define_detuning_map(weights), "dmm_1")
    if names[0] in ("rydberg", "microwave") and not like_a_gate and rng.random() < 0.12:
        sequence.config_slm_mask(some_atoms())
    add_pulse(rng, sequence, names[-1], like_a_gate)
    for _ in range(rng.integers(1, 6)):
        name, step = pick(rng, names), rng.random()
        channel = sequence.declared_channels[name]
        # Pulser turns some steps down, such as a pulse on atoms with unlike phase references.
        with suppress(ValueError, RuntimeError):
            if "local" in name and rng.random() < 0.5:
                sequence.target(some_atoms(), name)
            if has_map and rng.random() < 0.5:
                sequence.add_dmm_detuning(random_waveform(rng, 40, -40, 0), "dmm_1")
            if step < 0.1:
                sequence.delay(4 * int(rng.integers(1, 15)), name, at_rest=bool(rng.integers(2)))
            elif step < 0.2:
                sequence.phase_shift(rng.uniform(0, 6), *some_atoms(), basis=channel.basis)
            elif step < 0.27:
                sequence.align(*names, at_rest=bool(rng.integers(2)))
            elif step < 0.6 and channel.supports_eom() and not like_a_gate:
                add_eom_block(rng, sequence, name)
            else:
                add_pulse(rng, sequence, name, like_a_gate)
    if rng.random() < 0.3 and (driven := pulser.sampler.sample(sequence).used_bases):
        sequence.measure(pick(rng, sorted(driven)))
    return sequence


def random_noise_model(rng, levels, has_map):
    def operators(leakage):
        size = len(levels) + leakage
        matrix = rng.normal(size=(size, size, 2)) @ [0.5, 0.5j]
        if rng.random() < 0.6:
            matrix = np.outer(np.eye(size)[-1], np.eye(size)[0])
        return {"eff_noise_rates": (2.0,), "eff_noise_opers": (matrix,), "with_leakage": leakage}

    trap = {"temperature": 300.0, "trap_waist": 1.0, "trap_depth": 2000.0}
    sources = [
        {"temperature": 5000.0},
        trap | {"disable_doppler": bool(rng.integers(2))},
        {"amp_sigma": 0.2},
        {"laser_waist": 15.0},
        {"detuning_sigma": 8.0},
        {"detuning_hf_psd": (1.0, 2.0, 0.5), "detuning_hf_omegas": (5.0, 20.0, 70.0)},
        {"state_prep_error": 0.4},
        {"p_false_pos": 0.1, "p_false_neg": 0.25},
        {"dephasing_rate": 2.0},
        {"hyperfine_dephasing_rate": 1.0},
        operators(False),
        *[{"relaxation_rate": 3.0}] * 2 * ("r" in levels),
        # pulser-simulation fails on depolarising noise, and on leakage, with three levels.
        *[{"depolarizing_rate": 2.0}, operators(True)] * (len(levels) == 2),
        *[{"dmm_sigma": 0.3}, {"detuning_map_spot_waist": 5.0}] * (4 if has_map else 1),
    ]
    fields = {}
    for _ in range(pick(rng, [0, 0, 1, 1, 2, 3])):
        fields |= pick(rng, sources)
    if has_map and "trap_waist" in fields:
        fields["detuning_map_spot_waist"] = 5.0
    return pulser.NoiseModel(**fields)


def random_state(rng, levels, atoms, occupied):
    words = {"".join(rng.choice(list(occupied), atoms)) for _ in range(3)}
    values = rng.normal(size=(len(words), 2)) @ [1, 1j]
    amplitudes = dict(zip(sorted(words), values / np.linalg.norm(values), strict=True))
    return QutipState.from_state_amplitudes(eigenstates=tuple(levels), amplitudes=amplitudes)


def random_emulation(seed):
    """A sequence, and the options of a configuration with every standard observable."""
    rng = np.random.default_rng([12, seed])
    with warnings.catch_warnings(action="ignore"):
        sequence = random_sequence(rng)
        while not (samples := pulser.sampler.sample(sequence)).used_bases:
            sequence = random_sequence(rng)
        levels, atoms = "".join(samples.eigenbasis), len(sequence.register.qubit_ids)
        channels = sequence.declared_channels.values()
        model = random_noise_model(rng, levels, any(isinstance(c, DMM) for c in channels))
    one = {"one_state": pick(rng, [*levels, *[None] * 3 * (len(levels) == 2)])}
    levels += "x" * model.with_leakage
    entry = "".join(rng.choice(list(levels), 2))
    operator = QutipOperator.from_operator_repr(
        eigenstates=tuple(levels),
        n_qudits=atoms,
        operations=[(0.5, [({entry: 1.0}, {0})]), (0.5j, [({levels[1] * 2: 1.0}, {atoms - 1})])],
    )
    options = {
        "observables": [
            backend.BitStrings(num_shots=4000, **one),
            backend.StateResult(),
            backend.Occupation(**one),
            backend.CorrelationMatrix(**one),
        ],
        "noise_model": model,
        "with_modulation": any(c.mod_bandwidth for c in channels) and rng.random() < 0.8,
        "default_evaluation_times": pick(rng, [[1], [1], [rng.uniform(0.1, 0.9), 1], [0, 0.5]]),
    }
    if rng.random() < 0.7:
        options["observables"] += [
            backend.Fidelity(random_state(rng, levels, atoms, levels)),
            backend.Expectation(operator),
            backend.Energy(),
            backend.EnergyVariance(),
            backend.EnergySecondMoment(),
        ]
    if rng.random() < 0.3 and not model.state_prep_error:
        options["initial_state"] = random_state(
            rng, levels, atoms, pick(rng, [levels, levels[-2:]])
        )
    return sequence, options
