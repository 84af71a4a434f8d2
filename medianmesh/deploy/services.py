"""What runs in which container, whether under Compose or in a swarm."""

import hashlib
import json
import re
from collections.abc import Iterable
from dataclasses import dataclass

LOCAL_IMAGE = "medianmesh:local"
DASHBOARD_PORT = 8400
CONFIG = "/config/medianmesh.yaml"  # inside a container; JSON is YAML too

# Docker allows a service 63 characters, with the name of its stack.
_PLAIN = re.compile(r"(?=.{1,24}$)[a-z0-9]+([_-][a-z0-9]+)*")


@dataclass(frozen=True)
class Service:
    name: str  # safe for Docker, and in YAML without quotes
    holder: str  # whose key it gets
    command: tuple[str, ...]

    @property
    def reads_config(self) -> bool:
        return CONFIG in self.command


def services_for(banks: Iterable[str], *, feed: bool) -> list[Service]:
    coordinator = "coordinator", CONFIG, "--bind", "0.0.0.0", "--state", "/state"
    plant = Service("plant", "plant", ("plant", CONFIG, "--endless"))
    return [
        Service("coordinator", "coordinator", coordinator),
        Service("feed", "plant", ()) if feed else plant,
        *(Service(agent_service(bank), bank, ("agent", "--name", bank)) for bank in banks),
        Service("dashboard", "operator", ("monitor",)),
    ]


def agent_service(bank: str) -> str:
    """No plain name has two dashes in a row, so no odd name can become a plain one."""
    if _PLAIN.fullmatch(bank):
        return f"agent-{bank}"
    letters = "-".join(re.findall("[a-z0-9]+", bank.lower()[:14]))
    return f"agent-{letters}--{digest(bank.encode())}"


def digest(content: bytes, length: int = 8) -> str:
    return hashlib.sha256(content).hexdigest()[:length]


def quoted(text: str | Iterable[str]) -> str:
    """Text, or a list of it, that neither YAML nor Docker's `$` will read as anything else."""
    value = text if isinstance(text, str) else list(text)
    return json.dumps(value, ensure_ascii=False).replace("$", "$$")


def shared_settings(keys: str) -> str:
    """The anchors that both kinds of manifest begin with. The `x-role` mapping is left open."""
    return f"""\
x-environment: &environment
  MEDIANMESH_COORDINATOR: coordinator
  MEDIANMESH_KEYS: {keys}
  MEDIANMESH_LOG_FORMAT: "${{MEDIANMESH_LOG_FORMAT:-text}}"

x-health: &health
  test: [CMD, python, -m, medianmesh.deploy.health]
  interval: 5s
  timeout: 5s
  retries: 3
  start_period: 2m

x-role: &role
  init: true
  read_only: true
  cap_drop: [ALL]
  environment: *environment
  healthcheck: *health
  logging: {{driver: json-file, options: {{max-size: 5m, max-file: "2"}}}}
"""


def dashboard_settings(keys: str, port: str) -> str:
    return f"""\
    environment:
      <<: *environment
      MEDIANMESH_DASHBOARD: "0.0.0.0:{port}"
      MEDIANMESH_TOKEN_FILE: {keys}/token
    healthcheck:
      <<: *health
      test: [CMD, python, -m, medianmesh.deploy.health, "{port}"]
"""
