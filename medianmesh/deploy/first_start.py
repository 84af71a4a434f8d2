"""Compose's `keys` service: `first_start ROOT SOURCE` puts each key in its holder's own volume.

Every volume is mounted at ROOT/NAME. It runs before each start, and makes only what is missing.
"""

import os
import shutil
import sys
from pathlib import Path

from medianmesh.deploy.credentials import USER, issue_keys, issue_token, revoke_all_but
from medianmesh_core.errors import InputError
from medianmesh_core.net.keys import Role


def provide(root: Path, source: Role) -> list[str]:
    """Returns the names that got a new key."""
    homes = {home.name: home / f"{home.name}.key" for home in sorted(root.iterdir())}
    office = root / "coordinator"
    # Every key names the coordinator's, so none outlives it.
    held = [name for name, key in homes.items() if key.exists() and homes["coordinator"].exists()]
    revoke_all_but(office, held)
    for key in set(office.glob("*.key")) - {homes["coordinator"]}:
        key.unlink()  # left by a run that was cut short
    made = issue_keys(office, homes.keys() - {"coordinator", "operator", source}, source)
    for name in made:
        shutil.move(office / f"{name}.key", homes[name])
    issue_token(root / "operator")
    return made


def _become_user(root: Path) -> None:
    """A new volume belongs to root. Handing it over is all that root is needed for."""
    for home in root.iterdir():
        os.chown(home, USER, USER)
    os.setgroups([])
    os.setgid(USER)
    os.setuid(USER)


if __name__ == "__main__":
    volumes = Path(sys.argv[1])
    _become_user(volumes)
    try:
        new = provide(volumes, "feed" if sys.argv[2] == "feed" else "plant")
    except InputError as error:
        sys.exit(f"{error}. `docker compose down --volumes` starts afresh")
    print(f"made keys for {', '.join(sorted(new))}" if new else "the keys are in place")
