"""An S3 server in its own process on loopback, behind a proxy that delays and injects faults."""

import http.client
import re
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, unquote

KEYS = {
    "AWS_ACCESS_KEY_ID": "made-up",
    "AWS_SECRET_ACCESS_KEY": "made-up",
    "AWS_REGION": "us-east-1",
}

UPLOAD = """
import os, sys, urllib.request
from pathlib import Path
from lattiq.base.buckets.requests import upload
bucket = os.environ["AWS_ENDPOINT_URL"] + "/archive"
urllib.request.urlopen(urllib.request.Request(bucket, method="PUT"))
for path in map(Path, sys.argv[1:]):
    upload(f"s3://archive/{path.parent.name}/{path.name}", path)
"""
# One request at a time, since moto does not make a conditional write atomic.
SERVER = """
import logging, sys
from moto.server import create_backend_app
from werkzeug.serving import make_server
logging.disable(logging.INFO)
server = make_server(sys.argv[1], int(sys.argv[2]), create_backend_app("s3"))
print(server.port, flush=True)
server.serve_forever()
"""

REFUSALS = {
    "throttle": (503, "SlowDown"),
    "error": (500, "InternalError"),
    "idle": (400, "RequestTimeout"),
    "overlap": (409, "ConditionalRequestConflict"),
    "deny": (403, "AccessDenied"),
    "unknown": (403, "InvalidAccessKeyId"),
    "moved": (301, "PermanentRedirect"),
}


class Request(NamedTuple):
    method: str
    path: str
    bytes: int  # of the reply


class Proxy(ThreadingHTTPServer):
    """`fault(method, path)` may name one of `REFUSALS`, or "stall" (no reply), "lose" (done, but no
    reply), "cut" (half of the body) or "flip" (one bit)."""

    request_queue_size = 128

    def __init__(self, upstream):
        super().__init__(("127.0.0.1", 0), _Relay)
        self.upstream = upstream
        self.variables = KEYS | {"AWS_ENDPOINT_URL": f"http://127.0.0.1:{self.server_port}"}
        self.reset()

    def reset(self):
        self.delay, self.page, self.log = 0.0, None, []
        self.fault = lambda method, path: None

    def inject(self, pattern, *faults):
        """Spoil the next requests that match. Returns the list of faults yet to come."""
        left = list(faults)
        self.fault = lambda *words: (
            left.pop(0) if left and re.search(pattern, " ".join(words)) else None
        )
        return left

    def direct(self, method, path, body=None, headers=()):
        connection = http.client.HTTPConnection("127.0.0.1", self.upstream, timeout=60)
        # Without a signature, which it does not check, moto shows only public objects.
        signed = {"Authorization": "AWS made-up:made-up", "Content-Type": "binary/octet-stream"}
        connection.request(method, path, body, dict(headers) or signed)
        reply = connection.getresponse()
        return reply, reply.read()

    def put(self, location, content=b""):
        reply, _ = self.direct("PUT", quote(location[len("s3:/") :]), content)
        assert reply.status == 200

    def get(self, location):
        return self.direct("GET", quote(location[len("s3:/") :]))[1]

    def put_tree(self, location, folder):
        for path in sorted(filter(Path.is_file, Path(folder).rglob("*"))):
            self.put(f"{location}/{path.relative_to(folder).as_posix()}", path.read_bytes())

    def handle_error(self, request, client_address):
        """A client that has timed out is gone."""


class _Relay(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def relay(self):
        proxy, path = self.server, self.path
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        fault = proxy.fault(self.command, unquote(path))
        time.sleep(proxy.delay)
        if fault == "stall":
            self.close_connection = True
            self.rfile.read(1)
            return
        if fault in REFUSALS:
            status, code = REFUSALS[fault]
            content = f"<Error><Code>{code}</Code></Error>".encode()
            headers = [("Content-Length", len(content))]
        else:
            path += f"&max-keys={proxy.page}" if proxy.page and "list-type" in path else ""
            asked = {"content-type": "binary/octet-stream"} | {
                k.lower(): v for k, v in self.headers.items()
            }
            reply, content = proxy.direct(self.command, path, body, asked)
            status, headers = reply.status, reply.getheaders()
        proxy.log.append(Request(self.command, unquote(path), len(content)))
        self.close_connection = fault in ("lose", "cut")
        if fault == "lose":
            return
        self.send_response_only(status)
        for name, value in headers:
            if name.lower() != "connection":
                self.send_header(name, value)
        self.end_headers()
        middle = len(content) // 2
        if fault == "flip" and content:
            content = content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]
        if self.command != "HEAD":
            self.wfile.write(content[:middle] if fault == "cut" else content)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = relay  # noqa: N815


@contextmanager
def bucket_server():
    command = [sys.executable, "-c", SERVER, "127.0.0.1", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
        try:
            with Proxy(int(server.stdout.readline())) as proxy:
                threading.Thread(target=proxy.serve_forever, daemon=True).start()
                yield proxy
                proxy.shutdown()
        finally:
            server.kill()
