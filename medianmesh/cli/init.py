"""`medianmesh init`: write a starter config, from an example or a model file."""

import argparse
import shlex
from pathlib import Path

from medianmesh.cli._options import positive
from medianmesh.starter import starter_for
from medianmesh_core.errors import InputError

_EXAMPLES = {path.stem: path for path in (Path(__file__).parents[1] / "examples").glob("*.yaml")}
_FIRST_EXAMPLE = "three_inertia"


def configure(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group()
    source.add_argument("model", nargs="?", type=Path, metavar="MODEL", help="a .mat or .npz file")
    source.add_argument(
        "--example", choices=sorted(_EXAMPLES), help=f"without MODEL (default: {_FIRST_EXAMPLE})"
    )
    parser.add_argument("--variable", metavar="NAME", help="which model, if MODEL holds several")
    parser.add_argument(
        "--dt", type=positive, metavar="SECONDS", help="between the samples of your measurements"
    )
    parser.add_argument(
        "--copies", type=int, default=1, metavar="N", help="repeat each sensor of MODEL N times"
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("medianmesh.yaml"),
        metavar="FILE",
        help="where to write (default: %(default)s)",
    )
    parser.add_argument("--force", action="store_true", help="overwrite FILE")


def run(arguments: argparse.Namespace) -> int:
    model, out = arguments.model, arguments.out
    if model is None:
        if arguments.variable is not None or arguments.copies != 1 or arguments.dt:
            raise InputError("--variable, --dt and --copies need a MODEL file")
        _write(
            out, _EXAMPLES[arguments.example or _FIRST_EXAMPLE].read_text("utf-8"), arguments.force
        )
    else:
        starter = starter_for(model, out.parent, arguments.variable, arguments.copies, arguments.dt)
        if out.exists() and out.samefile(model):
            raise InputError(f"{out} is the model itself; choose another --out")
        _write(out, starter.text, arguments.force)
        print(*starter.findings, sep="\n")
    print(f"Wrote {out}. Next: medianmesh check {shlex.quote(str(out))}")
    return 0


def _write(path: Path, text: str, force: bool) -> None:
    try:
        if not path.parent.exists():
            path.parent.mkdir(parents=True)
        with path.open("w" if force else "x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} exists; choose another --out, or pass --force") from None
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None
