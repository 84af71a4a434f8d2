"""Writing a run's inputs and reading its outputs, with none of the product's own code."""

import csv
import json

import numpy as np


def written(folder, document):
    path = folder / "config.json"
    path.write_text(json.dumps(document, default=np.ndarray.tolist))
    return path


def write_measurements(path, dt, u, y):
    names = [
        f"{letter}{i + 1}" for letter, part in (("u", u), ("y", y)) for i in range(part.shape[1])
    ]
    table = np.column_stack([np.arange(len(y)) * dt, u, y])
    np.savetxt(path, table, "%.17g", ",", header=",".join(["t", *names]), comments="")
    return path


def columns(path):
    with path.open(newline="") as file:
        header, *rows = csv.reader(file)
    assert all(len(row) == len(header) for row in rows)
    cells = np.array(rows, dtype=str).reshape(-1, len(header)).T
    words = ("agent", "status")
    return {
        name: c if name in words else c.astype(float) for name, c in zip(header, cells, strict=True)
    }


def estimates_of(folder, agents):
    """Samples × agents × states, of a run in which every agent ran throughout."""
    table = np.transpose(list(columns(folder / "estimates.csv").values())[4:])
    return table.reshape(-1, agents, table.shape[1])
