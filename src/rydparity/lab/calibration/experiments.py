"""The gate's pulse, whole and cut short, and what each cluster should show after it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pulser

from rydparity.common.arrays import Floats
from rydparity.common.errors import InputError
from rydparity.emulation.core.segments import cut_into_segments
from rydparity.hardware.calibration_errors import apply_calibration_errors
from rydparity.hardware.measured.trap_array import AtomValues
from rydparity.hardware.profiles.measured_optics import atom_values
from rydparity.hardware.profiles.profile import Calibration, Profile
from rydparity.hardware.register_atoms import positions_of
from rydparity.hardware.timeline import is_modulated
from rydparity.lab.calibration.noisy_clusters import (
    DrivenCluster,
    coarsen,
    master_equation,
    quasi_static_mean,
)
from rydparity.physics.gate_pulse import round_up_to_clock
from rydparity.physics.noise.model import Noise
from rydparity.physics.propagator import Drive

Solver = Callable[[DrivenCluster], Floats]
_WITHOUT_NOISE: Solver = partial(quasi_static_mean, noise=Noise())


def cut_times(rabi: Floats, cuts: int, profile: Profile) -> list[int]:
    """Return the times in ns at which to stop the pulse, in even steps up to its end.

    Each is moved later until the channel accepts the mean Ω of the shortened pulse.
    """
    channel = profile.rydberg_channel
    scale = profile.calibration.amplitude_scale
    allowed = [
        time
        for time in range(round_up_to_clock(1, channel), len(rabi), channel.clock_period)
        if rabi[:time].mean() / scale > 1.001 * channel.min_avg_amp
    ]
    wanted = len(rabi) * np.arange(1, cuts + 1) / cuts
    return sorted({next((time for time in allowed if time >= w), len(rabi)) for w in wanted})


@dataclass(frozen=True, eq=False)
class Experiment:
    """One sequence of a calibration.

    Attributes:
        sequence: One Rydberg pulse on every atom, measured in the ground-rydberg basis.
        clusters: The atoms of each cluster, as indices into the register.
        lab: The profile that gives the measured modulators and sites, if there are any.
    """

    sequence: pulser.Sequence
    clusters: Sequence[Sequence[int]]
    lab: Profile | None = None

    @cached_property
    def _sites(self) -> AtomValues | None:
        lab = self.lab
        return atom_values(self.sequence.register, lab) if lab and lab.array else None

    @cached_property
    def _drive(self) -> Drive:
        modulators = self.lab.calibration.modulators if self.lab else ()
        seen = apply_calibration_errors(self.sequence, Calibration(modulators=modulators))
        segments, _ = cut_into_segments(seen, is_modulated(seen))
        if len(segments) != 1 or not segments[0].rydberg:
            raise InputError("operations: a calibration's sequence holds one Rydberg pulse")
        return coarsen(segments[0].drive)

    def predict_populations(
        self, calibration: Calibration, solve: Solver = _WITHOUT_NOISE
    ) -> list[Floats]:
        """Return the probability of each bit string of each cluster. An atom in |r⟩ reads 1.

        ``solve`` is called once for each shape of cluster. By default it plays no noise.
        """
        c6 = self.sequence.device.interaction_coeff * calibration.interaction_scale
        rabi = calibration.amplitude_scale * self._drive.rabi
        detuning = self._drive.detuning + np.array([calibration.detuning_offset, 0, 0, 0])
        drive = Drive(rabi, detuning, self._drive.step)
        positions = positions_of(self.sequence.register)
        solved, found = {}, []
        for members in self.clusters:
            cluster = DrivenCluster(drive, positions[list(members)], c6)
            if sites := self._sites:
                own = sites.rabi_scale[list(members)], sites.detuning[list(members)]
                cluster = replace(cluster, rabi_scales=own[0], offsets=own[1])
            own_light = np.array([cluster.rabi_scales, cluster.offsets]).tobytes()
            if (key := (cluster.interactions.round(3).tobytes(), own_light)) not in solved:
                solved[key] = solve(cluster)
            found.append(solved[key])
        return found

    def readout_offsets(self) -> list[Floats]:
        """Return what sites add to the lab's two readout errors, as (atoms, 2) for a cluster."""
        offsets = np.zeros((len(self.sequence.register.qubit_ids), 2))
        if self.lab and (sites := self._sites):
            stated = self.lab.noise.false_one, self.lab.noise.false_zero
            offsets = np.column_stack([sites.false_one, sites.false_zero]) - stated
        return [offsets[list(members)] for members in self.clusters]

    def change_by_jumps(self, calibration: Calibration, noise: Noise) -> list[Floats]:
        """Return what decay, scattering, dephasing and missing atoms add to those probabilities."""
        return self.predict_populations(
            calibration,
            lambda cluster: (
                master_equation(cluster.evened(), noise) - _WITHOUT_NOISE(cluster.evened())
            ),
        )
