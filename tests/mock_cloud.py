"""Pasqal's cloud on loopback, as far as its client needs it, with faults to order."""

import gzip
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

TOKEN = "token-that-must-stay-secret"
COMMON = {"created_at": "", "updated_at": "", "project_id": "project", "user_id": "user"}


class MockCloud(ThreadingHTTPServer):
    """``faults`` holds (method, fault) for the next requests of that method.

    A fault is a status code, "drop", or "keep 500" and "keep drop", which first do the work.
    "html 502" and "html 200" answer with a web page, and "empty 200" with JSON that lacks "data".
    ``jobs`` holds entries that replace those of the job with that number, or None to hide it.
    ``results`` holds the download of a job: a document, a status code, or None for no link.
    ``requests`` records the method, the path and the content encoding of each request.
    """

    def __init__(self, device_json):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.device_json, self.batches, self.faults = device_json, [], []
        self.state, self.polls, self.requests = "DONE", 0, []
        self.jobs, self.results, self.other_devices = {}, {}, {}
        self.counts = lambda sequence, runs: {"0" * len(json.loads(sequence)["register"]): runs}
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def batch(self, number):
        sent = self.batches[number]
        return COMMON | {
            "id": f"b{number}",
            "open": False,
            "complete": True,
            "status": self.state,
            **{key: sent[key] for key in ("device_type", "tags", "sequence_builder")},
        }

    def answer(self, method, path, query, body):
        last = path.removesuffix("/status").removesuffix("/results_link").rpartition("/")[2]
        if method == "POST":
            self.batches.append(body)
            return self.batch(len(self.batches) - 1)
        if last == "specs":
            return self.other_devices | {"FRESNEL": self.device_json}
        if last == "batches":
            tagged = (k for k, sent in enumerate(self.batches) if query["tag"][0] in sent["tags"])
            return [self.batch(number) for number in tagged]
        if last == "jobs":
            name = query["batch_id"][0]
            return [
                COMMON
                | {"id": f"{name}-{k}", "batch_id": name, "status": self.state, **job}
                | change
                for k, job in enumerate(self.batches[int(name[1:])]["jobs"])
                if (change := self.jobs.get(k, {})) is not None
            ]
        if path.endswith("results_link"):
            linked = self.results.get(int(last.split("-")[1]), {}) is not None
            return {"results_link": f"{self.url}/results/{last}" if linked else None}
        if path.startswith("/results"):
            number, job = map(int, last[1:].split("-"))
            if job in self.results:
                return self.results[job]
            sent = self.batches[number]
            return {"counter": self.counts(sent["sequence_builder"], sent["jobs"][job]["runs"])}
        self.polls += 1
        return self.batch(int(last[1:]))


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        cloud, url = self.server, urlsplit(self.path)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        cloud.requests.append((self.command, url.path, self.headers["Content-Encoding"]))
        if self.headers["Content-Encoding"] == "gzip":
            body = gzip.decompress(body)
        due = cloud.faults and cloud.faults[0][0] == self.command
        fault, download = str(cloud.faults.pop(0)[1]) if due else "", "/results/" in url.path
        if not download and self.headers["Authorization"] != f"Bearer {TOKEN}":
            fault = "401"
        data = {"message": f"refused {self.headers['Authorization']}"}
        if not fault or fault.startswith("keep"):
            data = cloud.answer(
                self.command, url.path, parse_qs(url.query), body and json.loads(body)
            )
        if fault.endswith("drop"):
            return
        if isinstance(data, int):
            fault = str(data)
        content = json.dumps(data if download else {"data": data}).encode()
        content = {"html": b"<html>\n<h1>Proxy</h1>", "empty": b"{}"}.get(fault[:-4], content)
        self.send_response(int(fault[-3:] or 200))
        self.send_header("Retry-After", "0")
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    do_POST = do_GET

    def log_message(self, *_):
        pass
