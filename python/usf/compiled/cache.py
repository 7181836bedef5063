# SPDX-License-Identifier: GPL-3.0-or-later
"""Loading a kernel's machine code, or else compiling it once and saying so."""

import gc
import pickle
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import serialize, sigutils
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock

from . import fingerprint, store


class NotCompiledError(Exception):
    """A kernel is not in the cache, within `loading_only`."""


@contextmanager
def loading_only() -> Iterator[None]:
    """For a check of the cache, which should not take a minute."""
    KernelCache.may_compile = False
    try:
        yield
    finally:
        KernelCache.may_compile = True


class KernelCache(NullCache):
    """Takes the place of Numba's cache in one kernel. Numba calls the two `_overload` methods."""

    may_compile = True

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher, self._numbas_compile = dispatcher, dispatcher.compile
        self._turns: list[ExitStack] = []

    def attach(self) -> None:
        self._dispatcher._cache, self._dispatcher.compile = self, self._compile

    def _compile(self, signature: Any) -> Any:
        """Ends the turn that `load_overload` may take, also if compiling fails."""
        with global_compiler_lock, ExitStack() as turn:
            self._turns.append(turn)
            turn.callback(self._turns.pop)
            if gc.isenabled():  # collecting among Numba's many objects takes seconds
                gc.disable()
                turn.callback(gc.enable)
            return self._numbas_compile(signature)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        name = self._name(sig, target_context.codegen())
        content = store.read(name)
        if content is None and not self.may_compile:
            raise NotCompiledError(name)
        if content is None and (folder := _begin_compiling()):
            self._turns[-1].enter_context(store.turn(folder, name))
            content = store.read(name)
        if content is None:
            return None
        return CompileResult._rebuild(target_context, *pickle.loads(content))

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:
            raise TypeError(f"{self._dispatcher.__name__} holds an address: pass that value in.")
        if folder := _begin_compiling():
            name = self._name(sig, cres.library.codegen)
            try:
                store.write(folder, name, serialize.dumps(cres._reduce()))
            except OSError as error:
                _say(f"the machine code cannot be kept in {folder}: {error.strerror}.")

    def _name(self, signature: Any, codegen: Any) -> str:
        function = self._dispatcher.frozen_fingerprint = fingerprint.of_function(self._dispatcher)
        arguments, _ = sigutils.normalize_signature(signature)
        digest = fingerprint.of_machine_code(function, tuple(arguments), codegen.magic_tuple())
        return f"{self._dispatcher.__name__}-{digest}"


@cache
def _begin_compiling() -> Path | None:
    folder = store.writable_folder()
    if folder is None:
        _say("compiling, which can take a minute. To do it only once, set NUMBA_CACHE_DIR.")
    else:
        _say(f"compiling once for this machine, into {folder}. This can take a minute.")
        store.prune(folder)
    return folder


@cache
def _say(sentence: str) -> None:
    if sys.stderr is not None:
        with suppress(OSError, ValueError):  # it may be closed
            print(f"gr-usf: {sentence}", file=sys.stderr, flush=True)
