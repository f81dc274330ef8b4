"""Speed and memory, as ratios to peers measured in the same run.

    python benchmarks/run.py [NAME ...]

It needs the ``benchmarks`` extra and an otherwise idle machine. docs/benchmarks.md has the method.
"""

import argparse
import os
import platform

import budgets
import circuits
import compiling
import daily
import encoded
import forecast_constants
import forecasts
import gate_level
import hundred_atoms
import instruments
import pulse_design
import pulse_level
import solving
import two_pause

import layouts

BENCHMARKS = {
    "daily": daily.run,
    "compile": compiling.run,
    "circuits": circuits.run_speed,
    "circuit-accuracy": circuits.run_accuracy,
    "parametrized-gate": circuits.run_parametrized,
    "layouts": layouts.run,
    "pulse-design": pulse_design.run,
    "optimize": pulse_design.run_optimize,
    "edited-profile": pulse_design.run_edited_profile,
    "blockade": pulse_design.run_blockade,
    "gate-kinds": pulse_design.run_kinds,
    "displaced": pulse_design.run_displaced,
    "new-angle": pulse_design.run_new_angle,
    "two-pause": two_pause.run,
    "forecasts": forecasts.run,
    "forecast-constants": forecast_constants.run,
    "pulse-level": pulse_level.run,
    "hundred-atoms": hundred_atoms.run,
    "matrix-products": hundred_atoms.run_peers,
    "agreement": hundred_atoms.run_agreement,
    "instruments": instruments.run,
    "budgets": budgets.run,
    "slow-noise": budgets.run_slow_noise,
    "gate-level": gate_level.run,
    "solve": solving.run,
    "encoded": encoded.run,
    "encoded-labs": encoded.run_labs,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    names = parser.parse_args().names or list(BENCHMARKS)
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"no benchmark is called {min(unknown)}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in names:
        print(f"\n{name}")
        for line in BENCHMARKS[name]():
            print(f"  {line}", flush=True)
