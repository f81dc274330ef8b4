from pulser import Pulse, Register, Sequence

from rydparity.hardware.limits.margins import measure_margins


def test_a_channel_that_plays_nothing_has_no_margins(paper):
    sequence = Sequence(Register({"a": (0, 0), "b": (6, 0)}), paper.device)
    sequence.declare_channel("beam", "rydberg_local", "a")
    sequence.declare_channel("idle", "raman_local")
    sequence.add(Pulse.ConstantPulse(100, paper.rydberg_channel.max_amp / 2, 0, 0), "beam")
    used = {margin.name: margin.used for margin in measure_margins(sequence, paper)}
    assert used["beam: Ω"] == 0.5
    assert not [name for name in used if name.startswith("idle")]
