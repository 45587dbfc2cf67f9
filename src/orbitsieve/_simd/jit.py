"""How kernels are compiled, and where their machine code is kept."""

import functools
import hashlib
import logging
import os
import sys
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import event
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.runtime import rtsys
from numba.extending import register_jitable

from orbitsieve._files import cache_folder
from orbitsieve._version import __version__

_PACKAGE = Path(__file__).parent.parent
_COMPILED_FOLDERS = ("_simd", "potentials", "record", "integrator", "classifier")


class _LinkedOnly(JITCodeLibrary):
    """The code of a function that only kernels call.

    numba would optimise it and make machine code of it, with all that it calls, and then do the
    same again for each of its callers, and so take twice as long.
    """

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        # Python never calls the function, so there is no environment to give it.
        return SimpleNamespace(set_env=lambda name, environment: None)


class _PartCompiler(Compiler):
    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing, target, _LinkedOnly(target.codegen(), "part"), *rest)


# Without reference counting a kernel can't allocate, and its inner loops hold only arithmetic.
HELPER = {"error_model": "numpy", "_nrt": False, "pipeline_class": _PartCompiler}
INLINED = HELPER | {"forceinline": True}
inlined: Callable[[Any], Any] = register_jitable(**INLINED)
helper: Callable[[Any], Any] = register_jitable(**HELPER)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function` on first use, to run without the GIL, and cache the result."""
    compiled = numba.njit(nogil=True, error_model="numpy", _nrt=False, no_cfunc_wrapper=True)(
        function
    )
    folder = code_folder()
    if folder is not None and not numba.config.DISABLE_JIT:
        # numba reads this setting as the cache is made; other packages' kernels keep theirs.
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            compiled._cache = _ForgivingCache(function, folder)
        finally:
            numba.config.CACHE_DIR = previous
    return compiled


class _ForgivingCache(FunctionCache):
    """A damaged entry or a full disk costs a compilation, never the run."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        super().__init__(function)
        # The folder is named for the source, so every installation of it can share the entries.
        self._cache_path, name = str(folder), f"{function.__module__}.{function.__name__}"
        self._cache_file = IndexDataCacheFile(str(folder), name, folder.name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # numba would first import its whole compiler, which stored code does not need.
            rtsys.initialize(context)
            loaded = self._load_overload(signature, context)
        except Exception:
            Path(self._cache_file._index_path).unlink(missing_ok=True)
            return None
        # Two processes that compile at once can leave one's code under the other's entry.
        return loaded if loaded and loaded.signature.args == tuple(signature) else None

    def save_overload(self, signature: Any, result: Any) -> None:
        # numba keeps a kernel's LLVM code too, for inlining, and reading it back is slow. Only
        # Python calls a kernel, so the names of its functions are enough.
        names = (function.name for function in result.library.get_defined_functions())
        stubs = "".join(f'define void @"{name}"() {{ ret void }}\n' for name in names)
        result.library._shared_module = llvm.parse_assembly(stubs)
        try:
            super().save_overload(signature, result)
        except OSError as error:
            logging.getLogger("orbitsieve").debug("compiled code not cached: %s", error)


@functools.cache
def register_width() -> int:
    """Return how many doubles a vector register holds: 8 with AVX-512, and else taken as 4."""
    features = numba.config.CPU_FEATURES
    return (
        8
        if "+avx512f" in (llvm.get_host_cpu_features().flatten() if features is None else features)
        else 4
    )


@functools.cache
def code_folder() -> Path | None:
    """Return one folder for each processor type and state of the source.

    numba notices a change only in a kernel's own file, not in what the kernel calls, and
    unlike processors that share a folder can overwrite each other's entries.
    """
    digest = hashlib.sha256()
    for folder in _COMPILED_FOLDERS:
        for source in sorted((_PACKAGE / folder).rglob("*.py")):
            text = source.read_bytes()
            if folder == "_simd" or b"orbitsieve._simd" in text:
                digest.update(text)
    target = (
        __version__,
        numba.__version__,
        sys.implementation.cache_tag,
        numba.config.CPU_NAME or llvm.get_host_cpu_name(),
        numba.config.CPU_FEATURES or llvm.get_host_cpu_features().flatten(),
        os.environ.get("NUMBA_ENABLE_AVX"),
    )
    digest.update(repr(target).encode())
    return cache_folder("code", digest.hexdigest()[:20])


@functools.cache
def announce_compiling() -> None:
    """Say once why the first run is slow."""
    logging.getLogger("orbitsieve").warning(
        "Compiling code for this processor (10 to 20 seconds); %s.",
        "later runs reuse it"
        if code_folder()
        else "set ORBITSIEVE_CACHE to a writable folder to keep it",
    )


class _CompileNotice(event.Listener):
    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].__module__.startswith("orbitsieve"):
            announce_compiling()

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
