"""The figures of docs/performance.md. They need a machine that is doing nothing else."""

import contextlib
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import medianmesh
from medianmesh_core.config.load import load_setup

Config = dict[str, Any]


def three_inertia(duration: float, dt: float = 0.01) -> Config:
    """The paper's example, attacked half-way."""
    example = Path(medianmesh.__file__).parent / "examples" / "three_inertia.yaml"
    config = load_setup(example).document
    plant, scenario = config["plant"], config["scenario"]
    scenario["duration"], scenario["events"][0]["at"] = duration, duration / 2
    plant["dt"] = dt
    return config


def with_banks(config: Config, size: int) -> Config:
    """The five sensors over and over, on the `auto` graph of degree 4."""
    plant = {key: config["plant"][key] for key in ("A", "B", "dt", "initial_error")}
    plant["C"] = [config["plant"]["C"][i % 5] for i in range(size)]
    plant["process_noise"] = plant["sensor_noise"] = 1e-4
    return {"plant": plant, "q": 2, "scenario": config["scenario"]}


@contextlib.contextmanager
def scratch(config: Config) -> Iterator[Path]:
    """A temporary folder with the config in it, as config.json."""
    with tempfile.TemporaryDirectory(prefix="medianmesh-") as name:
        (Path(name) / "config.json").write_text(json.dumps(config))
        yield Path(name)
