"""The angles of a program, and the file that holds them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from rydparity.common import reading
from rydparity.common.arguments import check_types
from rydparity.common.arrays import Floats
from rydparity.common.errors import InputError, require_count
from rydparity.common.reading import Number, Schema

MAX_DEPTH = 100


@dataclass(frozen=True, kw_only=True)
class Layer:
    """The angles of one QAOA layer, which applies exp(−iαH_X) exp(−iβH_Z) exp(−iγH_C).

    Attributes:
        alpha: The angle of the mixer H_X = ΣX, in rad. The mixer acts last.
        beta: The angle of the fields H_Z = Σ field·Z, in rad.
        gamma: The angle of the constraints H_C = −Σ ΠZ, in rad. The constraints act first.
    """

    alpha: float
    beta: float
    gamma: float


Layer.__init__ = check_types(Layer.__init__)  # type: ignore[method-assign]


Angles = tuple[Layer, ...]
AnglesLike = str | Path | Iterable[Layer | Mapping[str, float]]
_Angle = Annotated[Number, Field(ge=-1e6, le=1e6)]


class _Layer(Schema):
    alpha: _Angle
    beta: _Angle
    gamma: _Angle


AnglesFile = tuple[_Layer, ...]


def load_angles(angles: AnglesLike, ansatz: str | None = None) -> Angles:
    """Return validated angles from a list of layers, or from a JSON file.

    The file holds that list, either bare or under the key "angles". One that says that it is for
    another ``ansatz`` is refused.
    """
    if not isinstance(angles, str | Path):
        return _parse_layers([asdict(a) if isinstance(a, Layer) else a for a in angles])
    document = reading.read_json(Path(angles))
    layers = document.get("angles", document) if isinstance(document, dict) else document
    stated = document.get("ansatz", ansatz) if isinstance(document, dict) else ansatz
    with reading.prefix_errors(angles):
        if ansatz not in (None, stated):
            raise InputError(
                f"these angles are for the ansatz {stated!s:.40}, not {ansatz}; give that --ansatz"
            )
        return _parse_layers(layers)


def depth_and_angles(
    depth: int | None, angles: AnglesLike | None, default: int, ansatz: str | None = None
) -> tuple[int, Angles | None]:
    """Return the depth, and the angles if the user gave any.

    The user may give either, or both if they agree. With neither, the depth is ``default``.
    """
    if depth is not None:
        require_count("depth", depth, 1, MAX_DEPTH)
    if angles is None:
        return int(depth or default), None
    given = load_angles(angles, ansatz)
    if depth not in (None, len(given)):
        source = f"{angles}: " if isinstance(angles, str | Path) else ""
        raise InputError(f"{source}the angles are for depth {len(given)}, but {depth} is asked")
    return len(given), given


def _parse_layers(document: object) -> Angles:
    layers = reading.validate_document(AnglesFile, document)
    if not 1 <= len(layers) <= MAX_DEPTH:
        raise InputError(f"top level: {len(layers)} layers of angles; give 1 to {MAX_DEPTH}")
    return tuple(Layer(**layer.model_dump()) for layer in layers)


def angles_to_array(angles: Sequence[Layer]) -> Floats:
    """Return an array of shape (depth, 3), with α, β and γ of one layer in each row."""
    return np.array([(layer.alpha, layer.beta, layer.gamma) for layer in angles], float)


def array_to_angles(array: Floats) -> Angles:
    """Return the layers of an array that lists α, β and γ for each layer in turn."""
    return tuple(Layer(alpha=a, beta=b, gamma=g) for a, b, g in array.reshape(-1, 3).tolist())
