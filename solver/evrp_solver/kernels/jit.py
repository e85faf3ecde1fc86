"""The decorators that compile kernels, and the upkeep of Numba's cache on disk."""

import contextlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit, typeof, types
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

# Without Numba's runtime a kernel cannot allocate, and so counts no references to the arrays
# that it is passed. With it, that counting takes longer than the search.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def entry(function: Function) -> Function:
    """Compile a kernel that Python calls. Its machine code is cached on disk."""
    return cast(Function, njit(cache=True, **_OPTIONS)(function))


def shared(function: Function) -> Function:
    """Compile a large kernel that other kernels call, and that is not merged into them."""
    return _inner(function, forceinline=False)


def inline(function: Function) -> Function:
    """Compile a kernel that is merged into its callers, because passing it arrays is slow."""
    return _inner(function, forceinline=True)


def _inner(function: Function, *, forceinline: bool) -> Function:
    """Compile a kernel that only other kernels call, for a single signature.

    Left to itself, Numba compiles it again for each width of integer and for each constant.
    """
    kernel = njit(no_cpython_wrapper=True, forceinline=forceinline, **_OPTIONS)(function)
    resolve = kernel.get_call_template
    kernel.get_call_template = lambda args, kws: resolve(tuple(map(_widened, args)), kws)
    return cast(Function, kernel)


def _widened(kind: Any) -> Any:
    """The Numba type with every integer widened to 64 bits, and no literal types."""
    if isinstance(kind, types.Tuple | types.UniTuple):
        return types.Tuple([_widened(part) for part in kind])
    return types.int64 if isinstance(kind, types.Integer) else types.unliteral(kind)


def address_of(kernel: Callable[..., float], *arguments: object) -> int:
    """Compile an entry for such arguments if need be, and return its address for `call_at`.

    The entry must have only this one signature.
    """
    dispatcher = cast(Any, kernel)
    if not dispatcher.overloads:
        dispatcher.compile(tuple(map(typeof, arguments)))
    (compiled,) = dispatcher.overloads.values()
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def _call_at(_: Any, address: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        kinds, convention = tuple(arguments), context.call_conv
        pointer = convention.get_function_type(types.float64, kinds).as_pointer()
        given = [builder.extract_value(values[1], index) for index in range(len(kinds))]
        callee = builder.inttoptr(values[0], pointer)
        return convention.call_function(builder, callee, types.float64, kinds, given)[1]

    return types.float64(address, arguments), generate


# In a kernel, calls the entry at this address with a tuple of just the types that `address_of` was
# given. Numba optimises a callee again within each of its callers, and this spares it that.
call_at: Callable[[int, tuple[Any, ...]], float] = intrinsic(_call_at)


def python_of(kernel: Function) -> Function:
    """A kernel's own Python function, since Python cannot call an inner kernel."""
    return cast(Function, cast(Any, kernel).py_func)


def cached_files(kernel: Callable[..., Any]) -> list[Path]:
    """The index files of an entry's cached machine code, for this version of Python."""
    stats, python = cast(Any, kernel).stats, "".join(map(str, sys.version_info[:2]))
    return list(Path(stats.cache_path).glob(f"*.{kernel.__name__}-*.py{python}*.nbi"))


def drop_stale_cache(kernel: Callable[..., Any]) -> None:
    """Delete an entry's cached code if any file of the kernels is newer than it.

    Numba itself notices edits to the entry's own file only, not to the kernels that it calls.
    """
    edited_at = max(source.stat().st_mtime for source in Path(__file__).parent.glob("*.py"))
    for index in cached_files(kernel):
        with contextlib.suppress(OSError):
            if index.stat().st_mtime < edited_at:
                index.unlink()
