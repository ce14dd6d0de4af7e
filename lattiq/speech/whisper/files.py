"""Finding a Whisper model's folder, and saying what is wrong with it before any work starts."""

import json
import os
import struct
from io import BufferedReader
from pathlib import Path

from lattiq.base.cache import cache_folder
from lattiq.base.locations import PathLike, absolute, local_copy, open_raw, status
from lattiq.errors import InputError, LattiqError
from lattiq.speech.whisper.vocabulary import FILES as VOCABULARIES

WEIGHTS = "model.bin"
NEEDS_EXTRA = "a Whisper model needs the extra `whisper`: pip install 'lattiq[whisper]'"

_FILES = (WEIGHTS, "config.json", *VOCABULARIES)
_SIZES = ("tiny", "base", "small", "medium")
# Only these names are ever fetched. Anything else is a path, so a slip of the hand asks nobody.
REPOSITORIES = {
    **{f"{s}{e}": f"Systran/faster-whisper-{s}{e}" for s in _SIZES for e in ("", ".en")},
    **{f"large-v{n}": f"Systran/faster-whisper-large-v{n}" for n in (1, 2, 3)},
    "large": "Systran/faster-whisper-large-v3",
    "distil-large-v3": "Systran/faster-distil-whisper-large-v3",
    **dict.fromkeys(("turbo", "large-v3-turbo"), "mobiuslabsgmbh/faster-whisper-large-v3-turbo"),
}
_CONVERT = "convert it with ct2-transformers-converter, or give a name such as `small`"
_FOREIGN = {
    b"lmgg": "a whisper.cpp model",
    b"GGUF": "a GGUF model",
    b"PK\3\4": "a PyTorch checkpoint",
    b"version https://git-lfs": "a Git LFS pointer, and not the weights",
}
_TRANSFORMERS = ("model.safetensors", "pytorch_model.bin")


def is_whisper(model: PathLike | None) -> bool:
    """Tell a name or a folder from the one file of another kind of model.

    Raises:
        InputError: it is missing, or is Whisper in a form that cannot be used.
    """
    if model is None or _is_name(model):
        return model is not None
    try:
        if status(model).is_folder:
            return True
        with open_raw(model) as file:
            head = file.read(32)
    except OSError:
        names = ", ".join(_SIZES)
        cause = f"no such model: give a file, a folder, or a Whisper size ({names}, large, turbo)"
        raise InputError(model, cause) from None
    _refuse_foreign(model, head)
    if b"WhisperSpec" in head:
        raise InputError(model, "these are a Whisper model's weights: give the folder they are in")
    return False


def model_folder(model: PathLike) -> str:
    """Return the checked folder of a model. A name is fetched, unless it has been before."""
    location = str(_fetched(str(model))) if _is_name(model) else absolute(model)
    folder = local_copy(location)
    if not (folder / WEIGHTS).is_file():
        if any((folder / name).is_file() for name in _TRANSFORMERS):
            raise InputError(location, f"this is a Transformers model: {_CONVERT}")
        raise InputError(location, f"no {WEIGHTS}: not a Whisper model in CTranslate2's format")
    _check_weights(folder / WEIGHTS)
    _check_settings(folder / "config.json")
    return location


def files_in(folder: Path) -> list[Path]:
    """Return those of a model's files that decide what it hears."""
    return [folder / name for name in _FILES if (folder / name).is_file()]


def _is_name(model: PathLike) -> bool:
    return isinstance(model, str) and model in REPOSITORIES and not Path(model).exists()


def _fetched(name: str) -> Path:
    repository = REPOSITORIES[name]
    folder = cache_folder() / "whisper" / repository.partition("/")[2]
    if (folder / ".whole").exists():
        return folder
    os.environ.setdefault("HF_HUB_DISABLE_TELEMETRY", "1")
    try:
        from huggingface_hub import snapshot_download
    except ImportError:
        raise LattiqError(NEEDS_EXTRA) from None
    try:
        snapshot_download(repository, local_dir=folder, allow_patterns=list(_FILES))
        _check_weights(folder / WEIGHTS)
    except Exception as error:  # The hub's errors share no base with those of its HTTP client.
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        advice = "copy its files into a folder, and give that"
        raise LattiqError(f"cannot fetch {repository} ({cause}): {advice}") from None
    (folder / ".whole").touch()
    return folder


def _refuse_foreign(path: PathLike, head: bytes) -> None:
    for signature, kind in _FOREIGN.items():
        if head.startswith(signature):
            raise InputError(path, f"{kind}; lattiq reads CTranslate2's format: {_CONVERT}")


def _check_weights(path: Path) -> None:
    """Walk the table of tensors, reading none. CTranslate2 trusts the sizes that it finds there."""
    with path.open("rb") as file:
        _refuse_foreign(path, head := file.read(32))
        if not head[6:].startswith(b"WhisperSpec\0"):
            is_other = b"Spec\0" in head
            raise InputError(path, "not a Whisper model" if is_other else "the weights are damaged")
        file.seek(head.index(b"\0", 6) + 5)
        try:
            for _ in range(_number(file, "I")):
                file.seek(_number(file, "H"), os.SEEK_CUR)
                file.seek(4 * _number(file, "B") + 1, os.SEEK_CUR)
                file.seek(_number(file, "I"), os.SEEK_CUR)
            for _ in range(2 * _number(file, "I")):
                file.seek(_number(file, "H"), os.SEEK_CUR)
        except struct.error:
            file.seek(1, os.SEEK_CUR)
        if file.tell() != (size := path.stat().st_size):
            raise InputError(path, "the weights are truncated or damaged", f"{size:,} bytes")


def _number(file: BufferedReader, code: str) -> int:
    return int(struct.unpack(f"<{code}", file.read(struct.calcsize(code)))[0])


def _check_settings(path: Path) -> None:
    try:
        settings = json.loads(path.read_bytes())
    except FileNotFoundError:
        raise InputError(path, "this file of the model is missing") from None
    except ValueError:
        raise InputError(path, "this file of the model is damaged") from None
    if not isinstance(settings, dict) or not settings.get("alignment_heads"):
        raise InputError(path, "it has no alignment_heads, which time the words: convert it again")
