"""A head, workers and a bucket on separate hosts give the result of one process.

With LATTIQ_HOSTS=full there are two workers and ten minutes of real speech.
"""

import json
import os
import subprocess
import sys

import pytest

from lattiq import lm
from tests.buckets import KEYS, SERVER, UPLOAD
from tests.commands import LATTIQ, lattiq
from tests.hosts import can_make_hosts, network
from tests.jobs.corpus import SAMPLE
from tests.workers.clusters import until

FETCH = """
import sys, urllib.request
request = urllib.request.Request(sys.argv[1], headers={"Authorization": "Bearer made-up"})
sys.stdout.buffer.write(urllib.request.urlopen(request).read())
"""
RAY = {
    "RAY_AUTH_TOKEN": "made-up",
    "RAY_health_check_period_ms": "1000",
    "RAY_health_check_timeout_ms": "3000",
    "RAY_health_check_failure_threshold": "3",
}


def start_ray(host, *options):
    ray = ["ray", "start", "--node-ip-address", host.address]
    assert (
        host.start(
            *ray, "--object-store-memory", 80 << 20, *options, stdout=subprocess.DEVNULL
        ).wait(200)
        == 0
    )


@pytest.mark.skipif(not can_make_hosts(), reason="network namespaces need root and iproute2")
def test_a_job_outlives_a_worker_that_is_cut_off(request, tmp_path):
    is_full = os.environ.get("LATTIQ_HOSTS") == "full"
    folder = request.getfixturevalue("data") / "speech" if is_full else SAMPLE
    audio = sorted((folder / "audio").iterdir())[: 48 if is_full else 4]
    (tmp_path / "models").mkdir()
    said = (SAMPLE / "transcripts.txt").read_text().splitlines()
    lm.estimate([line.split()[1:] for line in said], 2).save(model := tmp_path / "models" / "a.lm")
    lattiq("run", *audio, "-o", tmp_path / "c", "--lm", model, "--workers", 1)

    with network("bucket", "head", "first", "second", "late", **RAY) as hosts:
        bucket, head, first, second, late = hosts
        # The workers have no keys of their own.
        head.variables |= KEYS | {"AWS_ENDPOINT_URL": f"http://{bucket.address}:9000"}
        with (log := tmp_path / "requests").open("w") as file:
            logged = SERVER.replace("logging.disable(logging.INFO)", "")
            server = bucket.start(
                sys.executable,
                "-c",
                logged,
                bucket.address,
                9000,
                stdout=subprocess.PIPE,
                stderr=file,
            )
        start_ray(head, "--head", "--num-cpus", 0, "--include-dashboard", "false")
        assert server.stdout.readline() == "9000\n"
        head.run(sys.executable, "-c", UPLOAD, model, *audio)

        def has_asked(host, words):
            return any(
                line.startswith(f"{host.address} ") and words in line
                for line in log.read_text().splitlines()
            )

        join = ("--address", f"{head.address}:6379")
        files = ("s3://archive/audio/", "-o", "s3://archive/c", "--lm", "s3://archive/models/a.lm")
        job = head.start(*LATTIQ, "run", *files, *join, stdout=subprocess.PIPE)
        for worker in (first, second)[: 1 + is_full]:
            start_ray(worker, *join, "--num-cpus", 1)
        until(lambda: has_asked(first, "PUT /archive/c/listings/") or job.poll() is not None, 300)
        first.cut_off()
        assert job.poll() is None
        start_ray(late, *join, "--num-cpus", 1)
        # Left to Ray, this takes some three minutes.
        until(lambda: has_asked(late, "/archive"), 120)
        assert (job.communicate(timeout=900)[0], job.returncode) == ("", 0)
        assert has_asked(late, "PUT /archive/c/shards/")

        export = ("export", "--format", "nbest")
        assert head.run(*LATTIQ, *export, "s3://archive/c") == lattiq(*export, tmp_path / "c").out
        head.variables["LATTIQ_TOKEN"] = "made-up"
        serve = ("serve", "s3://archive/c", "--host", head.address, "--port", 8000)
        assert "http://" in head.start(*LATTIQ, *serve, stderr=subprocess.PIPE).stderr.readline()
        served = late.run(
            sys.executable, "-c", FETCH, f"http://{head.address}:8000/v1/search?q=the"
        )
        expected = lattiq("search", tmp_path / "c", "the", "--json").out.splitlines()
        assert expected and json.loads(served)["hits"] == [*map(json.loads, expected)]
