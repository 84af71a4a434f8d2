"""A first config for a model file, with its choices explained in comments."""

import json
import math
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from medianmesh_core import limits
from medianmesh_core.arrays import Array
from medianmesh_core.config.problems import Problem
from medianmesh_core.config.schema import PlantSection
from medianmesh_core.config.system import System, system_of
from medianmesh_core.errors import InputError
from medianmesh_core.readers.models import Model, read_model
from medianmesh_core.wording import counted, listed, shaped

_SAMPLES = 3000
_GROWTH = 1e6  # that an unstable plant with no input may show during the scenario
_FASTEST_POLE = 1e100
_MARGINAL = 1e-6  # growth per sample that round-off can explain


@dataclass(frozen=True)
class Starter:
    text: str
    findings: list[str]


def starter_for(
    path: Path, folder: Path, variable: str | None = None, copies: int = 1, dt: float | None = None
) -> Starter:
    """The config is to be saved in `folder`. `copies` repeats every sensor."""
    model = read_model(path, variable)
    try:
        system = system_of(PlantSection(file=str(path)), model, folder)
    except Problem as problem:
        raise InputError(problem.message) from None
    if not 1 <= copies <= max(1, limits.BANKS // len(system.C)):
        raise InputError(f"--copies must be at least 1, and make {limits.BANKS:,} banks at most")
    poles = np.linalg.eigvals(system.A).astype(complex)
    if not np.abs(poles).max() < _FASTEST_POLE:
        raise InputError(
            f"A of {model.origin} has an eigenvalue beyond {_FASTEST_POLE:g}; check its units"
        )
    if dt and model.dt and not math.isclose(dt, model.dt, rel_tol=1e-6):
        raise InputError(f"--dt is {dt:g}, but {model.origin} is sampled every {model.dt:g} s")
    guessed = not (dt or model.dt)
    if model.time == "discrete":
        dt = model.dt or dt or 1.0
        growth = math.log(max(float(np.abs(poles).max()), 1.0))
    else:
        dt = dt or sample_time(poles)
        growth = float(poles.real.max()) * dt
    growth = growth if growth > _MARGINAL else 0.0
    findings = _findings(model, system, poles, dt, guessed, unstable=growth > 0)
    lines = [
        *(f"# {finding}" for finding in findings),
        "version: 1",
        "plant:",
        f"  file: {_text(_location(path.resolve(), folder.resolve()))}",
        *([f"  variable: {_text(variable)}"] if variable else []),
        *_timing(model, dt, guessed),
        *_sensors(system, copies, model.names.get("outputs", [])),
        _SETTINGS,
        *_scenario(system, dt, growth, copies),
    ]
    return Starter("\n".join(lines) + "\n", findings)


def sample_time(poles: Array) -> float:
    """1, 2 or 5 times a power of ten, and 1 s at most.

    Sampling is exact, so fast modes that simply decay need not be resolved. Oscillations must not
    alias, the typical mode needs ten samples, and growth must be slow beside the solver.
    """
    moving = np.abs(poles)[np.abs(poles) > 1e-4]
    if not len(moving):
        return 0.01
    rate = max(2 * np.abs(poles.imag).max(), 10 * np.median(moving), 200 * poles.real.max(), 1.0)
    exponent = math.floor(-math.log10(rate))
    steps = (float(f"{digit}e{exponent}") for digit in (5, 2))
    return next((step for step in steps if step * rate <= 1), float(f"1e{exponent}"))


def _findings(
    model: Model, system: System, poles: Array, dt: float, guessed: bool, unstable: bool
) -> list[str]:
    (n, m), p = system.B.shape, len(system.C)
    found = listed(f"{k} ({shaped(v.shape)})" for k, v in model.matrices.items() if v.size)
    timing = {
        "continuous": f"Continuous time; a sample every {dt:g} s{' suits its modes' * guessed}.",
        "discrete": f"Discrete time, sampled every {dt:g} s."
        if not guessed
        else "Discrete time, with no sample time in the file: set `dt`.",
        None: f"The file has no Ts or dt: taken as continuous time, with a sample every {dt:g} s.",
    }[model.time]
    findings = [
        f"Found in {_text(model.origin)}: {found}.",
        f"{counted(n, 'state')}, {counted(m, 'input')}, {counted(p, 'output')}.",
        timing,
    ]
    if model.time is None and np.abs(poles).max() < 1.1 and np.median(poles.real) > 0.1:
        findings.append("Its eigenvalues look like a sampled model's: if so, set `time: discrete`.")
    if model.matrices.get("E", np.zeros(0)).size:
        findings.append("E is taken as the left side of E dx/dt = A x + B u.")
    if model.others:
        findings.append(f"The file also holds {listed(map(_text, model.others))}: see --variable.")
    if unstable:
        how = "adds feedback" if system.B.any() else "is short, as no input can hold it"
        findings.append(f"The plant is unstable, so the scenario {how}.")
    return findings


def _timing(model: Model, dt: float, guessed: bool) -> list[str]:
    return [
        f"  time: {model.time or 'continuous'}" + ("" if model.time else "   # or discrete"),
        f"  dt: {dt!r}   # seconds between samples"
        + (": set it to that of your measurements" if guessed else ""),
    ]


def _sensors(system: System, copies: int, labels: list[str]) -> list[str]:
    if copies == 1:
        return [
            "  # To outvote one lying sensor, three must see each mode.",
            "  # A `C` here replaces the file's, and",
            "  # `medianmesh init MODEL --copies 3` writes one with every sensor three times.",
        ]
    p = len(system.C)
    lines = []
    for letter, matrix in (("C", system.C), ("D", system.D)):
        if letter == "C" or matrix.any():
            lines.append(f"  {letter}:   # the file's {counted(p, 'sensor')}, {copies} times over")
            for i, row in enumerate(np.tile(matrix, (copies, 1)).tolist()):
                numbers = ", ".join(repr(entry).removesuffix(".0") for entry in row)
                label = f", the file's {labels[i % p]}" if len(labels) == p else ""
                lines.append(f"    - [{numbers}]   # y{i + 1}{label}")
    return lines


_SETTINGS = """\
  # Measurements are matched to the inputs and outputs by name: u1, … and y1, … by default.
  # inputs: [valve]
  # outputs: [level_a, level_b, level_c]
  # The next four are guesses, in the plant's own units. Each is one number, or a list.
  process_noise: 1e-3   # standard deviation per sample, of each state
  sensor_noise: 1e-3    # standard deviation of each output
  sensor_offset: 0      # a bound on the steady error of a healthy sensor
  initial_error: 10     # a bound on each state at the start
# banks: {north: [y1, y2], south: [y3]}   # sensors that fail together; default: one bank each
graph: auto   # or ring, line, complete, or a list of [bank, bank] links
# q: 1        # attacked banks to withstand; default: as many as the plant tolerates"""


def _scenario(system: System, dt: float, growth: float, copies: int) -> list[str]:
    held = system.B.any()
    samples = _SAMPLES if held or not growth else min(_SAMPLES, math.log(_GROWTH) / growth)
    half = max(1, round(samples / 2))
    lines = ["scenario:   # for the emulated plant only", f"  duration: {2 * half * dt:.6g}"]
    if held:
        omega = 4 * math.pi / (half * dt)
        lines.append(f"  input: {{kind: sine, amplitude: 0.01, omega: {omega:.2g}}}")
    if held and growth:
        lines.append("  stabilise: true   # state feedback keeps the emulated plant finite")
    attack = f"- {{at: {half * dt:.6g}, do: attack, bank: y1, kind: bias, value: 10}}"
    off = "" if copies >= 3 else "# "  # with fewer, only `check` knows if it would be withstood
    return [*lines, f"  {off}events:", f"  {off}  {attack}"]


def _location(path: Path, folder: Path) -> str:
    """Relative where the two may be moved together."""
    related = os.path.commonpath([path, folder]) != path.anchor
    return os.path.relpath(path, folder) if related else str(path)


def _text(value: str) -> str:
    """Quoted, so that a file's name stays text in a value and in a comment."""
    escaped = json.dumps(value, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in escaped)
