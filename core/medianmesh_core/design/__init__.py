"""The offline design: from A and C to the common basis and each bank's partial observer."""

from medianmesh_core.design.build import design, warnings_for
from medianmesh_core.design.observers import observer_for

__all__ = ["design", "observer_for", "warnings_for"]
