"""The decorators that make a function a Numba kernel, and the only place that sets its options.

Numba is imported when a kernel is first called, so importing a module of kernels is free.
"""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])


class Kernel:
    """A function that is compiled, or loaded from the cache, on its first call."""

    def __init__(
        self, function: Callable[..., Any], *, is_cached: bool = True, **options: object
    ) -> None:
        update_wrapper(self, function)
        self._function = function
        self._is_cached = is_cached
        self._options = options

    def __call__(self, *arguments: Any) -> Any:
        return self.dispatcher(*arguments)

    @cached_property
    def dispatcher(self) -> Any:
        import numba

        from lattiq.base.kernel_cache import KernelCache

        options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **self._options}
        dispatcher = numba.njit(**options)(self._function)
        if self._is_cached and not numba.config.DISABLE_JIT:
            dispatcher._cache = KernelCache(self._function)
        return dispatcher

    @property
    def _numba_type_(self) -> Any:
        # Numba asks for this when one kernel calls another.
        return self.dispatcher._numba_type_


def kernel(function: _Function) -> _Function:
    """Compile a function that allocates nothing, and so needs no reference counting."""
    return cast(_Function, Kernel(function, _nrt=False))


def allocating_kernel(function: _Function) -> _Function:
    """Compile a function that creates or returns arrays."""
    return cast(_Function, Kernel(function, _nrt=True))


def inline_kernel(function: _Function) -> _Function:
    """Compile a step that allocates nothing and is merged into each kernel that calls it."""
    return cast(_Function, Kernel(function, _nrt=False, forceinline=True))


def higher_order_kernel(function: _Function) -> _Function:
    """Compile an inline step that takes another as an argument. Only its callers are cached."""
    options = {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True}
    return cast(_Function, Kernel(function, is_cached=False, **options))


def vector_kernel(function: _Function) -> _Function:
    """Compile arithmetic that may be reordered into vector instructions, and never meets NaN."""
    reordering = {"contract", "nnan", "nsz", "reassoc"}
    return cast(_Function, Kernel(function, _nrt=False, forceinline=True, fastmath=reordering))
