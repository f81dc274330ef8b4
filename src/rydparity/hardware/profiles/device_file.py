"""Pulser devices: by name, as JSON, or inside the envelope that Pasqal's cloud returns."""

import copy
import json
import warnings
from contextlib import suppress
from typing import Any

from pulser import devices
from pulser.devices import Device

from rydparity.common import reading
from rydparity.common.errors import InputError, warn
from rydparity.hardware.pulser_errors import pulser_refusals
from rydparity.hardware.pulser_versions import describe_versions


def load_named_device(text: str) -> Device:
    """Return the device that the text gives, as JSON or as the name of one of Pulser's own."""
    if text.lstrip().startswith("{"):
        return parse_device(reading.parse_json(text))
    stock = {name: found for name, found in vars(devices).items() if isinstance(found, Device)}
    if text not in stock:
        raise InputError(f"{text!r} is neither JSON nor one of {', '.join(stock)}")
    return stock[text]


def _unwrap_cloud_devices(document: Any) -> dict[str, Any] | None:
    """Return the devices in the cloud's envelope by name, or None for any other document.

    The envelope is ``{name: "JSON"}``, either bare or under the key "data".
    """
    if not isinstance(document, dict) or "channels" in document:
        return None
    inner = document.get("data", document)
    if not isinstance(inner, dict) or not inner:
        return None
    with reading.prefix_errors("inside the envelope"):
        found = {
            name: reading.parse_json(spec) if isinstance(spec, str) and "{" in spec else spec
            for name, spec in inner.items()
        }
    return found if all(isinstance(s, dict) and "channels" in s for s in found.values()) else None


def parse_device(document: Any, choice: str | None = None) -> Device:
    """Make a device from parsed JSON. ``choice`` names one device of the cloud's envelope."""
    if several := _unwrap_cloud_devices(document):
        if choice is None and len(several) == 1:
            choice = next(iter(several))
        if choice not in several:
            names = ", ".join(several)
            raise InputError(f"it holds {names}; choose one, as in FILE#{min(several)}")
        document = several[choice]
    elif choice is not None:
        raise InputError(f"#{choice} chooses from an envelope, but this file holds one device")
    if not isinstance(document, dict) or "channels" not in document:
        raise InputError("top level: a Pulser device is a JSON object with 'channels'")
    if document.get("is_virtual"):
        raise InputError("is_virtual: a virtual device has no limits to check; give a real one")
    document = complete_old_device(_mend_noise_keys(document))
    verdict = f"not a valid Pulser device{describe_versions(document)}"
    with pulser_refusals(verdict), warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        return Device.from_abstract_repr(json.dumps(document))


def complete_old_device(document: Any) -> Any:
    """Return a device's JSON with the limit on a detuning map's total that Pulser now demands.

    Pulser 0.17 had no such limit, so it is set where no map can reach it. Anything that is not such
    a device is returned as it is, for Pulser to judge.
    """
    document = copy.deepcopy(document)
    with suppress(KeyError, TypeError, ValueError, OverflowError, AttributeError):
        for dmm in () if document["is_virtual"] else document["dmm_objects"]:
            lowest = float(dmm["bottom_detuning"]) * document["max_atom_num"]
            dmm.setdefault("total_bottom_detuning", lowest)
    return document


def _mend_noise_keys(document: dict[str, Any]) -> dict[str, Any]:
    """Return the device's JSON with the keys of its noise model in lower case.

    A published specification spells p_false_pos as p_False_pos, and Pulser refuses it.
    """
    noise = document.get("default_noise_model")
    if not isinstance(noise, dict):
        return document
    misspelt = [key for key in noise if key.lower() not in noise]
    if misspelt:
        warn(
            f"the device's default_noise_model has the misspelt keys {', '.join(misspelt)}; "
            "they are read in lower case"
        )
    mended = {key.lower() if key in misspelt else key: value for key, value in noise.items()}
    return document | {"default_noise_model": mended}
