import json
import os
import shutil
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from lattiq.errors import LattiqError
from lattiq.speech.options import DecodeOptions
from lattiq.speech.systems import system_for
from tests.commands import LATTIQ, lattiq


def replaced(name, content):
    def change(folder):
        (folder / name).unlink(missing_ok=True)
        (folder / name).write_bytes(content)

    return change


def cut_short(folder):
    replaced("model.bin", (folder / "model.bin").read_bytes()[:-9000])(folder)


def as_transformers(folder):
    (folder / "model.bin").rename(folder / "model.safetensors")


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (shutil.rmtree, "no such model"),
        (cut_short, "model.bin, 75,528,502 bytes: the weights are truncated"),
        (as_transformers, "a Transformers model: convert it"),
        (lambda folder: (folder / "model.bin").unlink(), "no model.bin"),
        (lambda folder: (folder / "vocabulary.txt").unlink(), "vocabulary.txt is missing"),
        (lambda folder: (folder / "config.json").unlink(), "config.json: this file of the model"),
        (replaced("model.bin", b""), "the weights are damaged"),
        (replaced("model.bin", b"version https://git-lfs.example/spec"), "a Git LFS pointer"),
        (replaced("model.bin", b"lmgg" + bytes(99)), "a whisper.cpp model"),
        (replaced("model.bin", b"\6\0\0\0\x10\0TransformerSpec\0"), "not a Whisper model"),
        (replaced("vocabulary.txt", b"a\nb\n"), "not the vocabulary of a Whisper model"),
        (replaced("config.json", b"{}"), "no alignment_heads"),
    ],
)
def test_a_bad_model_is_named_before_any_work(whisper_models, sample, tmp_path, change, complaint):
    folder = shutil.copytree(whisper_models / "tiny.en", tmp_path / "m", copy_function=os.symlink)
    change(folder)
    command = ("run", sample["farm-1"][0], "-o", tmp_path / "c", "--model", folder)
    assert complaint in lattiq(*command, status=1).err
    assert not (tmp_path / "c").exists()


def test_options_that_cannot_work_are_refused(whisper_models, tmp_path, monkeypatch):
    english, any_language = whisper_models / "tiny.en", whisper_models / "base"
    monkeypatch.chdir(tmp_path)
    (tmp_path / "small.pt").write_bytes(b"PK\3\4")
    for options, lang, complaint in [
        ({"model": english}, "de", "knows only English"),
        ({"model": any_language}, "tlh", "has no language 'tlh'"),
        ({"model": english, "grammar": "g.txt"}, None, "cannot follow a --grammar"),
        ({"model": english / "model.bin"}, None, "give the folder"),
        ({"model": "small.pt"}, None, "a PyTorch checkpoint"),
        ({"model": "base/"}, None, "no such model"),
        ({"model": "someone/base"}, None, "no such model"),
        ({"device": "cuda"}, None, "only Whisper runs on a GPU"),
        ({"model": english, "device": "tpu"}, None, "no device 'tpu'"),
    ]:
        with pytest.raises(LattiqError, match=complaint):
            system_for(DecodeOptions(**options), lang)


def test_the_recipe_follows_the_files_and_not_their_place(whisper_models, tmp_path):
    moved = shutil.copytree(whisper_models / "base", tmp_path / "m", copy_function=os.symlink)
    here = system_for(DecodeOptions(model=whisper_models / "base"))
    there = system_for(DecodeOptions(model=moved, device="cuda"), "pt-BR")
    assert (there.recipe, there.language, there.resources) == (here.recipe, "pt", {"GPU": 1})
    assert here.resources == {}
    assert system_for(DecodeOptions(model=whisper_models / "tiny.en")).recipe != here.recipe
    settings = json.loads((moved / "config.json").read_text()) | {"suppress_ids": []}
    replaced("config.json", json.dumps(settings).encode())(moved)
    assert system_for(DecodeOptions(model=moved)).recipe != here.recipe


class Hub(BaseHTTPRequestHandler):
    """The few routes of the model hub that a download uses."""

    def do_HEAD(self):
        self.server.asked.append(self.path)
        files, route = self.server.files, self.path.partition("?")[0]
        listing = [
            {"type": "file", "path": name, "rfilename": name, "oid": name, "size": len(content)}
            for name, content in files.items()
        ]
        about = {"id": "tiny.en", "sha": "a" * 40, "siblings": listing}
        body = files.get(route.rpartition("/")[2])
        body = body or json.dumps(listing if "/tree/" in route else about).encode()
        self.send_response(200 if "faster-whisper-tiny.en" in route else 404)
        headers = {"Content-Length": len(body), "X-Repo-Commit": "a" * 40, "ETag": len(body)}
        for name, value in headers.items():
            self.send_header(name, str(value))
        self.end_headers()
        return body

    def do_GET(self):
        self.wfile.write(self.do_HEAD())

    def log_message(self, *_):
        pass


def test_a_name_is_fetched_once_and_a_folder_never(whisper_models, tmp_path):
    (tmp_path / "a.txt").write_text("some words")
    with ThreadingHTTPServer(("127.0.0.1", 0), Hub) as hub:
        hub.files = {
            path.name: path.read_bytes() for path in (whisper_models / "tiny.en").iterdir()
        }
        threading.Thread(target=hub.serve_forever, daemon=True).start()
        variables = {
            "HF_ENDPOINT": f"http://127.0.0.1:{hub.server_port}",
            "HF_HUB_OFFLINE": "0",
            "HF_HUB_DISABLE_XET": "1",
            "HF_HOME": str(tmp_path / "hub"),
            "LATTIQ_CACHE": str(tmp_path / "cache"),
        }

        def run(model):
            hub.asked = []
            command = [*LATTIQ, "run", "a.txt", "-o", "c", "--lang", "none", "--model", model]
            settings = {"cwd": tmp_path, "env": os.environ | variables, "text": True}
            return subprocess.run(command, capture_output=True, check=False, **settings)

        assert run(whisper_models / "tiny.en").returncode == 0 and not hub.asked
        assert run("tiny.en").returncode == 0 and any("model.bin" in each for each in hub.asked)
        assert run("tiny.en").returncode == 0 and not hub.asked
        assert "cannot fetch Systran/faster-whisper-small" in run("small").stderr
        hub.shutdown()
    [weights] = (tmp_path / "cache").rglob("model.bin")
    assert weights.read_bytes() == hub.files["model.bin"]
