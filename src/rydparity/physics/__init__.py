"""How atoms evolve under a Rydberg pulse: the integrator, fidelity and crosstalk."""
