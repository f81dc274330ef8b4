"""What came of a batch: its state, its counts, and why any of its shots are missing."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from rydparity.common.errors import warn
from rydparity.lab.cloud.client_errors import CloudError, explain_cloud_errors, quote_cloud

UNDER_WAY = {
    "PENDING": "it is waiting in the queue",
    "RUNNING": "it is running",
    "PAUSED": "the cloud has paused it, and may resume it",
}
ENDED = {
    "DONE": "is done",
    "ERROR": "failed",
    "CANCELED": "was cancelled",
    "TIMED_OUT": "timed out",
}
_RESULTS_GONE = (403, 404, 410)  # Any other failure to download may pass, so it stops the fetch.
_MAX_CAUSES_SHOWN = 5


@dataclass(frozen=True)
class Outcome:
    """The state of one batch, with its results if it has ended.

    Attributes:
        status: The cloud's word for the state.
        explanation: Why shots are missing or have not come yet. It is empty if all are there.
        counts: The counts, summed over the jobs that are done.
        missing_shots: The number of shots that were asked for and that an ended batch did not give.
        awaits_results: Whether a job is done whose results are not there to be downloaded.
    """

    status: str
    explanation: str
    counts: Counter[str] = field(default_factory=Counter)
    missing_shots: int = 0
    awaits_results: bool = False


def read_outcome(batch: Any, shots: int) -> Outcome:
    """Return what came of one of the client's batches, in which ``shots`` were asked for."""
    status = quote_cloud(batch.status)
    if status not in ENDED:
        unknown = "rydparity does not know this state; look at the batch on the cloud's own pages"
        return Outcome(status, UNDER_WAY.get(status, unknown))
    with explain_cloud_errors(f"listing the jobs of batch {batch.id}"):
        jobs = batch.ordered_jobs
    counts: Counter[str] = Counter()
    short_jobs: dict[str, list[str]] = {}
    awaits_results = False
    for job in jobs:
        found, cause = _job_counts(job)
        awaits_results |= job.status == "DONE" and not found
        counts += found
        if not found or found.total() < (job.runs or 0):
            errors = f": {quote_cloud('; '.join(job.errors))}" if job.errors else ""
            short_jobs.setdefault(cause + errors, []).append(quote_cloud(job.id))
    if counts.total() > shots:
        warn(f"batch {batch.id} gave {counts.total():,} shots, though {shots:,} were asked for")
    missing = max(shots - counts.total(), 0)
    causes = [] if status == "DONE" else [f"the batch {ENDED[status]}"]
    if missing:
        for cause, ids in short_jobs.items():
            others = f" (and {len(ids) - 1} more alike)" if len(ids) > 1 else ""
            causes.append(f"job {ids[0]}{others} {cause}")
        if (listed := sum(job.runs or 0 for job in jobs)) < shots:
            causes.append(f"the cloud lists jobs for only {listed:,} shots")
    if len(causes) > _MAX_CAUSES_SHOWN:
        causes[_MAX_CAUSES_SHOWN:] = [f"and {len(causes) - _MAX_CAUSES_SHOWN} more causes"]
    lead = f"{missing:,} of {shots:,} shots are missing: " if missing else ""
    return Outcome(status, lead + "; ".join(causes), counts, missing, awaits_results)


def _job_counts(job: Any) -> tuple[Counter[str], str]:
    """Return a job's counts, and the words that explain them if they should be too few."""
    if job.status != "DONE":
        return Counter(), ENDED.get(job.status, f"is {quote_cloud(job.status)}")
    try:
        with explain_cloud_errors(f"fetching the results of job {job.id}"):
            result = job.result
    except CloudError as error:
        if error.status not in _RESULTS_GONE:
            raise
        return Counter(), f"is done, but its results cannot be downloaded (HTTP {error.status})"
    if not result:
        return Counter(), "is done, but has no results"
    if not isinstance(result, dict) or not all(type(n) is int and n >= 0 for n in result.values()):
        return Counter(), f"is done, but its results are not counts ({quote_cloud(result)})"
    return Counter(result), f"gave only {sum(result.values()):,} shots"
