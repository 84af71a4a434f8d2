"""From a config file, or the same as a mapping, to a `Setup`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any
import numpy as np
from pydantic import ValidationError
from medianmesh_core.config.banks import bank_from
from medianmesh_core.config.plant import resolve_plant
from medianmesh_core.config.schema import Config
from medianmesh_core.config.setup import Setup
from medianmesh_core.errors import InputError
from medianmesh_core.model import Bank
from medianmesh_core.readers.yaml_text import parse_yaml


def load_setup(path: str | Path) -> Setup:
    path = Path(path)
    return setup_from(parse_yaml(path.read_text(), str(path)), str(path), path.parent)


def setup_from(
    document: Mapping[str, Any], source: str = "config", folder: Path | None = None
) -> Setup:
    try:
        config = Config.model_validate(document)
    except ValidationError as error:
        raise InputError(f"{source}: {error}") from None
    plant, s, section = resolve_plant(config.plant, folder)
    banks = {}
    for name, outputs in (config.banks or {y: [y] for y in s.outputs}).items():
        r = [s.outputs.index(y) for y in outputs]
        banks[name] = Bank(name, tuple(outputs), s.C[r], s.D[r], s.noise[r], s.offset[r])
    newcomers = {
        e.bank: bank_from(
            e.bank,
            e.C,
            *plant.B.shape,
            noise=np.median(s.noise) if e.sensor_noise is None else e.sensor_noise,
        )
        for e in config.scenario.events
        if getattr(e, "C", None)
    }
    scenario = config.scenario.model_copy(
        update={"duration": config.scenario.duration or max(30.0, 1000 * plant.dt)}
    )
    resolved = config.model_dump(mode="json", exclude_none=True, exclude={"plant"}) | {
        "plant": section
    }
    return Setup(
        source,
        plant,
        banks,
        newcomers,
        config.graph,
        config.q,
        config.solver,
        config.observer,
        config.detector,
        scenario,
        config.measurements,
        resolved,
    )
