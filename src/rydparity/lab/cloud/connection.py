"""Pasqal's cloud, through its own client, with every repeat of a paid request taken out.

The client repeats a request to create a batch after any error, and its Pulser connection repeats
the client. Either can pay for one batch several times.
"""

import gzip
import ipaddress
import json
import os
import warnings
from contextlib import suppress
from functools import partial
from typing import Any
from urllib.parse import urlsplit

import pulser
from pasqal_cloud import PasqalCloudConnection
from pasqal_cloud.authentication import TokenProvider
from pasqal_cloud.endpoints import Endpoints
from pasqal_cloud.http_client import TIMEOUT, HTTPClient
from pasqal_cloud.utils.filters import BatchFilters
from pasqal_cloud.utils.retry import retry_http_error
from pulser.backend.remote import RemoteResults
from pulser.devices import Device

from rydparity.common import reading
from rydparity.common.errors import CheckFailedError, InputError, warn
from rydparity.hardware.profiles.device_file import parse_device
from rydparity.lab.cloud.client_errors import (
    NETWORK_ERRORS,
    TEMPORARY_STATUSES,
    CloudError,
    explain_cloud_errors,
)
from rydparity.lab.cloud.outcome import Outcome, read_outcome


class _EnvironmentToken(TokenProvider):
    def get_token(self) -> str:
        return os.environ["PASQAL_TOKEN"].strip()


class _SendOnceClient(HTTPClient):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        # The client downloads results with no time limit, and could wait for ever.
        self.session.request = partial(self.session.request, timeout=TIMEOUT)

    def send_batch(self, batch_data: dict[str, Any]) -> dict[str, Any]:
        """Ask for a batch. Only status 429, which says that nothing was done, is tried again."""
        send = retry_http_error(retry_status_code={429})(self._request_with_status_check)
        body = json.dumps(batch_data | {"project_id": self.project_id}).encode()
        headers = {"Content-Type": "application/json", "User-Agent": self.user_agent}
        if self.allow_gzip_request_body:
            body, headers["Content-Encoding"] = gzip.compress(body), "gzip"
        answer = send(
            "POST",
            self._get_url("send_batch"),
            data=body,
            headers=headers,
            auth=self.authenticator,
            timeout=TIMEOUT,
        )
        return dict(answer.json()["data"])

    # The client's own retries take 31 s over every job whose results are not there (403 or 404).
    _download_results = retry_http_error(
        retry_status_code=TEMPORARY_STATUSES, retry_exceptions=NETWORK_ERRORS
    )(HTTPClient._download_results.__wrapped__)


class Cloud(PasqalCloudConnection):
    """A connection to Pasqal's cloud, set up by the environment variables in docs/machines.md."""

    def __init__(self) -> None:
        settings = _read_settings()
        if os.environ.get("PASQAL_SKIP_SSL_VERIFY"):
            warn(
                "the cloud's certificate is not checked, so others could read your credentials: "
                "any value of PASQAL_SKIP_SSL_VERIFY turns the check off, even 0. Unset it"
            )
        with explain_cloud_errors("logging in"), warnings.catch_warnings(record=True) as notices:
            warnings.filterwarnings("always", "SDK version")
            super().__init__(client_class=_SendOnceClient, **settings)
        for notice in notices:
            # The client advises upgrading it alone, which rydparity's pin on it does not allow.
            cause, advice, _ = str(notice.message).partition(" Please upgrade")
            warn(f"Pasqal's client: {cause}" + " Upgrade rydparity with it." * bool(advice))
        self._chosen: tuple[str, Any, str] | None = None

    def specifications(self) -> dict[str, str]:
        """Fetch the JSON of each device, by the cloud's name for it."""
        with explain_cloud_errors("fetching the devices"):
            return dict(self.cloud_client.get_device_specs_dict())

    def device(self, name: str) -> tuple[str, Device]:
        """Fetch the cloud's name for a device, and the device as it is specified today.

        ``name`` is the cloud's name or the one in the specification, in upper or lower case.
        """
        specifications = self.specifications()
        documents = {}
        for key, text in specifications.items():
            with suppress(InputError):  # One faulty specification must not block the other devices.
                documents[key] = reading.parse_json(text) if isinstance(text, str) else text
        stated = {
            str(d.get("name")).lower(): k for k, d in documents.items() if isinstance(d, dict)
        }
        if not (found := (stated | {key.lower(): key for key in specifications}).get(name.lower())):
            offered = ", ".join(specifications) or "it lists none for this project"
            raise CheckFailedError(
                f"the cloud has no device {name!r}; name one with --device: {offered}"
            )
        try:
            if not isinstance(documents.get(found), dict):
                raise InputError("it is not a JSON object")
            return found, parse_device(documents[found])
        except InputError as error:
            raise CloudError(f"the cloud's specification of {found} is unusable: {error}") from None

    def send(self, sequence: pulser.Sequence, device_name: str, runs: list[int], tag: str) -> str:
        """Create one batch with a job for each number of shots in ``runs``, and return its id.

        It does not wait for the batch to run.
        """
        self._chosen = (device_name, sequence.device, tag)
        with explain_cloud_errors("submitting"):
            return pulser.QPUBackend(sequence, self).run([{"runs": n} for n in runs]).batch_id

    def find_by_tag(self, tag: str) -> str | None:
        """Return the id of the batch that was sent with this tag, or None if it is not listed."""
        with explain_cloud_errors("looking for the batch"):
            batches = self.cloud_client.get_batches(BatchFilters(tag=tag)).results
        return next((str(batch.id) for batch in batches if tag in (batch.tags or ())), None)

    def outcome(self, batch_id: str, shots: int) -> Outcome:
        """Fetch the state of a batch of so many shots, and its results if it has ended."""
        # The client's get_batch_status fails on any state that its enum lacks, such as PAUSED.
        with explain_cloud_errors(f"asking for batch {batch_id}"):
            batch = self.cloud_client.get_batch(batch_id)
        return read_outcome(batch, shots)

    def fetch_available_devices(self) -> dict[str, Device]:
        """Give ``QPUBackend`` the device of the sequence being sent, without a new request."""
        assert self._chosen
        return {self._chosen[0]: self._chosen[1]}

    def submit(self, sequence: pulser.Sequence, *_: Any, **options: Any) -> RemoteResults:
        """Create the batch for ``QPUBackend``, with the device and tag that ``send`` was given."""
        assert self._chosen
        name, _device, tag = self._chosen
        text, jobs = sequence.to_abstract_repr(), options["job_params"]
        batch = self.cloud_client.create_batch(text, jobs, device_type=name, tags=[tag])
        return RemoteResults(batch.id, self)


def _read_settings() -> dict[str, Any]:
    """Return the client's arguments, from the PASQAL_ variables of the environment."""
    given = {name[7:].lower(): v.strip() for name, v in os.environ.items() if name[:7] == "PASQAL_"}
    can_log_in = given.get("token") or (given.get("username") and given.get("password"))
    if not given.get("project_id") or not can_log_in:
        raise InputError(
            "set PASQAL_PROJECT_ID, and PASQAL_TOKEN or PASQAL_USERNAME with PASQAL_PASSWORD"
        )
    if (region := given.get("region") or "fr") not in ("fr", "sa"):
        raise InputError(f"PASQAL_REGION is fr or sa, not {region!r}")
    settings: dict[str, Any] = {"project_id": given["project_id"], "region": region}
    if url := given.get("url", "").rstrip("/"):
        if not given.get("token"):
            raise InputError("PASQAL_URL needs PASQAL_TOKEN: a username logs in at Pasqal itself")
        if not _is_private_channel(url):
            raise InputError("PASQAL_URL must begin with https://, lest the token be sent in clear")
        settings["endpoints"] = Endpoints(core=url, account=url)
    if token := given.get("token"):
        if not token.isascii() or not token.isprintable():
            raise InputError("PASQAL_TOKEN holds a line break or a character that no token has")
        return settings | {"token_provider": _EnvironmentToken()}
    return settings | {"username": given["username"], "password": os.environ["PASQAL_PASSWORD"]}


def _is_private_channel(url: str) -> bool:
    """Tell whether the URL uses HTTPS or stays on this computer."""
    try:
        parts = urlsplit(url)
        if parts.scheme == "https" or parts.hostname == "localhost":
            return True
        return ipaddress.ip_address(parts.hostname or "").is_loopback
    except ValueError:
        return False
