"""Seeded random devices, and random calls that use every feature of a Pulser sequence.

The values are drawn near the device's limits, and a few beyond them. Nothing here uses rydparity.
"""

import warnings
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from pulser import Pulse, QPUBackend, Sequence, waveforms
from pulser.channels import DMM, Microwave, Raman, Rydberg
from pulser.channels.eom import RydbergBeam, RydbergEOM
from pulser.devices import (
    AnalogDevice,
    Device,
    DigitalAnalogDevice,
    VirtualDevice,
    WeightedAnalogDevice,
)
from pulser.register import Register, Register3D, RegisterLayout
from pulser.register.mappable_reg import MappableRegister

STOCK_DEVICES = (AnalogDevice, DigitalAnalogDevice, WeightedAnalogDevice)
KINDS = {
    "rydberg_global": Rydberg.Global,
    "rydberg_local": Rydberg.Local,
    "raman_global": Raman.Global,
    "raman_local": Raman.Local,
    "mw_global": Microwave.Global,
}
PROTOCOLS = ("min-delay", "min-delay", "no-delay", "wait-for-all")
REFUSALS = (AssertionError, IndexError, RuntimeError, TypeError, ValueError)
TICK = 20  # ns. Every clock here divides it.


def pulsers_refusal(build):
    """Return why Pulser refuses to build a sequence or to give it to a QPU, or None."""
    try:
        with warnings.catch_warnings(action="ignore"):
            QPUBackend.validate_sequence(build(), mimic_qpu=True)
    except REFUSALS as error:
        return f"{type(error).__name__}: {error}"
    return None


@dataclass
class Script:
    """A register and the calls on it, as (method, arguments, keywords)."""

    register: Register | Register3D
    calls: list
    variables: bool = False  # Whether delays and EOM pulses get their durations only in build().
    mappable: bool = False  # Whether the atoms get their traps only in build().

    def build(self, device):
        register, values = self.register, {}
        if self.mappable:
            traps = register.layout.get_traps_from_coordinates(*register.qubits.values())
            values["qubits"] = dict(zip(register.qubit_ids, traps, strict=True))
            register = MappableRegister(register.layout, *register.qubit_ids)
        sequence = Sequence(register, device)
        with warnings.catch_warnings(action="ignore"):
            for number, (method, given, keywords) in enumerate(self.calls):
                arguments, place = list(given), {"delay": 0, "add_eom_pulse": 1}.get(method)
                if self.variables and place is not None:
                    values[f"t{number}"] = arguments[place]
                    arguments[place] = sequence.declare_variable(f"t{number}", dtype=int)
                getattr(sequence, method)(*arguments, **keywords)
            return sequence.build(**values) if values else sequence


class Draw:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)

    def chance(self, probability):
        return bool(self.rng.random() < probability)

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def some(self, options, most):
        count = self.rng.integers(1, min(most, len(options)) + 1)
        return [options[k] for k in self.rng.permutation(len(options))[:count]]

    def within(self, limit):
        """A value that is mostly below the limit, at times on it, and now and then just past it."""
        if self.chance(0.025):
            return limit * self.pick(1 + 1e-9, 1.001, 1.5)
        return limit * (1.0 if self.chance(0.1) else self.rng.uniform(0.3, 1))

    def duration(self):
        if self.chance(0.03):
            return self.pick(1, 1, 60) * TICK
        return int(self.rng.integers(2, 16)) * TICK + (self.pick(1, 3) if self.chance(0.015) else 0)

    def timing(self):
        return {
            "clock_period": self.pick(1, 4, 5, 10),
            "min_duration": self.pick(1, 16, 20, 40),
            "max_duration": self.pick(500, 1000, 10**6, 10**6),
            "mod_bandwidth": self.pick(None, 4.0, 8.0, 30.0),
        }

    def eom(self):
        return RydbergEOM(
            limiting_beam=self.pick(*RydbergBeam),
            max_limiting_amp=self.pick(100.0, 250.0),
            intermediate_detuning=self.pick(2000.0, 4000.0),
            controlled_beams=tuple(self.some(tuple(RydbergBeam), 2)),
            mod_bandwidth=self.pick(20.0, 40.0),
            custom_buffer_time=self.pick(None, 100, 240),
            multiple_beam_control=self.chance(0.5),
            blue_shift_coeff=self.pick(1.0, 1.3),
            red_shift_coeff=self.pick(1.0, 2.0),
        )

    def channel(self, kind):
        settings = self.timing() | {
            "min_avg_amp": self.pick(0, 0, 0.5, 2.0),
            "custom_phase_jump_time": self.pick(None, None, 0, 300),
        }
        if kind.endswith("local"):
            settings["min_retarget_interval"] = self.pick(0, 220, 600)
            settings["fixed_retarget_t"] = self.pick(0, 50, 300)
            settings["max_targets"] = self.pick(1, 2, 4)
        if kind.startswith("rydberg") and settings["mod_bandwidth"] and self.chance(0.7):
            settings["eom_config"] = self.eom()
        return KINDS[kind](self.rng.uniform(20, 120), self.rng.uniform(8, 30), **settings)

    def dmm(self):
        bottom = -round(self.rng.uniform(20, 150), self.pick(2, 2, 12))
        return DMM(
            bottom_detuning=bottom,
            total_bottom_detuning=bottom * self.pick(1.5, 10, 10),
            min_avg_abs_detuning=self.pick(0, 0.6, 4.0),
            **self.timing(),
        )

    def device(self):
        if self.chance(0.3):
            return self.pick(*STOCK_DEVICES)
        kinds = [kind for kind in KINDS if self.chance(0.9 if kind == "rydberg_global" else 0.55)]
        maps = tuple(self.dmm() for _ in range(self.pick(0, 1, 1, 2)))
        closed = self.chance(0.15)
        return Device(
            name="Random",
            dimensions=self.pick(2, 3),
            rydberg_level=self.pick(60, 70),
            min_atom_distance=self.pick(4, 5),
            max_atom_num=self.pick(4, 10),
            max_radial_distance=self.pick(25, 40),
            supports_slm_mask=bool(maps) and self.chance(0.85),
            min_layout_filling=self.pick(0.0, 0.25),
            max_layout_filling=self.pick(0.5, 1.0),
            min_layout_traps=self.pick(1, 6),
            max_layout_traps=self.pick(None, 20),
            max_sequence_duration=self.pick(None, 1500, 2500, 4000),
            # Pulser's backend itself crashes if a device neither needs nor takes a new layout.
            requires_layout=closed or self.chance(0.5),
            accepts_new_layouts=not closed,
            pre_calibrated_layouts=(RegisterLayout(grid(8, 5.0)),),
            channel_objects=tuple(self.channel(kind) for kind in kinds or ["rydberg_global"]),
            dmm_objects=maps,
        )

    def workbench(self, device):
        """A device without limits that has every channel, with a timing of its own or none."""
        slow = self.chance(0.3)
        channels = []
        for kind, make in KINDS.items():
            settings = {"max_duration": None, "mod_bandwidth": 10.0 if slow else None}
            eom = getattr(device.channels.get(kind), "eom_config", None)
            if kind.startswith("rydberg") and (eom or self.chance(0.1)):
                settings["eom_config"] = eom if eom and self.chance(0.5) else self.eom()
                settings["mod_bandwidth"] = 10.0 if slow else 200.0
            channels.append(make(None, 1e6, **settings))
        return VirtualDevice(
            name="Workbench",
            dimensions=3,
            rydberg_level=device.rydberg_level,
            max_layout_filling=1.0,
            channel_objects=tuple(channels),
            dmm_objects=(DMM(), DMM()),
        )

    def register(self, device):
        atoms = int(self.rng.integers(2, 5))
        traps = max(self.pick(2, 2, 3) * atoms, device.min_layout_traps)
        places = grid(traps, device.min_atom_distance * self.pick(1.0, 1.2))
        if not device.accepts_new_layouts:
            places = device.pre_calibrated_layouts[0].coords
        elif device.dimensions == 3 and self.chance(0.3):
            places = np.c_[places, np.arange(traps) % 2]
        if len(places) > device.min_layout_traps:
            atoms = max(atoms, int(np.ceil(len(places) * device.min_layout_filling)))
        flaw = self.rng.integers(7) if self.chance(0.15) else None
        if flaw == 0:
            places = places * self.pick(0.8, 1 - 1e-7, 1 - 1e-5)
        elif flaw == 1:
            places = places + np.eye(places.shape[1])[0] * device.max_radial_distance
        elif flaw == 2:
            places = np.c_[places[:, :2], np.arange(len(places)) % 2]
        elif flaw == 3:
            atoms = min(len(places), 12)
        elif flaw == 4:
            places = grid(self.pick(atoms, 24), 5.0)
        chosen = self.rng.permutation(len(places))[:atoms].tolist()
        names = [f"q{k}" for k in range(len(chosen))]
        register = RegisterLayout(places).define_register(*chosen, qubit_ids=names)
        if flaw == 5 or (not device.requires_layout and self.chance(0.5)):
            return type(register)(register.qubits)
        return register

    def waveform(self, duration, peak):
        shape = self.rng.integers(7)
        if shape == 0:
            return waveforms.RampWaveform(duration, peak * self.rng.random(), peak)
        if shape == 1:
            return waveforms.BlackmanWaveform(duration, 0.4e-3 * peak * duration)
        if shape == 2:
            return waveforms.KaiserWaveform(duration, 0.3e-3 * peak * duration)
        if shape == 3:
            return waveforms.InterpolatedWaveform(duration, peak * np.array([0.1, 1, 0.6, 0.1]))
        if shape == 4:
            return waveforms.CustomWaveform(peak * np.sin(np.linspace(0, 3, duration)))
        if shape == 5:
            rise = waveforms.RampWaveform(8, 0, peak)
            return waveforms.CompositeWaveform(rise, waveforms.ConstantWaveform(duration - 8, peak))
        return waveforms.ConstantWaveform(duration, peak)

    def pulse(self, limits):
        duration, shift = self.duration(), self.pick(0, 0, 0, 0.7)
        rabi = self.waveform(duration, self.within(limits.max_amp))
        if self.chance(0.1):
            return Pulse.ArbitraryPhase(rabi, waveforms.RampWaveform(duration, 0, 0.3), shift)
        if self.chance(0.08):
            rabi = waveforms.ConstantWaveform(duration, 0)
        detuning = self.waveform(duration, self.pick(-1, 1) * self.within(limits.max_abs_detuning))
        return Pulse(rabi, detuning, self.pick(0, 0, 1.0, np.pi), shift)

    def script(self, device, workbench):
        """Calls that the workbench takes, most of which suit the device too."""
        register = self.register(device)
        script, atoms = Script(register, []), list(register.qubit_ids)
        sequence = script.build(workbench)

        def call(method, *arguments, **keywords):
            nonlocal sequence
            try:
                with warnings.catch_warnings(action="ignore"):
                    getattr(sequence, method)(*arguments, **keywords)
                script.calls.append((method, arguments, keywords))
            except REFUSALS:
                sequence = script.build(workbench)

        xy = "mw_global" in device.channels and self.chance(0.2)
        offered = [kind for kind in device.channels if (kind == "mw_global") == xy]
        wanted = self.some(offered or ["mw_global"], 3)
        wanted += [self.pick(*KINDS)] if self.chance(0.05) else []
        if xy and self.chance(0.5):
            call("set_magnetic_field", 0.0, 10.0, 20.0)
        maps = list(device.dmm_channels) or (["dmm_0"] if self.chance(0.05) else [])
        mask = maps.pop(0) if maps and self.chance(0.4) else None
        # Pulser cannot make a detuning map of a 3D register into JSON.
        flat = register.dimensionality == 2
        if mask and self.chance(0.4):
            call("config_slm_mask", self.some(atoms, 3), mask)
        ids = {f"beam{number}": kind for number, kind in enumerate(wanted)}
        undeclared = list(ids)

        def declare():
            name = undeclared.pop(0)
            first = {"initial_target": self.pick(*atoms)} if ids[name].endswith("local") else {}
            call("declare_channel", name, ids[name], **first)

        for _ in range(max(1, len(ids) - self.chance(0.3))):
            declare()
        for dmm in maps if flat else ():
            weights = {atom: self.pick(1.0, 0.5, 0.25, 0.03) for atom in self.some(atoms, 4)}
            if self.chance(0.7):
                call("config_detuning_map", register.define_detuning_map(weights), dmm_id=dmm)
        for _ in range(self.pick(0, *range(2, 14), *range(2, 14))):
            if undeclared and self.chance(0.3):
                declare()
            if mask and self.chance(0.4):
                call("config_slm_mask", qubits=self.some(atoms, 3), dmm_id=mask)
                mask = None
            name = self.pick(*sequence.declared_channels)
            known = (device.channels | device.dmm_channels).get(ids.get(name, name))
            self.step(call, sequence, name, known, atoms)
        if self.chance(0.6):
            bases = sequence.get_addressed_bases()
            call("measure", "digital" if self.chance(0.05) else self.pick(*bases))
        mappable = register.layout is not None and self.chance(0.2)
        late = replace(script, variables=self.chance(0.25), mappable=mappable)
        with suppress(*REFUSALS):  # Some calls cannot be combined with variables or free atoms.
            late.build(workbench)
            return late
        return script

    def step(self, call, sequence, name, limits, atoms):
        """Make one call on the named channel, whose limits on the device may be None."""
        channel, protocol = sequence.declared_channels[name], self.pick(*PROTOCOLS)
        drift = {"correct_phase_drift": self.chance(0.4)}
        if isinstance(channel, DMM):
            depth = self.within(getattr(limits, "bottom_detuning", -20.0))
            return call("add_dmm_detuning", self.waveform(self.duration(), depth), name, protocol)
        limits = limits or replace(channel, max_amp=10.0, max_abs_detuning=20.0)
        if self.chance(0.12):
            return call("delay", self.duration(), name, at_rest=self.chance(0.5))
        if self.chance(0.08):
            names = self.some(list(sequence.declared_channels), 3)
            return call("align", *names, at_rest=self.chance(0.5))
        if self.chance(0.06):
            return call("phase_shift", 0.4, *atoms, basis=channel.basis)
        if self.chance(0.04):
            return call("truncate", self.pick(10, 200, 333, 600, 1000))
        in_eom_mode = sequence.is_in_eom_mode(name)
        if channel.supports_eom() and self.chance(0.2 if in_eom_mode else 0.4):
            on = self.within(limits.max_amp), self.within(limits.max_abs_detuning)
            # A sequence keeps only the detuning that its EOM chose, so that is what is asked for.
            off = channel.eom_config.calculate_detuning_off(*on, self.pick(-100.0, 0.0, 100.0))
            method = "modify_eom_setpoint" if in_eom_mode else "enable_eom_mode"
            return call(method, name, *on, float(off), **drift)
        if in_eom_mode and self.chance(0.3):
            return call("disable_eom_mode", name, **drift)
        if in_eom_mode:
            phase = self.pick(0.0, 1.0)
            return call("add_eom_pulse", name, self.duration(), phase, protocol=protocol, **drift)
        if channel.addressing == "Local" and self.chance(0.4):
            targets = self.some(atoms, (limits.max_targets or 2) + self.chance(0.15))
            if self.chance(0.5):
                return call("target_index", [atoms.index(atom) for atom in targets], name)
            return call("target", targets, channel=name)
        return call("add", self.pulse(limits), name, protocol=protocol)


def grid(count, pitch):
    """The points of a square grid that are nearest to the origin."""
    side = np.arange(-8, 9)
    points = np.array([(x, y) for x in side for y in side], float)
    return pitch * points[np.argsort(np.hypot(*points.T), kind="stable")[:count]]
