"""Whatever Pasqal's client raises, as a ``CloudError`` that gives advice and quotes no secret."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

import requests
from pasqal_cloud.authentication import TokenProviderError

from rydparity.common.errors import CheckFailedError, RydparityError

_SECRETS = ("PASQAL_TOKEN", "PASQAL_PASSWORD", "PASQAL_USERNAME")
_LONGEST_QUOTE = 300
TEMPORARY_STATUSES = frozenset({408, 425, 429, *range(500, 600)})
NETWORK_ERRORS = (
    requests.ConnectionError,
    requests.Timeout,
    requests.exceptions.ChunkedEncodingError,
)
_BAD_CREDENTIALS = "the credentials are wrong or have expired; renew them and run it again"
_MEANINGS = {
    401: _BAD_CREDENTIALS,
    403: "access is denied; check PASQAL_PROJECT_ID, and the project's credits and devices",
    404: "the cloud does not have it; check PASQAL_PROJECT_ID and PASQAL_REGION",
    408: "the request took too long; run it again",
    429: "the cloud has had too many requests; run it again later",
}
# The client indexes and validates an answer without looking, so these mean that it was malformed.
_MALFORMED = (LookupError, TypeError, AttributeError, ValueError)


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


class TemporaryCloudError(CloudError):
    """The cloud was busy, faulty or out of reach, so the same request may succeed later."""


@contextmanager
def explain_cloud_errors(doing: str) -> Iterator[None]:
    """Turn whatever the client raises inside into a ``CloudError`` that starts with ``doing``.

    Most of the client's errors derive from ``BaseException`` and share no other base, so they are
    told from an interrupt by the module that defines them.
    """
    try:
        yield
    except RydparityError:
        raise
    except BaseException as error:
        from_client = type(error).__module__.startswith("pasqal_cloud")
        if not from_client and not isinstance(error, Exception):
            raise
        response = _refusal_behind(error)
        status = None if response is None else response.status_code
        is_temporary = status in TEMPORARY_STATUSES or (
            isinstance(error, NETWORK_ERRORS)
            and not isinstance(error, requests.exceptions.SSLError)
        )
        kind = TemporaryCloudError if is_temporary else CloudError
        raise kind(f"{doing} failed: {_explain(error, response)}", status) from None


def quote_cloud(text: object) -> str:
    """Return the cloud's own words on one short, printable line, without the credentials."""
    line = str(text)
    for secret in filter(None, (os.environ.get(name, "").strip() for name in _SECRETS)):
        line = line.replace(secret, "…")
    line = " ".join("".join(c if c.isprintable() else " " for c in line).split())
    return line if len(line) <= _LONGEST_QUOTE else line[:_LONGEST_QUOTE] + "…"


def _refusal_behind(error: BaseException | None) -> requests.Response | None:
    """Return the HTTP answer that led to the error, however the client has wrapped it.

    The client's own error fails while it is being made if that answer is not JSON.
    """
    while error is not None and not isinstance(error, RydparityError):
        if isinstance(error, requests.HTTPError):
            return error.response
        if isinstance(error, requests.ConnectionError | requests.Timeout):
            break
        error = error.__cause__ or error.__context__
    return None


def _explain(error: BaseException, response: requests.Response | None) -> str:
    if response is not None:
        status = response.status_code
        if status >= 500:
            meaning = "the cloud has a fault of its own; run it again later"
        elif isinstance(error, TokenProviderError) and status not in (408, 429):
            meaning = _BAD_CREDENTIALS
        else:
            meaning = _MEANINGS.get(status, "the cloud refused it")
        return f"{meaning} ({quote_cloud(f'HTTP {status} {response.text}')})"
    detail = quote_cloud(f"{type(error).__name__}: {error}")
    if isinstance(error, requests.RequestException) and not isinstance(error, ValueError):
        return f"no whole answer came from the cloud; check the network and run it again ({detail})"
    if isinstance(error, _MALFORMED):
        return f"the cloud's answer is not in the form that its client expects ({detail})"
    return detail
