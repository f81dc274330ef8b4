"""Counts inside the JSON in which Pasqal's cloud describes a job."""

from collections.abc import Mapping
from typing import Any

from rydparity.common.errors import InputError

_RESULT_KEYS = ("full_result", "result")


def unpack_cloud_job(source: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return a job's counts under the key ``counter``. Any other mapping is returned as it is.

    The job may stand alone, in the ``data`` of the cloud's answer, or in a batch of one job.
    """
    if "counts" in source or source.get("counter") is not None:
        return source
    job = source["data"] if isinstance(source.get("data"), Mapping | list) else source
    jobs = job if isinstance(job, list) else job.get("ordered_jobs") or job.get("jobs")
    if isinstance(jobs, list):
        if len(jobs) != 1:
            raise InputError(f"the batch holds {len(jobs)} jobs; give the counts of one")
        job = jobs[0]
    if not isinstance(job, Mapping) or not job.keys() & {*_RESULT_KEYS, "counter", "batch_id"}:
        return source
    if str(job.get("status", "DONE")).upper() != "DONE":
        raise InputError(f"status: the job is {str(job['status'])[:30]!r}, and not done")
    result = next((job[key] for key in _RESULT_KEYS if job.get(key)), job)
    if isinstance(result, Mapping) and (result is job or result.keys() & {"counter", "raw"}):
        result = result.get("counter") or result.get("raw")
    if not result:
        raise InputError("the job holds no counts; download its results, or use rydparity fetch")
    return {"counter": result}
