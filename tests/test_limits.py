"""The manual's table of limits gives the values that the code uses."""

from pkgutil import resolve_name

import pytest
from support import ROOT

ROWS = [
    [cell.strip() for cell in line.split("|")[2:4]]
    for line in (ROOT / "docs" / "limits.md").read_text("utf-8").splitlines()
    if line.startswith("| ")
]
CONSTANTS = {
    "variables, with slack": "problems.polynomial:MAX_VARIABLES",
    "variables in one term": "problems.polynomial:MAX_ORDER",
    "spin terms": "problems.polynomial:MAX_SPIN_TERMS",
    "a weight": "problems.polynomial:MAX_WEIGHT",
    "cells": "problems.readers.sheet:MAX_CELLS",
    "bits of one integer": "problems.constrained:MAX_INTEGER_BITS",
    "bits for which": "problems.penalties:MAX_ENUMERATED_BITS",
    "atoms of a layout": "parity.layout_file:MAX_LAYOUT_ATOMS",
    "rows of a [table]": "hardware.profiles.tables:MAX_ROWS",
    "sites along a side": "hardware.measured.trap_array:_MAX_SIDE",
    "ns in which": "hardware.measured.modulator:MAX_SETTLING",
    "atoms of a circuit": "circuits.circuit:MAX_CIRCUIT_ATOMS",
    "layers of gates": "compiler.compiled_circuit:MAX_CIRCUIT_LAYERS",
    "instructions": "circuits.from_qiskit:MAX_INSTRUCTIONS",
    "free atoms": "simulators.free_atoms:MAX_FREE_ATOMS",
    "depth that": "compiler.encoded.forecaster:DEEPEST",
    "shots in all": "lab.tuning.running:MOST_SHOTS",
    "samples that one output": "export.instruments.tracks:_MAX_SAMPLES",
    "layers of QAOA": "qaoa.angles:MAX_DEPTH",
    "atoms for which the default": "qaoa.model:MAX_ENUMERATED_ATOMS",
    "atoms with an exact energy": "simulators.energies.energies:MAX_WHOLE_ATOMS",
    "atoms whose [error budget]": "compiler.budget:MAX_FOLLOWED_ATOMS",
    "atoms of a sequence": "hardware.sequence_file:MAX_SEQUENCE_ATOMS",
    "atoms in pulser-simulation": "emulation.pulser_engine:MAX_ATOMS",
    "atoms with three levels": "emulation.fast.three_level:MAX_THREE_LEVEL_ATOMS",
    "basis states of the whole": "emulation.fast.whole_register:MAX_PURE_STATES",
    "basis states of the master": "emulation.fast.whole_register:MAX_MIXED_STATES",
    "coupled atoms": "emulation.core.clusters:MAX_CLUSTER_ATOMS",
    "seconds for one shot": "simulators.rows.row_lattice:MAX_SHOT_SECONDS",
    "shots of `emulate`": "shots.shots:MAX_SHOTS",
    "atoms on the gate-level": "simulators.statevector.simulator:MAX_SIMULATED_ATOMS",
    "independent variables": "shots.target:MAX_ENUMERATED_RANK",
    "evaluations": "solver.solve:MAX_EVALUATIONS",
    "the count": "shots.shots:MAX_COUNT",
    "shots of each sequence": "lab.cloud.submit:MAX_SUBMITTED_SHOTS",
}


def stated_limit(start):
    (stated,) = (value for what, value in ROWS if what.startswith(start))
    return float(stated.replace(",", ""))


@pytest.mark.parametrize("start", CONSTANTS)
def test_a_row_gives_its_constant(start):
    assert stated_limit(start) == resolve_name(f"rydparity.{CONSTANTS[start]}")


def test_rows_in_milliseconds_give_their_constants():
    samples = resolve_name("rydparity.emulation.core.beams:_MOST_SAMPLES")
    assert 1e6 * stated_limit("ms of a sequence") == samples
    slowest = resolve_name("rydparity.hardware.profiles.loader:_SLOWEST_RABI_MHZ")
    assert 1e3 * stated_limit("ms of a channel's") == pytest.approx(1 / slowest)
