"""The simulators: of the ideal circuit, and of the pulses that play it."""
