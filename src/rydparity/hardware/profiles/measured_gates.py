"""The gates that were measured on a machine, as its profile records them."""

from typing import Annotated

from pydantic import Field

from rydparity.common.reading import Count, Number, Schema

RABI_TERMS, DETUNING_TERMS = 30, 32
"""How many terms ``hardware.learnt_response`` has for Ω and for Δ."""

_Positive = Annotated[Number, Field(gt=0)]
_Error = Annotated[Number, Field(ge=0, le=1)]
_Knots = Annotated[tuple[Number, ...], Field(min_length=2, max_length=1000)]
Signature = tuple[Count, Number, Number]
"""What tells a pulse from others: its duration in ns, ∫Ω dt and ∫|Δ| dt in rad."""


class LearntResponse(Schema):
    """What the atoms were found to see of any Rydberg pulse.

    Attributes:
        unit_mhz: The Ω/2π that the terms take as full power.
        span_ns: The time from a pulse's start over which the free-form terms are spread.
        interaction_scale: The real V, divided by the profile's.
        qubit_shift: The light shift of the qubit at full power, divided by that Ω.
        rabi: The weight of each term that is added to Ω.
        detuning: The weight of each term that is added to Δ.
    """

    unit_mhz: _Positive
    span_ns: _Positive
    interaction_scale: Annotated[Number, Field(ge=0.1, le=10)]
    qubit_shift: Number
    rabi: Annotated[tuple[Number, ...], Field(min_length=RABI_TERMS, max_length=RABI_TERMS)]
    detuning: Annotated[
        tuple[Number, ...], Field(min_length=DETUNING_TERMS, max_length=DETUNING_TERMS)
    ]


class TunedPulse(Schema):
    """The change that makes a designed pulse right on the machine.

    Attributes:
        designed: The pulse that is changed.
        played: The result.
        gain: Factors on Ω at evenly spaced times, after the pulse is stretched to its new duration.
        shift_mhz: What is added to Δ/2π at those times.
        site_angles: For an atom that answers unlike the others, its x, y and z in µm, and the θ in
            rad of the exp(−iθZ) that follows the pulse there.
    """

    designed: Signature
    played: tuple[Annotated[Count, Field(ge=2, le=10**6)], Number, Number]
    gain: _Knots
    shift_mhz: _Knots
    site_angles: tuple[tuple[Number, Number, Number, Number], ...] = ()


class MeasuredGate(Schema):
    """One gate that was measured on the machine, and perhaps tuned there.

    Attributes:
        protocol: The gate protocol's name.
        body: The number of atoms.
        gamma: The gate's angle γ, in rad.
        date: When the last counts were taken in, in ISO 8601.
        shots: The shots that the measurement or the tuning took.
        error: 1 − average gate fidelity.
        error_uncertainty: Its uncertainty, of 2.5 standard errors.
        coherent_error: The part of the error that is the same in every shot.
        interaction_mhz: The profile's V/2π, at the spacing that the gate was played at.
        designed_mhz: The V/2π that the pulses are designed for, if the tuning moved the atoms.
        calibration: The profile's scale of Ω, offset of Δ in rad/µs and scale of V at the time.
        response: What was learnt of the machine, if the gate was tuned.
        pulses: The tuned pulses.
    """

    protocol: str
    body: Annotated[Count, Field(ge=2, le=4)]
    gamma: Number
    date: str
    shots: Count
    error: _Error
    error_uncertainty: _Error
    coherent_error: _Error
    interaction_mhz: _Positive
    designed_mhz: _Positive | None = None
    calibration: tuple[Number, Number, Number]
    response: LearntResponse | None = None
    pulses: tuple[TunedPulse, ...] = ()
