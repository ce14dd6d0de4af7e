"""The client's threads do not survive a fork, and a request in the child would wait for ever.

So a child that has inherited the client sends its requests through a fresh process.
"""

import os
import pickle
import sys
import threading
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

_Parameters = ParamSpec("_Parameters")
_Value = TypeVar("_Value")

_SERVE = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as forks; forks.serve()"


class _Proxy:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._process: Any = None

    def call(self, function: Callable[..., Any], arguments: Any, options: Any) -> Any:
        from subprocess import PIPE, Popen

        with self._lock:
            # One that was interrupted in mid-reply is not used again.
            process: Any = self._process
            self._process = None
            command = [sys.executable, "-c", _SERVE, *sys.path]
            process = process or Popen(command, stdin=PIPE, stdout=PIPE, start_new_session=True)
            assert process.stdin and process.stdout
            pickle.dump((function, arguments, options), process.stdin)
            process.stdin.flush()
            outcome = pickle.load(process.stdout)
            self._process = process
        if isinstance(outcome, Exception):
            raise outcome
        return outcome


_proxy: _Proxy | None = None


def fork_safe(request: Callable[_Parameters, _Value]) -> Callable[_Parameters, _Value]:
    @wraps(request)
    def send(*arguments: _Parameters.args, **options: _Parameters.kwargs) -> Any:
        if _proxy:
            return _proxy.call(send, arguments, options)
        return request(*arguments, **options)

    return send


def serve() -> None:
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        function, arguments, options = pickle.load(sys.stdin.buffer)
        try:
            outcome = function(*arguments, **options)
        except Exception as error:
            outcome = error
        pickle.dump(outcome, sys.stdout.buffer)
        sys.stdout.buffer.flush()


def _after_fork() -> None:
    global _proxy
    _proxy = _Proxy() if "obstore" in sys.modules else None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
