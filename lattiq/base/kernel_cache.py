"""Compiled kernels on disk.

Numba's own cache misses changes to a callee in another file, wants to write beside the sources,
and keeps an index that concurrent writers can corrupt. Here each compiled signature is one
checksummed file, named by a hash of everything that it depends on and written atomically.
"""

import hashlib
import pickle
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import compiler, serialize
from numba.core.runtime import rtsys

from lattiq import __version__
from lattiq.base.cache import cache_folder
from lattiq.base.files import replacing
from lattiq.base.jit import Kernel
from lattiq.base.prefetch import prefetch


class KernelCache:
    """What a Numba dispatcher needs of its cache, for one function."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self.cache_path = cache_folder() / "kernels"

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            stored = self._path(signature, context.codegen()).read_bytes()
        except OSError:
            return None
        if stored[:4] != _checksum(stored[4:]):
            return None
        # Compiled code needs only the runtime. Numba's own cache loads all of the compiler's
        # tables too, which takes longer than importing it.
        rtsys.initialize(context)
        return compiler.CompileResult._rebuild(context, *pickle.loads(stored[4:]))

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:
            return
        payload = serialize.dumps(result._reduce())
        # A cache that cannot be written costs only time.
        with suppress(OSError):
            self.cache_path.mkdir(exist_ok=True)
            with replacing(self._path(signature, result.codegen), sync=False) as temporary:
                temporary.write_bytes(_checksum(payload) + payload)

    def _path(self, signature: Any, codegen: Any) -> Path:
        module, name = self._function.__module__, self._function.__qualname__
        versions = (__version__, numba.__version__, sys.version, codegen.magic_tuple())
        key = (versions, numba.config.BOUNDSCHECK, str(signature), _source_digest(module))
        return self.cache_path / f"{module}.{name}-{_digest(repr(key).encode())}"


def _checksum(payload: bytes) -> bytes:
    return zlib.crc32(payload).to_bytes(4, "little")


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:24]


@cache
def _source_digest(module: str) -> str:
    """Hash a module and all whose compiled code or constants its kernels can reach."""
    reached, pending = {module}, [module]
    facts = []
    while pending:
        namespace = vars(sys.modules[pending.pop()])
        facts.append(_digest(Path(namespace["__file__"]).read_bytes()))
        for name, value in namespace.items():
            if name.isupper() and isinstance(value, int | float):
                facts.append(f"{name}={value}")
            elif _is_compiled_in(value) and value.__module__ not in reached:
                reached.add(value.__module__)
                pending.append(value.__module__)
    return _digest("".join(sorted(facts)).encode())


def _is_compiled_in(value: Any) -> bool:
    is_record = isinstance(value, type) and issubclass(value, tuple)
    return is_record or value is prefetch or isinstance(value, Kernel)
