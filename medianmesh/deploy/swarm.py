"""The Swarm stack: many hosts, with each key a secret that only its holder's service is given."""

from collections.abc import Mapping
from pathlib import Path

from medianmesh.deploy.credentials import TOKEN, USER
from medianmesh.deploy.services import (
    CONFIG,
    DASHBOARD_PORT,
    Service,
    dashboard_settings,
    digest,
    quoted,
    shared_settings,
)
from medianmesh_core.net.keys import ALLOW_LIST

CONFIG_BYTES = 500 * 1024 - 1  # the most that every version of Swarm stores

_KEYS = "/run/secrets"
_EXTRA_SECRETS = {"coordinator": [ALLOW_LIST], "dashboard": [TOKEN]}


def stack_file(
    services: list[Service], folder: Path, config: str, image: str, places: Mapping[str, str]
) -> str:
    """`folder` already holds `config` and keys/. `places` gives some key holders their node."""
    # A swarm never changes what it has stored under a name, so each name follows the content.
    config_name = f"config-{digest((folder / config).read_bytes())}"
    secrets = {
        file: f"secret-{digest((folder / 'keys' / file).read_bytes(), 16)}"
        for service in services
        for file in _secret_files(service)
    }
    roles = "".join(_role(each, config_name, secrets, places.get(each.holder)) for each in services)
    stored = "".join(
        f"  {name}: {{file: {quoted(f'./keys/{file}')}}}\n" for file, name in secrets.items()
    )
    return f"""\
# Written by `medianmesh deploy`. Start it with `docker stack deploy -c stack.yml NAME`.
version: "3.8"

x-deploy: &deploy
  # A name resolves to the container itself, with no load balancer between.
  endpoint_mode: dnsrr
  restart_policy: {{condition: any, delay: 1s}}

{shared_settings(_KEYS)}\
  image: {quoted(image)}

services:
{roles}\
networks:
  default: {{driver: overlay, attachable: true}}

volumes:
  state:

configs:
  {config_name}: {{file: {quoted(config)}}}

secrets:
{stored}"""


def _secret_files(service: Service) -> list[str]:
    return [f"{service.holder}.key", *_EXTRA_SECRETS.get(service.name, ())]


def _role(service: Service, config: str, secrets: dict[str, str], node: str | None) -> str:
    text = f"  {service.name}:\n    <<: *role\n    command: {quoted(service.command)}\n"
    # The coordinator's volume is on one node, and the dashboard should be easy to find.
    constraint = "node.role == manager" if service.name in ("coordinator", "dashboard") else None
    if node is not None:
        constraint = f"node.hostname == {node}"
    text += "    deploy:\n      <<: *deploy\n"
    if constraint:
        text += f"      placement: {{constraints: {quoted([constraint])}}}\n"
    text += "    secrets:\n"
    for file in _secret_files(service):
        # 256 is octal 400, in the one spelling that all versions of YAML share.
        grant = f'source: {secrets[file]}, target: {quoted(file)}, uid: "{USER}", mode: 256'
        text += f"      - {{{grant}}}\n"
    if service.reads_config:
        text += f"    configs: [{{source: {config}, target: {CONFIG}}}]\n"
    if service.name == "coordinator":
        text += '    volumes: ["state:/state"]\n'
    if service.name == "dashboard":
        text += "    # No port is published: a swarm would open it on every interface.\n"
        text += dashboard_settings(_KEYS, str(DASHBOARD_PORT))
    return text + "\n"
