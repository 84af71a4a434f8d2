"""How Compose starts `monitor`: with the dashboard's link repeated where it cannot be missed.

Every container logs to the one terminal, and their first seconds scroll a single line away.
"""

import os
import sys
import threading
import time
from pathlib import Path

from medianmesh.cli import main

_PAUSES_SECONDS = 2.0, 10.0, 15.0
_LATER_PAUSE_SECONDS = 30.0


def _banner() -> str:
    port = os.environ["MEDIANMESH_DASHBOARD"].rpartition(":")[2]
    token = Path(os.environ["MEDIANMESH_TOKEN_FILE"]).read_text().strip()
    line = f"   Open the dashboard:  http://127.0.0.1:{port}/#token={token}   "
    return "\n".join(["", "=" * len(line), line, "=" * len(line), ""])


def _repeat(text: str) -> None:
    pauses = iter(_PAUSES_SECONDS)
    while True:
        time.sleep(next(pauses, _LATER_PAUSE_SECONDS))
        os.write(sys.stdout.fileno(), f"{text}\n".encode())


if __name__ == "__main__":
    if os.environ["MEDIANMESH_LOG_FORMAT"] == "text":
        threading.Thread(target=_repeat, args=(_banner(),), daemon=True).start()
    sys.exit(main(sys.argv[1:]))
