"""The design of one four-body pulse from nothing, against RydOpt: V = Ω, γ = π/4, no decay."""

import contextlib
import io
from statistics import median

import numpy as np
from measuring import timed, warm
from threadpoolctl import threadpool_limits

import rydparity as rp
from rydparity.protocols.optimal.search import design_pulse
from rydparity.protocols.optimal.task import ControlTask

GAMMA, ERROR, HARMONICS = np.pi / 4, 1e-4, 28


def rydopt_design():
    """Constant Ω and a modulated phase, from random starts until one converges."""
    import rydopt as ro

    gate = ro.gates.FourQubitGatePyramidal(None, np.pi, np.pi, 0.0, 0.0, 0.0, Vnn=1.0, Vnnn=1.0)
    pulse = ro.pulses.SinglePhotonPulseAnsatz(
        detuning_ansatz=ro.pulses.Const(), phase_ansatz=ro.pulses.SinSeries(HARMONICS)
    )
    low = ro.pulses.PulseParams(26, [-0.5], [-0.3] * HARMONICS, [])
    high = ro.pulses.PulseParams(30, [1.0], [0.3] * HARMONICS, [])
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        return ro.optimization.multi_start_optimize(
            gate,
            pulse,
            low,
            high,
            tol=ERROR,
            num_steps=400,
            num_initializations=8,
            min_converged_initializations=1,
            num_processes=1,
            seed=0,
        )


def run():
    paper = rp.load_profile("paper")
    task = ControlTask.of(paper, 4, robust=False)
    with threadpool_limits(1):
        design_pulse(task, GAMMA, ERROR, seed=99)
        ours = [timed(lambda s=s: design_pulse(task, GAMMA, ERROR, seed=s)) for s in range(9)]
    seconds = median(time for time, _ in ours)
    yield (
        f"rydparity: {seconds:.2f} s (median of 9 seeds; slowest {max(t for t, _ in ours):.2f} s), "
        f"{median(pulse.duration for _, pulse in ours)} ns"
    )
    peer, found = timed(rydopt_design)
    duration = float(np.ravel(found.params[0])[0]) / paper.interaction * 1000
    yield (
        f"RydOpt: {peer:.0f} s to an error of {float(found.infidelity):.1e}, "
        f"{duration:.0f} ns; {peer / seconds:.0f}×"
    )


def run_new_angle():
    for profile in ("paper", "planar"):
        for protocol in ("optimal", "robust"):
            options = {"profile": profile, "protocol": protocol}
            slowest = max(
                warm(lambda g=gamma, o=options: rp.gate(g, **o), repeats=1)[0]
                for gamma in np.linspace(-np.pi, np.pi, 12)
            )
            yield f"a new γ, {protocol} on {profile}: at most {slowest:.2f} s"
