"""A compiled circuit in its manifest: written, and read back."""

from typing import Annotated, Any

import numpy as np
import pydantic

from rydparity.circuits.circuit import Circuit, circuit_on, layers_of
from rydparity.circuits.layers import CircuitLayer, ParityGates, Rotations
from rydparity.common import reading
from rydparity.common.errors import InputError
from rydparity.common.reading import Number
from rydparity.export.stored_program import stored_angles, stored_program
from rydparity.geometry.register import atom_ids
from rydparity.qaoa.angles import angles_to_array


class _Atom(pydantic.BaseModel):
    id: str
    site: tuple[int, int]


class _Gate(pydantic.BaseModel):
    atoms: Annotated[tuple[str, ...], pydantic.Field(min_length=2, max_length=4)]
    gamma: Number


class _Layer(pydantic.BaseModel):
    gates: tuple[_Gate, ...]
    z: tuple[Number, ...]
    tilts: tuple[Number, ...]
    phases: tuple[Number, ...]


class _CircuitFile(pydantic.BaseModel):
    atoms: tuple[_Atom, ...]
    circuit: Annotated[tuple[_Layer, ...], pydantic.Field(min_length=1)]


def circuit_entries(circuit: Circuit) -> dict[str, Any]:
    """Return the manifest's entries that suffice to compute a circuit's ideal result."""
    ids = atom_ids(len(circuit.sites))
    layers = [
        {
            "gates": [{"atoms": [ids[k] for k in atoms], "gamma": g} for atoms, g in layer.gates],
            **{name: (angles + 0.0).tolist() for name, angles in vars(layer.rotations).items()},
        }
        for layer in layers_of(circuit)
    ]
    atoms = [{"id": i, "site": list(site)} for i, site in zip(ids, circuit.sites, strict=True)]
    return {"atoms": atoms, "circuit": layers}


def stored_circuit(document: dict[str, Any]) -> tuple[Circuit, tuple[str, ...]]:
    """Return the circuit of a program's or a circuit's manifest, and the names of its atoms."""
    if "circuit" not in document:
        program, rows = stored_program(document), angles_to_array(stored_angles(document))
        return program.ansatz.circuit(rows), program.atom_ids
    file = reading.validate_document(_CircuitFile, document)
    index, layers = {atom.id: k for k, atom in enumerate(file.atoms)}, []
    for number, layer in enumerate(file.circuit):
        for names in (gate.atoms for gate in layer.gates):
            if len(index.keys() & names) < len(names):
                raise InputError(f"circuit[{number}]: {list(names)} are not different atoms of it")
        angles = (layer.z, layer.tilts, layer.phases)
        if set(map(len, angles)) != {len(file.atoms)}:
            raise InputError(f"circuit[{number}]: z, tilts and phases need an angle for each atom")
        atoms = tuple(tuple(sorted(index[name] for name in gate.atoms)) for gate in layer.gates)
        gates = ParityGates(atoms, tuple(gate.gamma for gate in layer.gates))
        layers.append(CircuitLayer(gates, Rotations(*map(np.array, angles))))
    return circuit_on([atom.site for atom in file.atoms], layers), tuple(index)
