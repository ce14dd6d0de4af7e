import io
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
import soundfile

from lattiq import Collection, Searcher
from tests.commands import lattiq
from tests.storage.collections import make_collection


@pytest.fixture(scope="module")
def client(collection, serving):
    with serving(collection) as url, httpx.Client(base_url=url, trust_env=False) as client:
        yield client


def get(client, route, status=200, **parameters):
    response = client.get(f"/v1/{route}", params=parameters)
    assert response.status_code == status, response.text
    return response


def test_search_answers_as_the_library_does(client, collection):
    answer = get(client, "search", q="mouse", explain=True).json()
    assert answer["hits"] == [hit.to_json() for hit in Searcher(collection).search("mouse").hits]
    assert [(hit["text"], round(hit["score"], 2)) for hit in answer["hits"]] == [
        ("mouse", 1),
        ("mice", 0.25),
    ]
    assert answer["expansions"][0]["forms"] == ["mice", "mouse"]
    assert get(client, "rank", q="three").json()["documents"][0]["doc"] == "talk"


def test_a_batch_goes_on_past_a_bad_query(client):
    results = client.post("/v1/batch", json={"queries": ["(mouse", '"3 mice"']}).json()["results"]
    assert [(each.get("position"), each["total"]) for each in results] == [(0, 0), (None, 1)]


def test_a_document_its_lattice_and_its_audio(client):
    assert get(client, "transcript", doc="talk").json()["text"] == "three nice ran"
    arcs = get(client, "lattice", doc="talk").json()["arcs"]
    assert {a["word"]: round(a["posterior"], 2) for a in arcs if a["start"] == 1} == {
        "nice": 0.75,
        "mice": 0.25,
    }
    samples, rate = soundfile.read(
        io.BytesIO(get(client, "audio", doc="talk", start=1, end=2).content)
    )
    assert (len(samples), rate) == (16_000, 16_000)
    assert samples[[0, -1]] == pytest.approx([0.1, 0.2], abs=1e-3)


def test_only_the_collections_own_audio_is_served(client, collection):
    for doc in str(collection.parent / "talk.wav"), "../talk.wav", "<i>page</i>":
        get(client, "audio", 404, doc=doc, start=0, end=1)


@pytest.mark.parametrize(
    ("parameters", "status", "cause"),
    [
        ({"q": '"never closed'}, 400, "never closed"),
        ({"q": "/.*a.{30}/"}, 422, "limit"),
        ({"q": "a", "limit": 10**6}, 422, "limit"),
        ({"q": "a", "grammar": "file"}, 422, "grammar"),
        ({}, 422, "q: "),
    ],
)
def test_refusals_name_their_cause(client, parameters, status, cause):
    assert cause in get(client, "search", status, **parameters).json()["error"]


def test_guards(client):
    assert client.get("/v1/health", headers={"host": "other.example"}).status_code == 400
    assert client.post("/v1/batch", content=b" " * (1 << 20 | 1)).status_code == 413
    assert "default-src 'none'" in client.get("/").headers["content-security-policy"]
    assert {"/v1/search", "/v1/audio"} <= client.get("/openapi.json").json()["paths"].keys()


def test_a_token_is_needed_beyond_loopback_and_then_checked(collection, serving):
    assert "needs a token" in lattiq("serve", collection, "--host", "0.0.0.0", status=1).err
    with serving(collection, "--token", "secret") as url:
        statuses = [
            httpx.get(f"{url}v1/health", headers=headers, trust_env=False).status_code
            for headers in ({}, {"authorization": "Bearer no"}, {"authorization": "Bearer secret"})
        ]
    assert statuses == [401, 401, 200]


def test_a_request_past_its_time_is_refused(collection, serving):
    with serving(collection, "--timeout", "0.05") as url:
        queries = [f"/.*a.{{9}}{number}/" for number in range(1000)]
        response = httpx.post(f"{url}v1/batch", json={"queries": queries}, trust_env=False)
    assert (response.status_code, "milliseconds" in response.text) == (503, True)


def test_commits_are_seen_and_no_request_fails_meanwhile(tmp_path, serving):
    def commit():
        for number in range(1, 6):
            make_collection(tmp_path / "c", {f"d{number}": "a mouse"})
        Collection(tmp_path / "c").clean()

    make_collection(tmp_path / "c", {"d0": "a mouse"})
    with serving(tmp_path / "c") as url, httpx.Client(base_url=url, trust_env=False) as client:
        with ThreadPoolExecutor(1) as thread:
            totals, job = [], thread.submit(commit)
            while not job.done():
                totals.append(get(client, "search", q="mice").json()["total"])
            job.result()
        assert totals == sorted(totals)
        assert get(client, "search", q="mice").json()["total"] == 6
