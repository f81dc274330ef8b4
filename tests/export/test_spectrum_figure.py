from dataclasses import replace

import rydparity as rp
from rydparity.hardware.profiles.noise_keys import NoiseSection


def test_the_picture_ends_at_the_error_that_the_budget_counts():
    noise = NoiseSection(frequency_noise=[[0, 1e4], [1e5, 0], [1e6, 1e4], [1e8, 1e3]])
    lab = replace(rp.load_profile("planar"), noise=noise.to_internal_units())
    gate = rp.gate(0.6, body=3, profile=lab, protocol="optimal")
    figure = gate.figures()["response to laser noise"]
    error = gate.error_budget.gates[0].errors["frequency spectrum"]
    assert len(figure.axes) == 3 and error > 1e-5
    assert abs(figure.axes[2].lines[0].get_ydata()[-1] / error - 1) < 1e-6
