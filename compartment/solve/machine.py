"""From LLVM IR to a function that this machine can call, or to the reason why there is none."""

from __future__ import annotations

import ctypes
import os
import sys
import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, NamedTuple

from compartment.problems import Code, Problem, SlowPathWarning, listing
from compartment.solve.ir import Function
from compartment.solve.object_files import undefined_symbols

_LOCK = threading.RLock()
# The optimiser may turn a loop into memcpy or memset, and a power into exp2, ldexp or sqrt.
C_FUNCTIONS = (
    *("exp", "exp2", "ldexp", "log", "sin", "cos", "pow", "sqrt", "floor", "fmin", "fmax"),
    *("memcpy", "memmove", "memset"),
)
# Windows adds a page to a stack only when the page next to it is touched, so a large frame must touch each in turn.
# On x64, LLVM has no inline form of that, and calls a routine with the frame's size in rax. All registers survive it.
_PAGE_BY_PAGE = (
    "push %rax; push %rcx; lea 24(%rsp), %rcx; jmp 2f;"
    "1: sub $$4096, %rcx; test %rcx, (%rcx); sub $$4096, %rax;"
    "2: cmp $$4096, %rax; ja 1b;"
    "sub %rax, %rcx; test %rcx, (%rcx); pop %rcx; pop %rax; ret"
)
_STACK_PROBE = f"""define void @probe_stack() naked nounwind noinline {{
call void asm sideeffect "{_PAGE_BY_PAGE}", ""()
unreachable
}}"""


class CannotCompileError(Exception):
    """Its text is the reason. The user has been told."""


class Target(NamedTuple):
    """A system and a processor, in LLVM's words."""

    triple: str
    cpu: str
    features: str

    @property
    def is_x64(self) -> bool:
        return self.triple.startswith("x86_64")

    @property
    def width(self) -> int:
        """How many doubles its vectors hold."""
        features = self.features.split(",")
        return 8 if "+avx512f" in features else 4 if "+avx" in features else 2


@contextmanager
def _telling_once() -> Iterator[None]:
    with _LOCK:
        try:
            if os.environ.get("COMPART_COMPILE", "").strip().lower() in ("0", "false", "no", "off"):
                raise RuntimeError("COMPART_COMPILE is 0")
            yield
        except (ImportError, OSError, RuntimeError) as error:
            is_missing = isinstance(error, ModuleNotFoundError)
            reason = "llvmlite is not installed" if is_missing else str(error).strip().partition("\n")[0]
            _warn(reason)
            raise CannotCompileError(reason) from None


@cache
def _warn(reason: str) -> None:
    message = f"Machine code could not be generated ({reason}), so each run is made in Python, more slowly."
    warnings.warn(SlowPathWarning(Problem(Code.NOT_COMPILED, message)), stacklevel=2)


@cache
def _llvm() -> Any:
    import llvmlite.binding as llvm

    # Where the system forbids generated code, this raises OSError, and running it would crash.
    llvm.check_jit_execution()
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    llvm.initialize_native_asmparser()
    if sys.platform == "win32":
        # Left to search, LLVM may find a function of the same name in any library. ARM has no probe of ours.
        for library, functions in (("ucrtbase", C_FUNCTIONS), ("ntdll", ["__chkstk"])):
            for function in functions:
                with suppress(AttributeError):
                    llvm.add_symbol(function, ctypes.cast(ctypes.CDLL(library)[function], ctypes.c_void_p).value)
    return llvm


@cache
def host() -> Target:
    llvm, features = _llvm(), ""
    # Some systems do not list the features, and the processor's name then implies them.
    with suppress(RuntimeError):
        features = llvm.get_host_cpu_features().flatten()
    return Target(llvm.get_process_triple(), llvm.get_host_cpu_name(), features)


def native_width() -> int:
    with _telling_once():
        return host().width


def prepared(function: Function, target: Target, optimise: bool = False, hurry: bool = False) -> tuple[Any, Any]:
    """The function's module as LLVM holds it, and the code generator for the target."""
    llvm = _llvm()
    # On other processors, level 0 is another code generator altogether.
    level = 0 if hurry and target.is_x64 else 2
    generator = llvm.Target.from_triple(target.triple).create_target_machine(
        cpu=target.cpu, features=target.features, opt=level, jit=True
    )
    probe, routine = _stack_probe(generator.triple)
    attributes = f'attributes #0 = {{ nounwind {probe} "min-legal-vector-width"="1024" }}'
    module = llvm.parse_assembly("\n".join([str(function.module), routine, attributes]))
    module.triple, module.data_layout = generator.triple, str(generator.target_data)
    module.verify()
    if optimise:
        passes = llvm.create_pass_builder(generator, llvm.create_pipeline_tuning_options(speed_level=2))
        passes.getModulePassManager().run(module, passes)
    return module, generator


def _stack_probe(triple: str) -> tuple[str, str]:
    """The attribute of every function, and the routine that it names."""
    if "windows" not in triple:
        return '"probe-stack"="inline-asm"', ""
    return ('"probe-stack"="probe_stack"', _STACK_PROBE) if triple.startswith("x86_64") else ("", "")


def compile_function(function: Function, optimise: bool = False, hurry: bool = False) -> Any:
    """Machine code for the function and its module. Calling it releases the interpreter's lock.

    In a ``hurry``, it is made in half the time and runs a little more slowly. Raises CannotCompileError.
    """
    with _telling_once():
        llvm, objects = _llvm(), list[bytes]()
        engine = llvm.create_mcjit_compiler(*prepared(function, host(), optimise, hurry))
        engine.set_object_cache(lambda _, code: objects.append(code))
        # In the main thread, a Ctrl-C would surface in the cache's callback, where ctypes drops it.
        with ThreadPoolExecutor(1) as apart:
            apart.submit(engine.finalize_object).result()
        needed = {symbol for code in objects for symbol in undefined_symbols(code)}
        if missing := sorted(symbol for symbol in needed if not llvm.address_of_symbol(symbol)):
            raise RuntimeError(f"this system lacks {listing(missing)}")
        compiled = as_callable(engine.get_function_address(function.name), function)
    # The code lives as long as its engine.
    compiled.engine = engine
    return compiled


def as_callable(address: int, function: Function) -> Any:
    kinds: dict[str, Any] = {"i64": ctypes.c_int64, "double": ctypes.c_double, "ptr": ctypes.c_void_p}
    signature = ctypes.CFUNCTYPE(None, *(kinds[kind.split()[0]] for kind in function.parameters.values()))
    return signature(address)
