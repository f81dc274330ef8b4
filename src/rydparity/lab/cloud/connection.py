"""Pasqal's cloud, through its own client, with every repeat of a paid request taken out.

The client repeats a request to create a batch after any error, and its Pulser connection repeats
the client. Either can pay for one batch several times.
"""

import ipaddress
import os
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import urlsplit

import pulser
import requests
from pasqal_cloud import PasqalCloudConnection
from pasqal_cloud.authentication import TokenProvider
from pasqal_cloud.endpoints import Endpoints
from pasqal_cloud.errors import ExceptionWithResponseContext
from pasqal_cloud.http_client import TIMEOUT, HTTPClient
from pasqal_cloud.utils.filters import BatchFilters
from pasqal_cloud.utils.retry import retry_http_error
from pulser.backend.remote import RemoteResults
from pulser.devices import Device

from rydparity.common import reading
from rydparity.common.errors import CheckFailedError, InputError, RydparityError
from rydparity.hardware.profiles.device_file import parse_device

_SECRETS = ("PASQAL_TOKEN", "PASQAL_PASSWORD", "PASQAL_USERNAME")
_LONGEST_MESSAGE = 300


class CloudError(CheckFailedError):
    """The cloud refused a request, or could not be reached.

    Args:
        message: What was being done, and why it failed.
        status: The HTTP status of the cloud's answer, if one came.

    Attributes:
        status: That HTTP status, or None.
    """

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class _EnvironmentToken(TokenProvider):
    def get_token(self) -> str:
        return os.environ["PASQAL_TOKEN"].strip()


class _SendOnceClient(HTTPClient):
    def send_batch(self, batch_data: dict[str, Any]) -> dict[str, Any]:
        """Ask for a batch. Only status 429, which says that nothing was done, is tried again."""
        send = retry_http_error(retry_status_code={429})(self._request_with_status_check)
        answer = send(
            "POST",
            self._get_url("send_batch"),
            json=batch_data | {"project_id": self.project_id},
            headers={"User-Agent": self.user_agent},
            auth=self.authenticator,
            timeout=TIMEOUT,
        )
        return dict(answer.json()["data"])


class Cloud(PasqalCloudConnection):
    """A connection to Pasqal's cloud, set up by the environment variables in docs/machines.md."""

    def __init__(self) -> None:
        settings = _read_settings()
        with _explain_cloud_errors("logging in"):
            super().__init__(client_class=_SendOnceClient, **settings)
        self._chosen: tuple[str, Any, str] | None = None

    def specifications(self) -> dict[str, str]:
        """Fetch the JSON of each device, by the cloud's name for it."""
        with _explain_cloud_errors("fetching the devices"):
            return dict(self.cloud_client.get_device_specs_dict())

    def device(self, name: str) -> tuple[str, Device]:
        """Fetch the cloud's name for a device, and the device as it is specified today.

        ``name`` is the cloud's name or the one in the specification, in upper or lower case.
        """
        specifications = self.specifications()
        with reading.prefix_errors("the cloud's devices"):
            documents = {key: reading.parse_json(text) for key, text in specifications.items()}
            for key, document in documents.items():
                if name.lower() in (key.lower(), str(document.get("name")).lower()):
                    return key, parse_device(document)
        raise CheckFailedError(
            f"the cloud has no device {name!r}; name one with --device: {', '.join(documents)}"
        )

    def send(self, sequence: pulser.Sequence, device_name: str, runs: list[int], tag: str) -> str:
        """Create one batch with a job for each number of shots in ``runs``, and return its id.

        It does not wait for the batch to run.
        """
        self._chosen = (device_name, sequence.device, tag)
        with _explain_cloud_errors("submitting"):
            return pulser.QPUBackend(sequence, self).run([{"runs": n} for n in runs]).batch_id

    def find_by_tag(self, tag: str) -> str | None:
        """Return the id of the batch that was sent with this tag, or None if it is not listed."""
        with _explain_cloud_errors("looking for the batch"):
            batches = self.cloud_client.get_batches(BatchFilters(tag=tag)).results
        return next((str(batch.id) for batch in batches if tag in (batch.tags or ())), None)

    def status(self, batch_id: str) -> str:
        """Fetch the cloud's word for the state of a batch, such as PENDING or DONE."""
        with _explain_cloud_errors("asking for the status"):
            return str(self.cloud_client.get_batch_status(batch_id).value)

    def counts(self, batch_id: str) -> Counter[str]:
        """Fetch the counts of a batch, summed over its jobs that are done."""
        with _explain_cloud_errors("fetching the results"):
            jobs = self.cloud_client.get_batch(batch_id).ordered_jobs
            return sum((Counter(job.result) for job in jobs if job.status == "DONE"), Counter())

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


@contextmanager
def _explain_cloud_errors(doing: str) -> Iterator[None]:
    """Turn whatever the client raises inside into a ``CloudError`` with the credentials removed.

    The client raises many types. None may reach a log as it is, since it may quote a secret.
    """
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "SDK version", DeprecationWarning)
            yield
    except RydparityError:
        raise
    except (Exception, ExceptionWithResponseContext) as error:
        cause = error.__cause__ if isinstance(error.__cause__, requests.HTTPError) else error
        response = getattr(cause, "response", None)
        status = None if response is None else response.status_code
        text = (
            f"{type(error).__name__}: {error}" if response is None else f"{status} {response.text}"
        )
        for secret in filter(None, (os.environ.get(name, "").strip() for name in _SECRETS)):
            text = text.replace(secret, "…")
        if status == 401:
            text = "401, so the credentials are wrong or have expired; renew them and run it again"
        raise CloudError(f"{doing} failed: {text[:_LONGEST_MESSAGE]}", status) from None
