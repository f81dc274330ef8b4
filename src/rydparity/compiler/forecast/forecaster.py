"""The making of a forecast: a program's noisy energy, its control's, and the verdict."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from statistics import NormalDist

import numpy as np

from rydparity.common.arrays import Floats
from rydparity.compiler.forecast.constants import CONSTANTS
from rydparity.compiler.forecast.fault_draws import ProgramNoise
from rydparity.compiler.forecast.forecast import Forecast
from rydparity.compiler.forecast.noisy_energy import NoisyEnergy, add_noise, noise_windows
from rydparity.parity.encoding import Encoding
from rydparity.physics.noise.model import Noise
from rydparity.problems.answers import own_weights
from rydparity.qaoa.gates_off import ProductState, gates_off_controls
from rydparity.qaoa.model import ParityModel
from rydparity.scoring.control_shots import Readout
from rydparity.scoring.decoded_forecast import forecast_answers
from rydparity.scoring.verdict import entangles
from rydparity.simulators.energies.energies import MAX_WHOLE_ATOMS, IdealEnergies
from rydparity.simulators.energies.windows import Windows, WindowSamples

MOST_SHOTS_WORTH_TAKING = 100_000
_FEWEST_SHOTS = 20  # Fewer would not give a standard error.
_STANDARD_ERRORS = 3 + NormalDist().inv_cdf(0.8)  # Three are then reached in four runs out of five.
_CONTROL_SHOTS = 1000
_NOT_FINITE = (
    "Not worth running as far as we can tell: the forecast has a figure that is not finite."
)


@dataclass(frozen=True, eq=False)
class Forecaster:
    """Forecasts the programs of one encoded problem, and keeps what they have in common."""

    encoding: Encoding
    model: ParityModel
    seed: int = 0

    @cached_property
    def ideal(self) -> IdealEnergies:
        """The energies without noise."""
        return IdealEnergies(self.model)

    @cached_property
    def _windows(self) -> Windows:
        return noise_windows(self.model)

    @cached_property
    def _clean_runs(self) -> dict[bytes, WindowSamples]:
        return {}

    def noisy_energy(self, angles: Floats, noise: ProgramNoise) -> NoisyEnergy:
        """Return the energy of a program with angles of shape (depth, 3), under its noise."""
        if angles.tobytes() not in self._clean_runs:
            self._clean_runs[angles.tobytes()] = self._windows.sample(angles)
        clean = self._clean_runs[angles.tobytes()]
        with_noise = partial(add_noise, self.ideal.energy(angles), self._windows, clean, angles)
        found = with_noise(noise)
        if not noise.noise.sees_loss:
            return found
        selected = with_noise(replace(noise, post_selected=True)).mean
        return replace(found, post_selected=selected, shots_kept=noise.shots_kept)

    def shot_energies(self, state: ProductState) -> Floats:
        """Return the energies of some seeded shots of a state without gates."""
        return self.model.energies(state.draw_spins(_CONTROL_SHOTS, np.random.default_rng(0)))

    def forecast(self, angles: Floats, found: NoisyEnergy, noise: Noise) -> Forecast:
        """Set a program's noisy energy beside its best control's, and give the verdict."""
        model = self.model
        controls = [as_read(state, noise) for state in gates_off_controls(model, angles)]
        control = min(controls, key=lambda state: round(float(model.energies(state.spins)), 6))
        gates_off, description = float(model.energies(control.spins)), control.description
        has_gates = entangles(model, angles)
        fields = self._field_energy(angles, found)
        field_gain = float(control.spins @ model.fields) - fields
        if not has_gates and found.mean < gates_off:
            gates_off, description, field_gain = found.mean, "this program itself", 0.0
        figures = (found.mean, found.uncertainty, found.variance, found.flips, found.ideal.value)
        is_finite = bool(np.isfinite([*figures, gates_off]).all())
        weight, shots = self._objective_weight(), None
        if (gain := gates_off - found.mean) > found.uncertainty and is_finite:
            variance = found.variance + float(self.shot_energies(control).var())
            shots = _round_up(max(_STANDARD_ERRORS**2 * variance / gain**2, _FEWEST_SHOTS))
        forecast = Forecast(
            verdict="",
            worth_running=shots is not None and shots <= MOST_SHOTS_WORTH_TAKING,
            energy=found.mean,
            energy_uncertainty=found.uncertainty,
            energy_ideal=found.ideal.value,
            energy_gates_off=gates_off,
            control=description,
            shots_to_confirm=shots,
            method=f"the ideal energy is {found.ideal.method}; what the noise costs is estimated "
            "from faults drawn in windows of 12 atoms",
            gain_from_fields=field_gain,
            gain_from_plaquettes=gain - field_gain if model.constraints else 0.0,
            energy_all_zeros=float(
                model.energies(
                    Readout.of(noise.without_empty_traps()).mean_spins(np.ones(model.atoms))
                )
            ),
            objective_weight=weight,
            drowned=weight < CONSTANTS.drowned_weight,
            energy_post_selected=found.post_selected,
            shots_kept=found.shots_kept,
        )
        if not is_finite:
            return replace(forecast, verdict=_NOT_FINITE)
        return replace(
            forecast,
            verdict=_write_verdict(forecast, has_gates) + forecast._drowning(),
            decoded=forecast_answers(self.encoding, model, angles, found.flips, noise, self.seed),
        )

    def _field_energy(self, angles: Floats, found: NoisyEnergy) -> float:
        """Return the noisy mean of Σ field · Z. Where it is quick, its ideal part is made exact."""
        if not self.model.constraints:
            return found.mean
        if len(angles) > 1 and self.model.atoms > MAX_WHOLE_ATOMS:
            return found.fields
        exact = IdealEnergies(replace(self.model, strength=0.0)).energy(angles).value
        return found.fields + found.kept * (exact - found.ideal_fields)

    def _objective_weight(self) -> float:
        """Return the median weight of the user's own objective, over the largest in the energy."""
        weights = np.abs(own_weights(self.encoding.problem)[1])
        largest = max(self.model.strength if self.model.constraints else 1.0, 1.0)
        # With a constant objective, the penalties are all that the problem is.
        typical = np.median(weights) / abs(self.encoding.scale) if len(weights) else 1.0
        return float(min(typical, 1.0) / largest)


def as_read(state: ProductState, noise: Noise) -> ProductState:
    """Return the state as a machine reads it, with readout errors and unseen missing atoms."""
    return replace(state, spins=Readout.of(noise.without_empty_traps()).mean_spins(state.spins))


def _round_up(shots: float) -> int:
    """Round up to two significant digits."""
    step = 10 ** (math.floor(math.log10(shots)) - 1)
    return int(math.ceil(shots / step) * step)


def _write_verdict(forecast: Forecast, has_gates: bool) -> str:
    energy, control = f"{forecast.energy:.4g}", f"{forecast.energy_gates_off:.4g}"
    if forecast.shots_to_confirm:
        gain = f"the gates lower the energy from {control} to about {energy}"
        shots = f"{forecast.shots_to_confirm:,} shots"
        if forecast.worth_running:
            purpose = " only as a test of the gates" * forecast.drowned
            return f"Worth running{purpose}: {gain}, which {shots} would show."
        return f"Not worth running: {gain}, but it would take {shots} to show that."
    if not has_gates:
        return "Not worth running: it plays no entangling gate, so it can show no gain from one."
    if forecast.energy_ideal >= forecast.energy_gates_off:
        return (
            f"Not worth running: even perfect gates would give an energy of only "
            f"{forecast.energy_ideal:.4g}, where no gates at all give {control}."
        )
    if forecast.energy < forecast.energy_gates_off:
        return (
            f"Not worth running as far as we can tell: the energy would be about {energy}, too "
            f"close to the {control} of no gates at all for this forecast to separate them."
        )
    return (
        f"Not worth running: noise takes the energy from {forecast.energy_ideal:.4g} to about "
        f"{energy}, where no gates at all give {control}."
    )
