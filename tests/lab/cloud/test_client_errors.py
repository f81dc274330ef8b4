import inspect

import pytest
import requests
from mock_cloud import TOKEN
from pasqal_cloud import errors
from pasqal_cloud.authentication import ExpiringTokenProvider
from support import command

import rydparity as rp
from rydparity.lab.cloud.client_errors import explain_cloud_errors

CLIENT_ERRORS = [
    kind
    for _, kind in inspect.getmembers(errors, inspect.isclass)
    if kind.__module__ == errors.__name__
]


def test_every_exception_that_the_client_defines_becomes_a_cloud_error():
    assert errors.DeviceSpecsFetchingError in CLIENT_ERRORS
    assert not issubclass(errors.DeviceSpecsFetchingError, Exception)
    for kind in CLIENT_ERRORS:
        expected = f"asking failed: {kind.__name__}: bad …$"
        with pytest.MonkeyPatch.context() as patch, pytest.raises(rp.CloudError, match=expected):
            patch.setenv("PASQAL_TOKEN", TOKEN)
            with explain_cloud_errors("asking"):
                raise kind.__new__(kind, f"bad {TOKEN}")


@pytest.mark.parametrize("kind", [KeyboardInterrupt, SystemExit])
def test_an_interrupt_is_not_blamed_on_the_cloud(kind):
    with pytest.raises(kind), explain_cloud_errors("asking"):
        raise kind


def test_a_refused_login_blames_the_credentials():
    class Refused(ExpiringTokenProvider):
        def _query_token(self):
            response = requests.Response()
            response.status_code = 403
            raise requests.HTTPError("403: wrong password", response=response)

    with pytest.raises(rp.CloudError, match="credentials are wrong"), explain_cloud_errors("login"):
        Refused().get_token()


@pytest.mark.parametrize("name", ["submit", "devices", "status", "fetch"])
def test_an_expired_token_is_named_by_every_command(sent, monkeypatch, name):
    monkeypatch.setenv("PASQAL_TOKEN", "stale-secret")
    result = command(name, *([] if name == "devices" else [sent]))
    assert result.exit_code == 1 and "have expired" in result.stderr
    assert "stale-secret" not in result.output


@pytest.mark.parametrize(
    ("fault", "status", "words"),
    [
        (400, 400, "the cloud refused it"),
        (403, 403, "access is denied"),
        (404, 404, "does not have it"),
        (408, 408, "took too long"),
        (429, 429, "too many requests"),
        (503, 503, "a fault of its own"),
        ("html 401", 401, "have expired"),
        ("html 502", 502, r"a fault of its own.*HTTP 502 <html> <h1>Proxy"),
        ("html 200", None, "not in the form"),
        ("empty 200", None, "not in the form"),
        ("drop", None, "check the network"),
    ],
)
def test_each_failed_request_is_explained(cloud, sent, fault, status, words):
    for ask in (rp.cloud_devices, lambda: rp.status(sent)):
        cloud.faults = [("GET", fault)] * 6  # The client tries six times.
        with pytest.raises(rp.CloudError, match=words) as caught:
            ask()
        assert caught.value.status == status and TOKEN not in str(caught.value)


def test_a_refusal_that_is_not_json_is_still_known_to_have_cost_nothing(cloud, run):
    cloud.faults = [("POST", "html 413")]
    with pytest.raises(rp.CloudError, match="refused it"):
        rp.submit(run, confirm=lambda _: True)
    with pytest.raises(rp.InputError, match="nothing has been submitted"):
        rp.status(run)


def test_a_batch_s_fate_is_called_unknown_even_if_the_search_for_it_fails(cloud, run):
    def confirm(_):
        cloud.faults = [("POST", "drop"), ("GET", 503)]
        return True

    with pytest.raises(rp.CloudError, match="may have reached the cloud"):
        rp.submit(run, confirm=confirm)
    result = command("fetch", run)
    assert result.exit_code == 1 and "UNKNOWN" in result.stdout and "--resend" in result.stdout
