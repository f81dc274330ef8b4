"""`python tests/write_release.py 0.3` stores a new release's interface and files in released/0.3.

Pictures, the report and the lab files are left out, since nothing reads them back.
"""

import os
import shlex
import shutil
import sys
from dataclasses import replace
from pathlib import Path

from mock_cloud import TOKEN, MockCloud
from support import EXAMPLES, ROOT, command
from test_interface import offered_interface

import rydparity as rp
from rydparity.protocols.library import PulseLibrary
from rydparity.protocols.optimal.spacing import SpacingTask
from rydparity.protocols.table import PROTOCOLS

KNAPSACK = """Maximize
 value: 5 a + 4 b
Subject To
 weight: a + b <= 1
Binary
 a b
End
"""
COMMANDS = """
profiles --new profile.toml
layout house.csv --as maxcut --out layout.json
solve house.csv --as maxcut --depth 1 --evaluations 4 --checkpoint run.json --out solution.json
compile house.csv --as maxcut --angles solution.json --protocol optimal --out export
emulate export --counts counts.json
submit export --yes
calibrate --profile planar --cuts 2 --out calibration
emulate calibration/01-sequence.json --counts calibration/01-counts.json
emulate calibration/02-sequence.json --counts calibration/02-counts.json
reproduce --part run --out reproduction
solve knapsack.lp --depth 1 --evaluations 4 --cvar 0.5 --checkpoint knapsack-run.json
compile knapsack.lp --angles solution.json --protocol optimal --out knapsack
emulate knapsack --counts knapsack-counts.json
solve house.csv --as maxcut --ansatz encoded --depth 1 --evaluations 4 --checkpoint encoded-run.json
compile house.csv --as maxcut --ansatz encoded --depth 1 --protocol optimal --out encoded
emulate encoded --counts encoded-counts.json
gate --gamma 0.6 --profile caesium --protocol cz --out gate
instruments gate --new wiring.toml
tune-gate --gamma 0.6 --body 2 --protocol cz --profile lab --shots 20000 \
    --rehearse flaws.toml --out tuned
measure-gate --gamma 0.6 --body 2 --protocol cz --profile lab --shots 20000 --out measuring
emulate measuring/batch-1 --flaws flaws.toml
"""


def write_release(folder):
    folder.mkdir()  # What an earlier release wrote is never written again.
    os.chdir(folder)
    Path("interface.txt").write_text("\n".join(offered_interface()) + "\n", "utf-8")
    Path("knapsack.lp").write_text(KNAPSACK, "utf-8")
    for name in ("house.csv", "flaws.toml"):
        shutil.copy(EXAMPLES / name, folder)
    with MockCloud(rp.load_profile("paper").device.to_abstract_repr()) as cloud:
        os.environ.update(PASQAL_URL=cloud.url, PASQAL_TOKEN=TOKEN, PASQAL_PROJECT_ID="project")
        for line in COMMANDS.strip().splitlines():
            result = command(*shlex.split(line))
            assert result.exit_code == 0, result.output
        cloud.shutdown()
    circuit = rp.Circuit(2, 2)
    circuit.h(range(4))
    circuit.parity(0.6, range(4))
    circuit.h(range(4))
    rp.compile_circuit(circuit, protocol="optimal").export("circuit")
    Path("pulses").mkdir()
    shipped = PulseLibrary(ROOT / "hardware_profiles" / "pulses")
    paper = replace(rp.load_profile("paper"), against_noise=True)
    for protocol in ("two-pause", "robust"):
        shutil.copy(shipped.find(PROTOCOLS[protocol].design_task(paper, 3)), "pulses")
    shutil.copy(shipped.find(SpacingTask.of(rp.load_profile("profile.toml"))), "pulses")
    for lab in list(folder.glob("*/lab")):
        shutil.rmtree(lab)
    for path in list(folder.rglob("*")):
        if path.suffix in (".png", ".html", ".lock"):
            path.unlink()


if __name__ == "__main__":
    write_release(ROOT / "tests" / "released" / sys.argv[1])
