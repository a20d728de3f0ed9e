"""Every kind of kernel, made for every system that compart runs on."""

import json
import platform
import re
import shlex
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from helpers import build, compart_json, dense_model

import compartment as cm
from compartment.expression.tree import name
from compartment.problems import SlowPathWarning
from compartment.solve import machine
from compartment.solve.ir import Module
from compartment.solve.kernels import driver
from compartment.solve.kernels.hybrid import rules_of
from compartment.solve.machine import C_FUNCTIONS, CannotCompileError, Target
from compartment.solve.object_files import undefined_symbols
from compartment.solve.stochastic.kernel import Kernel
from compartment.solve.stochastic.leaping import LeapingKernel
from compartment.solve.stochastic.process import JumpProcess, Wanted

llvm = pytest.importorskip("llvmlite.binding")
from_linux = pytest.mark.skipif(
    (sys.platform, platform.machine()) != ("linux", "x86_64"), reason="code for other systems is made on an x64 Linux"
)

WINDOWS = "x86_64-pc-windows-msvc-elf"
TARGETS = {
    "Windows SSE2": Target(WINDOWS, "x86-64", ""),
    "Windows AVX2": Target(WINDOWS, "haswell", "+avx,+avx2,+fma"),
    "Windows AVX-512": Target(WINDOWS, "skylake-avx512", "+avx,+avx2,+avx512f"),
    "Windows ARM": Target("aarch64-pc-windows-msvc-elf", "generic", ""),
    "macOS ARM": Target("arm64-apple-macosx13.0.0", "apple-m1", ""),
    "macOS Intel": Target("x86_64-apple-macosx13.0.0", "haswell", "+avx,+avx2,+fma"),
    "Linux ARM": Target("aarch64-unknown-linux-gnu", "generic", ""),
}
# What each system has beside the C functions: in ntdll, libSystem and glibc.
OWN_SYMBOLS = {
    "aarch64-pc-windows": {"__chkstk"},
    "apple": {"bzero", "__bzero", "__sincos_stret", "memset_pattern16"},
    "linux": {"sincos"},
}
PAGE = 4096
# A quarter of the smallest stack that any of these systems gives to a thread.
LARGEST_FRAME = 128 * 1024


def every_function():
    Path("f.csv").write_text("t,f\n0,1\n50,2\n100,1\n")
    ends = "log(2 + I) + sqrt(1 + S) + 2^(-I) + floor(t/40) + min(I, 30) + (I > 60)"
    flows = ("S -> I: f*b*I^p*exp(-I/k)*(1 + sin(t)*cos(t)/2)", f"I -> S: ({ends})/99")
    Path("m.yaml").write_text(
        "compartments: {S: 90, I: 10}\nparameters: {b: 0.01, p: 1.1, k: 50, f: {table: f.csv}}\n"
        "events: [{when: I > 20, set: {b: b/2}}]\nflows:\n" + "".join(f"  - {flow}\n" for flow in flows)
    )
    return cm.load("m.yaml")


def kernels(width, monkeypatch):
    """Each kind's function, and the options with which it is compiled."""
    found = []
    monkeypatch.setattr(driver, "native_width", lambda: width)
    monkeypatch.setattr(driver, "compile_function", lambda function, **options: found.append((function, options)))
    small, infected = every_function(), name("I")
    strata = f"{{g: {[f'a{n}' for n in range(25)]}}}"
    large = build("'X[g]': 9", "", "X[g] ->: sum(X[j] for j in g)", strata=strata)
    rules = rules_of(small.triggers)
    for system, own, request, order, few_runs in (
        (small.system, rules, driver.Request((infected,), (infected,)), 14, False),
        (small.system, rules, driver.Request(directions=((name("b"),),)), 16, True),
        (cm.load("agusto2017").system, (), driver.Request(), 14, False),
        (dense_model(8)[0].system, (), driver.Request(), 24, False),
    ):
        driver.Integrator(system, own, request, order, few_runs)._compile_stiff_method()
    for kind, model in ((Kernel, small), (Kernel, large), (LeapingKernel, small)):
        kernel = kind(JumpProcess(model, Wanted(model.system.states)), Module(0))
        found.append((kernel.build().function, {"optimise": kernel.is_small}))
    return found


def frames(assembly):
    """For each function: the most that its stack can grow, and by how much at one stroke with no probe."""
    for text in re.split(
        r"(?m)^(?:_|[.l]L?_?)?(?:jet|integrate|rosenbrock|solve|factor|compose|peak|simulate|rates|settle|poisson|part)\w*:$",
        assembly,
    )[1:]:
        strokes = [int(x) for x in re.findall(r"subq\s+\$(\d+), %rsp", text)]
        strokes += [int(x) * (PAGE if pages else 1) for x, pages in re.findall(r"sub\s+sp, sp, #(\d+)(, lsl)?", text)]
        probed = [int(x) for x in re.findall(r"mov[lq]\s+\$(\d+), %[er]ax\n.*probe_stack", text)]
        probed += [16 * int(x) for x in re.findall(r"mov\s+x15, #(\d+).*\n(?:.*\n){0,4}.*__chkstk", text)]
        probed += [int(x) for x in re.findall(r"movq\s+%rsp, %r11\n\s+subq\s+\$(\d+), %r11", text)]
        probed += [int(x) * PAGE for x in re.findall(r"sub\s+x\d+, sp, #(\d+), lsl", text)]
        yield sum(strokes) + sum(probed), max(strokes, default=0)


@cache
def every_target():
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()


@pytest.mark.slow
@from_linux
@pytest.mark.parametrize("system", TARGETS)
def test_symbols_and_frames(system, monkeypatch):
    every_target()
    target, needed, sizes = TARGETS[system], set(), []
    for function, options in kernels(target.width, monkeypatch):
        module, generator = machine.prepared(function, target, **options)
        sizes += frames(generator.emit_assembly(module.clone()))
        needed |= undefined_symbols(generator.emit_object(module))
    allowed = set(C_FUNCTIONS).union(*(symbols for key, symbols in OWN_SYMBOLS.items() if key in target.triple))
    assert {"exp", "log"} <= needed <= allowed
    largest, stroke = np.max(sizes, axis=0)
    assert largest <= LARGEST_FRAME and stroke <= PAGE
    # Some frame must be large, or this would not test the probes. ARM's registers keep these kernels under a page.
    assert largest > (PAGE if "x86_64" in target.triple else PAGE / 2)


@from_linux
def test_the_inline_probe_is_no_symbol_on_windows(monkeypatch):
    monkeypatch.setattr(machine, "host", lambda: TARGETS["Windows AVX2"])
    monkeypatch.setattr(machine, "_stack_probe", lambda triple: ('"probe-stack"="inline-asm"', ""))
    with pytest.warns(SlowPathWarning), pytest.raises(CannotCompileError, match="lacks inline-asm"):
        driver.Integrator(cm.load("agusto2017").system, (), driver.Request(), 14, few_runs=False)


def numbers_in(document):
    if isinstance(document, dict | list):
        parts = document.values() if isinstance(document, dict) else document
        return [x for part in parts for x in numbers_in(part)]
    return [document] * isinstance(document, int | float)


@pytest.mark.slow
@from_linux
@pytest.mark.parametrize(
    "command",
    [
        "run seir --samples 100",
        "sensitivity seir --method sobol --of cases",
        "control enagi2019",
        "fit boarding_school",
        "run m.yaml --stochastic --tau --runs 20",
        "sweep m.yaml --vary k=10:90:9 --of peak(I)",
    ],
)
def test_windows_kernels_give_the_same_numbers(command):
    if command.startswith("control"):
        pytest.importorskip("casadi")
    every_function()
    script = Path(__file__).with_name("as_windows.py")
    done = subprocess.run([sys.executable, script, *shlex.split(command), "--json"], capture_output=True, text=True)
    assert done.returncode == 0 and "W606" not in done.stderr, done.stderr
    assert numbers_in(json.loads(done.stdout)) == pytest.approx(numbers_in(compart_json(command)), rel=1e-9)
