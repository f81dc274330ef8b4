"""The angles of a program, and the file that holds them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from rydparity.common import reading
from rydparity.common.arrays import Floats
from rydparity.common.errors import InputError, require_count
from rydparity.common.reading import Number, Schema

MAX_DEPTH = 100


@dataclass(frozen=True, kw_only=True)
class Layer:
    """exp(−iαH_X) exp(−iβH_Z) exp(−iγH_C), with the angles in rad."""

    alpha: float
    beta: float
    gamma: float


Angles = tuple[Layer, ...]
AnglesLike = str | Path | Iterable[Layer | Mapping[str, float]]
_Angle = Annotated[Number, Field(ge=-1e6, le=1e6)]


class _Layer(Schema):
    alpha: _Angle
    beta: _Angle
    gamma: _Angle


AnglesFile = tuple[_Layer, ...]


def load_angles(angles: AnglesLike) -> Angles:
    """Angles from a list of layers, or from a JSON file with that list, bare or under "angles"."""
    if not isinstance(angles, str | Path):
        return _checked([asdict(a) if isinstance(a, Layer) else a for a in angles])
    document = reading.read_json(Path(angles))
    with reading.prefix_errors(angles):
        return _checked(
            document.get("angles", document) if isinstance(document, dict) else document
        )


def depth_and_angles(
    depth: int | None, angles: AnglesLike | None, default: int
) -> tuple[int, Angles | None]:
    """Either may be given, or both if they agree."""
    if depth is not None:
        require_count("depth", depth, 1, MAX_DEPTH)
    if angles is None:
        return int(depth or default), None
    given = load_angles(angles)
    if depth not in (None, len(given)):
        source = f"{angles}: " if isinstance(angles, str | Path) else ""
        raise InputError(f"{source}the angles are for depth {len(given)}, but {depth} is asked")
    return len(given), given


def _checked(document: object) -> Angles:
    layers = reading.validate_document(AnglesFile, document)
    if not 1 <= len(layers) <= MAX_DEPTH:
        raise InputError(f"top level: {len(layers)} layers of angles; give 1 to {MAX_DEPTH}")
    return tuple(Layer(**layer.model_dump()) for layer in layers)


def angles_to_array(angles: Sequence[Layer]) -> Floats:
    """Shape (depth, 3): α, β, γ."""
    return np.array([(layer.alpha, layer.beta, layer.gamma) for layer in angles], float)


def array_to_angles(array: Floats) -> Angles:
    return tuple(Layer(alpha=a, beta=b, gamma=g) for a, b, g in array.reshape(-1, 3).tolist())
