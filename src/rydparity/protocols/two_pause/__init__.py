"""The paper's gate: adiabatic ramps, with pauses whose lengths set the angle."""
