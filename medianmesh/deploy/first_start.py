"""Compose's `keys` service: `first_start ROOT` puts each key in its holder's own volume.

Every volume is mounted at ROOT/NAME. It runs before each start, and makes only what is missing.
"""

import os
import shutil
import sys
from pathlib import Path

from medianmesh.deploy.credentials import USER, issue_keys, issue_token, revoke_all_but
from medianmesh_core.config.banks import RESERVED
from medianmesh_core.errors import InputError
from medianmesh_core.net.keys import ALLOW_LIST


def provide(root: Path) -> list[str]:
    """Returns the names that got a new key."""
    homes = {home.name: home / f"{home.name}.key" for home in sorted(root.iterdir())}
    office = root / "coordinator"
    if not homes["coordinator"].exists():
        (office / ALLOW_LIST).unlink(missing_ok=True)  # every other key names that one
    revoke_all_but(office, [name for name, key in homes.items() if key.exists()])
    for key in set(office.glob("*.key")) - {homes["coordinator"]}:
        key.unlink()  # left by a run that was cut short
    made = issue_keys(office, [name for name in homes if name not in RESERVED])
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
        new = provide(volumes)
    except InputError as error:
        sys.exit(f"{error}. `docker compose down --volumes` starts afresh")
    print(f"made keys for {', '.join(sorted(new))}" if new else "the keys are in place")
