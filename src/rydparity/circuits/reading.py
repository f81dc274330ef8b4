"""Circuits from Qiskit and from OpenQASM files. Qiskit is an extra, and is the parser."""

import contextlib
import io
import re
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, Protocol, runtime_checkable

from rydparity.circuits.circuit import MAX_CIRCUIT_ATOMS, Circuit
from rydparity.common.arguments import check_types
from rydparity.common.errors import InputError
from rydparity.common.text_files import read_text

_COMMENT = re.compile(r"//[^\n]*|/\*.*?\*/", re.S)
_REGISTER_SIZE = re.compile(r"(?:\b(?:[qc]reg\s+\w+|qubit|bit)\s*\[\s*|\$)(\d+)")
_LONG_RANGE = re.compile(r"\bin\s*\[[^\]\[]{0,100}[1-9]\d{6}")


@runtime_checkable
class QuantumCircuit(Protocol):
    """Qiskit's class, as it can be named while the extra is not imported."""

    def find_bit(self, bit: Any) -> Any:
        """Return the place of a qubit or a bit."""


@check_types
def read_circuit(source: QuantumCircuit | str | Path, rows: int, columns: int) -> Circuit:
    """Read a circuit of Qiskit's, or a file of OpenQASM 2 or 3. It needs the extra ``qiskit``.

    Qubit k becomes atom k. Any gate that Qiskit can decompose is taken. A rotation about a product
    of two to four Pauli matrices in one cell becomes one parity gate, also if it is written as a
    ladder of CNOTs. A barrier holds for all atoms.

    A compiled circuit ends with a measurement of every atom, whose bit k is atom k. A warning says
    where each bit is found if the source's final measurements or its routing mean another order.

    Args:
        source: A ``qiskit.QuantumCircuit``, or the path of a file.
        rows: The number of rows of atoms.
        columns: The number of atoms in each row.

    Returns:
        The same circuit up to a global phase, for ``compile_circuit`` or ``add_circuit``.

    Raises:
        InputError: The extra is missing, or the file cannot be read. The circuit has too many
            qubits, a gate on atoms that are not neighbours, a measurement before its end, a reset,
            a condition, a delay or an unbound parameter.

    Example:
        >>> import qiskit, rydparity as rp
        >>> ladder = qiskit.QuantumCircuit(4)
        >>> _ = ladder.cx([0, 1], [1, 2]), ladder.rz(0.4, 2), ladder.cx([1, 0], [2, 1])
        >>> rp.read_circuit(ladder, 2, 2)
        <Circuit of 4 atoms: 1 parity gate in 1 layer>
    """
    circuit = Circuit(rows, columns)
    _import_extra("qiskit")
    from rydparity.circuits.from_qiskit import append_qiskit_circuit  # It imports the extra.

    if isinstance(source, QuantumCircuit):
        append_qiskit_circuit(circuit, source)
        return circuit
    if isinstance(source, str) and re.search(r";\s*$", source):
        raise InputError("source must be a path; for text, pass qiskit.qasm2.loads(text)")
    text = read_text(path := Path(source)).replace("\xa0", " ")  # Web pages have such spaces.
    try:
        append_qiskit_circuit(circuit, _parse(text, path.parent))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return circuit


def _import_extra(name: str) -> ModuleType:
    try:
        return import_module(name)
    except ImportError:
        raise InputError(
            f'{name} comes with an extra: pip install ".[qiskit]" in the checkout'
        ) from None


def _parse(text: str, folder: Path) -> Any:
    """Return the ``QuantumCircuit`` of a program, whose included files are in this folder."""
    code = _COMMENT.sub(" ", text)
    for size in _REGISTER_SIZE.findall(code):  # Qiskit would make an object for each bit.
        if float(size) > MAX_CIRCUIT_ATOMS:
            raise InputError(f"a register is past the limit of {MAX_CIRCUIT_ATOMS:,} bits")
    if _LONG_RANGE.search(code):  # And one for each turn of a loop.
        raise InputError("a loop's range reaches past the limit of 1,000,000")
    stated = re.match(r"\s*OPENQASM\s+(\d+)", code)
    version = stated[1] if stated else "2" if "qelib1.inc" in code else "3"
    if version not in ("2", "3"):
        raise InputError(f"OpenQASM {version} is not known; versions 2 and 3 are read")
    importer = _import_extra("qiskit_qasm3_import") if version == "3" else None
    try:
        with contextlib.redirect_stderr(io.StringIO()) as printed:  # Version 3's lexer prints.
            return importer.parse(text) if importer else _parse_version_2(text, code, folder)
    except Exception as error:  # The parsers raise many kinds, some of them with no message.
        said = getattr(error, "message", None) or str(error) or printed.getvalue().strip()
        cause = _locate_syntax_error(error) or said.replace("<input>:", "line ")
        raise InputError(f"Qiskit cannot read it as OpenQASM {version}: {cause}") from None


def _locate_syntax_error(error: Exception) -> str | None:
    """Find the token at which the parser of version 3 gave up, in the cause of its error."""
    for cause in getattr(error.__cause__, "args", ()):
        if token := getattr(cause, "offendingToken", None):
            return f"line {token.line}: {token.text!r} is not expected here"
    return None


def _parse_version_2(text: str, code: str, folder: Path) -> Any:
    """Read plain OpenQASM 2, or else with the gates that Qiskit writes and does not define."""
    from qiskit import qasm2

    with contextlib.suppress(qasm2.QASM2ParseError):
        return qasm2.loads(text, include_path=[folder])
    own = set(re.findall(r"\b(?:gate|opaque|[qc]reg)\s+(\w+)", code))  # Qiskit would replace them.
    return qasm2.loads(
        text,
        include_path=[folder],
        custom_instructions=[
            gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.name not in own | {"delay"}
        ],
        custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
    )
