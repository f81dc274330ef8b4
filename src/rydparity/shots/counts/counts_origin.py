"""What a file of counts records of the sequence and the program that they were measured on."""

import json
from collections.abc import Sequence
from hashlib import sha256
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StrictBool

from rydparity.common.reading import Number
from rydparity.parity.encoding import Encoding

Sha256 = Annotated[str, Field(pattern="^[0-9a-fA-F]{64}$"), AfterValidator(str.lower)]


class Origin(BaseModel):
    """Where counts come from. Whatever they do not say is None.

    Attributes:
        sequence_sha256: The hash of the sequence's file.
        encoding_sha256: The ``encoding_hash`` of the program that the sequence plays.
        layer_angles: That program's α, β and γ for each layer, in rad.
        perfect_readout: True for shots emulated without readout errors or missing atoms.
    """

    model_config = ConfigDict(frozen=True)

    sequence_sha256: Sha256 | None = None
    encoding_sha256: Sha256 | None = None
    layer_angles: tuple[tuple[Number, Number, Number], ...] | None = None
    perfect_readout: StrictBool | None = None


def encoding_hash(encoding: Encoding, free_atoms: Sequence[int] = ()) -> str:
    """Hash what gives a shot its meaning: the terms, the fields, the plaquettes, any free atoms.

    Unlike a sequence's hash, it is the same for every machine, protocol and set of angles.
    """
    fields = [round(field, 9) + 0.0 for field in encoding.fields]
    plaquettes = sorted(sorted(map(int, members)) for members in encoding.layout.constraints)
    parts = [encoding.layout.terms, fields, plaquettes, *([free_atoms] if free_atoms else [])]
    return sha256(json.dumps(parts).encode()).hexdigest()
