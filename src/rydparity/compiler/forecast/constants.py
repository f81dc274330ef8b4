"""The numbers in the forecast that come from neither the profile nor the protocol."""

from dataclasses import dataclass

from rydparity.physics.noise.terms import STRANDING


@dataclass(frozen=True, kw_only=True)
class ForecastConstants:
    """Each is fitted, derived, or a tuning choice.

    ``python benchmarks/run.py forecast-constants`` fits the fitted ones to pulse-level emulation.
    docs/forecast.md sets what it gives beside the values here, from which it differs.

    Attributes:
        stranding: Fitted. The probability that a jump during a gate leaves a given other atom of
            that gate in |r⟩.
        spread_two_atoms: Fitted. The probability that an atom at the edge of the blockade of one in
            |r⟩ is left there too, in one layer of gates on two atoms.
        spread_more_atoms: Fitted. The same in a layer of larger gates.
        blocked_ratio: A tuning choice. The (Ω/V)² below which a blockaded atom is never excited.
        loss_weight: A tuning choice. The X or Z errors that a lost atom is worth, with those that
            it leaves in |r⟩, when a layer's gates are weighed against their errors.
        slight_gain: A tuning choice. Gates that gain less than this share of the energy are played
            only if they gain twice what they cost.
        model_error: A tuning choice. The uncertainty of what noise costs, as a share of that cost.
        sampling_aim: A tuning choice. More faults are drawn until their standard error is below
            this share of the ideal energy.
        errors_per_atom: A tuning choice. Weaker noise is raised to this while faults are drawn.
        drowned_weight: Derived. Random weights at the default constraint strength stay above this
            share of the largest up to 10,000 atoms, and a problem below it is called drowned.
    """

    stranding: float = STRANDING
    spread_two_atoms: float = 0.8
    spread_more_atoms: float = 0.1
    blocked_ratio: float = 0.1
    loss_weight: float = 4.0
    slight_gain: float = 0.005
    model_error: float = 0.2
    sampling_aim: float = 0.007
    errors_per_atom: float = 0.05
    drowned_weight: float = 0.01


CONSTANTS = ForecastConstants()
