"""A machine with hidden flaws, which shares no code and no model with the tuning's fit.

It reads pulses from Pulser's own record of a sequence, distorts them by nonlinear formulas, and
integrates them in steps of 1 ns with NumPy alone.
"""

from collections import Counter
from functools import reduce
from itertools import product

import numpy as np
import pulser
from scipy import signal

import rydparity as rp
from rydparity.common.progress import silent
from rydparity.compiler.placement import set_up_machine
from rydparity.lab.tuning.lone_gate import write_lone_gate

MHZ = 2 * np.pi
PAULIS = np.array(
    [[[0, 1, 0], [1, 0, 0], [0, 0, 1]], [[0, -1j, 0], [1j, 0, 0], [0, 0, 1]], np.diag([1, -1, 1])]
)
G, H, R = range(3)
UNPLANNED = ("ripple", "slew", "steps", "ringing", "tilt", "moved atom", "frequency dip", "none")
"""The kinds of flaw that ``draw_flaws`` adds in turn. The fit has no term for the laser's own."""


def draw_flaws(seed):
    """Flaws of 50 to 125% of the documented sizes and of either sign, with one more kind."""
    rng = np.random.default_rng(seed)

    def size(typical, signed=True):
        return typical * rng.uniform(0.5, 1.25) * (rng.choice([-1, 1]) if signed else 1)

    flaws = {"gain": size(0.04), "sag": size(0.05, False), "lag": size(12, False)}
    flaws |= {"offset": size(0.1), "light shift": size(0.2), "V": size(0.1)}
    flaws |= {"chirp": size(0.08), "qubit shift": size(0.04)} if seed % 2 else {}
    sizes = dict(zip(UNPLANNED, (0.03, 1, 1, 1, 0.015, 0.04, 0.06, 0), strict=True))
    kind = UNPLANNED[seed % len(UNPLANNED)]
    return flaws | {kind: size(sizes[kind], sizes[kind] != 1)}


def distort(flaws, rabi, detuning, channel):
    """Return the Ω, Δ and qubit shift that reach the atoms, with 60 ns before and 140 after."""
    f, top = lambda name: flaws.get(name, 0.0), channel.max_amp
    rabi, detuning = (np.pad(x, (60, 140)) for x in (rabi, detuning))
    time = np.arange(len(rabi)) - 60
    if f("steps"):  # A coarse converter.
        rabi = np.floor(rabi / top * 24 + 0.3) * top / 24
    if f("slew"):
        for k in range(1, len(rabi)):
            rabi[k] = min(rabi[k], rabi[k - 1] + top / (45 * f("slew")))
    if channel.mod_bandwidth:
        width = channel.mod_bandwidth * 1e-3 / np.sqrt(2 * np.log(2))
        passed = np.exp(-((np.fft.rfftfreq(len(rabi)) / width) ** 2))
        rabi, detuning = (np.fft.irfft(np.fft.rfft(x) * passed, len(x)) for x in (rabi, detuning))
    if f("lag"):
        kept = np.exp(-1 / f("lag"))
        rabi = signal.lfilter([1 - kept], [1, -kept], rabi)
    if f("ringing"):
        pole = 0.975 * np.exp(0.11j * f("ringing"))
        rabi = signal.lfilter([abs(1 - pole) ** 2], np.poly([pole, pole.conjugate()]).real, rabi)
    rabi = rabi * (1 + f("gain")) * (1 - f("sag") * (rabi / top) ** 2)
    rabi = rabi * (1 + f("ripple") * np.sin(time * MHZ * 4.3e-3))
    rabi = rabi * (1 - f("frequency dip") * np.exp(-((detuning / top - 0.4) ** 2) / 0.2))
    power = (rabi / top) ** 2
    detuning = detuning + MHZ * f("light shift") * power + f("chirp") * np.gradient(power) * 1e3
    return rabi, detuning + MHZ * f("offset"), MHZ * f("qubit shift") * power


class FlawedMachine:
    """A sampler. With ``draws``, it has the profile's noise, of which it plays so many draws."""

    def __init__(self, profile, flaws, draws=0, seed=0, marks_lost=False):
        self.profile, self.flaws, self.draws, self.marks_lost = profile, flaws, draws, marks_lost
        self.rng, self.known, self.calls = np.random.default_rng(seed), {}, []
        signs = self.rng.choice([-1.0, 1.0], size=(draws // 2, 18))
        self.noise = np.vstack([signs, -signs]) if draws else np.zeros((1, 18))

    def __call__(self, sequence, shots):
        assert sequence.is_measured() and sequence.device == self.profile.device
        assert 0 < shots <= (sequence.device.max_runs or shots)
        self.calls.append(shots)
        atoms, noise = len(sequence.register.qubit_ids), self.profile.noise
        sound, faulty = self.play(sequence, np.eye(3**atoms, 1))
        chances = np.mean(np.abs(sound[..., 0]) ** 2, axis=0)
        chances += np.sum(np.abs(faulty[..., 0]) ** 2, axis=0)
        lost = (noise.loss + noise.preparation) * bool(self.draws)
        one, zero = np.array([noise.false_one, noise.false_zero]) * bool(self.draws)
        read = np.array([[1 - one, zero, 0], [one, 1 - zero, 0], [0, 0, 0]]) * (1 - lost)
        read[2 * self.marks_lost] += [lost, lost, 1]
        chances = reduce(np.kron, [read] * atoms) @ chances
        found = self.rng.multinomial(shots, chances / chances.sum())
        names = map("".join, product("01x", repeat=atoms))
        return Counter({name: int(n) for name, n in zip(names, found, strict=True) if n})

    def error(self, sequence, gamma):
        """Return 1 − average gate fidelity of an unmeasured sequence, against exp(+iγ ΠZ)."""
        atoms = len(sequence.register.qubit_ids)
        levels = np.array(list(product(range(3), repeat=atoms)))
        qubits = np.flatnonzero((levels != R).all(axis=1))
        ideal = np.exp(1j * gamma * (1 - 2 * levels[qubits]).prod(axis=1))
        sound, faulty = self.play(sequence, np.eye(3**atoms)[:, qubits])
        maps = np.concatenate([sound / np.sqrt(len(sound)), faulty])[:, qubits]
        traces = np.einsum("kss,s->k", maps, ideal.conj())
        size = len(qubits)
        return 1 - (np.sum(np.abs(traces) ** 2) + np.sum(np.abs(maps) ** 2)) / (size * (size + 1))

    def play(self, sequence, start):
        """Return the states (draw, level, input) with no fault, and those after any one fault."""
        ids, noise = list(sequence.register.qubit_ids), self.profile.noise
        places = [np.pad(p.as_array(), (0, 3))[:3] for p in sequence.register.qubits.values()]
        levels = np.array(list(product(range(3), repeat=len(ids))))
        draws, ended = len(self.noise), None
        energies = self.energies(np.array(places), levels)
        states = np.repeat(start[None] + 0j, draws, axis=0)
        slots = [
            (slot, schedule.channel_obj)
            for schedule in sequence._schedule.values()
            for slot in schedule.slots
            if isinstance(slot.type, pulser.Pulse)
        ]

        def on_atom(matrix, atom, states):
            shape = len(states), 3**atom, 3, states[0].size // 3 ** (atom + 1)
            return (matrix @ states.reshape(shape)).reshape(states.shape)

        for slot, channel in sorted(slots, key=lambda entry: entry[0].ti):
            lit, pulse, new = sorted(map(ids.index, slot.targets)), slot.type, []
            rabi, detuning = (w.samples.as_array() for w in (pulse.amplitude, pulse.detuning))
            turn = np.exp(1j * float(pulse.phase))
            if channel.basis == "digital":
                area, shift = rabi.sum() * 1e-3 / 2, np.exp(1j * detuning.sum() * 1e-3)
                c, s = np.cos(area), -1j * np.sin(area)
                matrix = np.array([[c * shift, s * turn, 0], [s / turn, c, 0], [0, 0, 1]])
                error = noise.raman_global if channel.addressing == "Global" else noise.raman_local
                size = max(2 * area, abs(detuning.sum()) * 1e-3)
                chance = 1.5 * error * min(size / (np.pi / 2), 1.0) * bool(self.draws)
                for atom in lit:
                    states = on_atom(matrix, atom, states)
                    if chance:
                        new += [on_atom(p, atom, states[:1]) * np.sqrt(chance / 3) for p in PAULIS]
                        states[:draws] *= np.sqrt(1 - chance)
            elif rabi.any():
                key = rabi.tobytes(), detuning.tobytes(), tuple(lit), energies.tobytes()
                if key not in self.known:
                    self.known[key] = self.unitaries(rabi, detuning, channel, lit, energies, levels)
                whose = np.pad(np.arange(draws), (0, len(states) - draws))
                wait = 0 if ended is None else (slot.ti - ended - 200) * 1e-3
                dark = energies - MHZ * self.flaws.get("offset", 0.0) * (levels == R).sum(axis=1)
                frame = (turn ** (levels[:, lit] == R).sum(axis=1))[:, None]
                states = states * np.exp(-1j * wait * dark)[whose, :, None] / frame
                unitaries, ended = self.known[key], slot.tf
                states = frame * np.concatenate(
                    [unitaries @ states[:draws], unitaries[0] @ states[draws:]]
                )
                if self.draws:  # A decay is taken to happen at the end, to an atom that was in |g⟩.
                    lost = 1 - np.sum(np.abs(unitaries[0]) ** 2, axis=0)
                    each = np.sqrt(lost.clip(0) / np.maximum((levels[:, lit] == G).sum(axis=1), 1))
                    decay = self.profile.decay
                    shares = decay.to_g, decay.to_h, 1 - decay.to_g - decay.to_h
                    for atom, (level, share) in product(lit, enumerate(shares)):
                        jump = np.sqrt(share) * np.outer(np.eye(3)[level], np.eye(3)[G])
                        new.append(on_atom(jump, atom, states[:1] * each[:, None]))
            states = np.concatenate([states, *new])
        return states[:draws], states[draws:]

    def energies(self, places, levels):
        """Return each draw's energy of each state in rad/µs, but for the laser's Δ."""
        atoms, noise = len(places), self.profile.noise
        places[0, 0] += self.flaws.get("moved atom", 0.0)
        moved = places + self.noise[:, : 3 * atoms].reshape(-1, atoms, 3) * noise.position_by_axis
        squares = np.sum((moved[:, :, None] - moved[:, None]) ** 2, axis=-1) + np.diag(
            [np.inf] * atoms
        )
        pairs = self.profile.c6 * (1 + self.flaws.get("V", 0.0)) / squares**3
        own = self.noise[:, 12 : 12 + atoms] * noise.doppler + self.noise[:, 16:17] * noise.detuning
        excited = (levels == R) * 1.0
        return np.einsum("si,dij,sj->ds", excited, pairs, excited) / 2 + own @ excited.T

    def unitaries(self, rabi, detuning, channel, lit, energies, levels):
        """Return each draw's matrix of one Rydberg pulse, sector by sector."""
        atoms, every = levels.shape[1], 2 if self.draws else 1
        drive = distort(self.flaws, rabi, detuning, channel)
        rabi, detuning, shift = (x.reshape(-1, every).sum(axis=1) * 1e-3 for x in drive)
        tilt = 1 + self.flaws.get("tilt", 0.0) * np.linspace(-1, 1, atoms)
        decay = 0.5j / self.profile.decay.lifetime * bool(self.draws) * (levels == R).sum(axis=1)
        found = np.zeros((len(energies), 3**atoms, 3**atoms), complex)
        for draw, dark in product(range(len(energies)), product([False, True], repeat=atoms)):
            own = np.flatnonzero(((levels == H) == dark).all(axis=1))
            gains = tilt * (1 + self.noise[draw, 17] * self.profile.noise.amplitude)
            drive = np.zeros((len(own), len(own)))
            differs = levels[own, None] != levels[own]
            for atom in lit:
                drive += gains[atom] / 2 * (differs[..., atom] & (differs.sum(axis=-1) == 1))
            values, vectors = np.linalg.eigh(drive)
            phases = (energies[draw] - decay)[own] * every * 1e-3
            phases = phases - np.outer(detuning, (levels[own][:, lit] == R).sum(axis=1))
            half = np.exp(-0.5j * phases)
            steps = np.exp(-1j * np.outer(rabi, values)) @ np.einsum(
                "ak,bk->kab", vectors, vectors
            ).reshape(len(own), -1)
            steps = half[:, :, None] * steps.reshape(-1, len(own), len(own)) * half[:, None]
            while len(steps) > 1:
                odd = len(steps) % 2
                steps = np.concatenate(
                    [steps[1::2] @ steps[: len(steps) - odd : 2], steps[len(steps) - odd :]]
                )
            in_h = sum(dark[atom] for atom in lit)
            found[draw][np.ix_(own, own)] = steps[0] * np.exp(-1j * shift.sum() * in_h)
        return found


def lone_gate(gamma, profile, protocol, body):
    """Return the sequence of one gate. ``gate`` has none on two atoms."""
    if body > 2:
        return rp.gate(gamma, profile=profile, protocol=protocol, body=body).sequence
    machine = set_up_machine(profile, protocol, None, silent)
    return write_lone_gate(machine, protocol, body, gamma, 1, None).written.sequence
