"""Logs on standard error: lines for people, or JSON lines for machines."""

import json
import logging
from datetime import UTC, datetime

from medianmesh_core.wire.data import Event

log = logging.getLogger("medianmesh")


def configure(who: str = "", *, as_json: bool = False, level: int = logging.INFO) -> None:
    handler = logging.StreamHandler()
    prefix = f"%(asctime)s {who.replace('%', '')}: " if who else "medianmesh: "
    handler.setFormatter(_Json(who) if as_json else logging.Formatter(prefix + "%(message)s"))
    log.handlers, log.propagate = [handler], False
    log.setLevel(level)


def log_event(event: Event, *, timed: bool = True) -> None:
    fields = {"event": event.name, "bank": event.bank, "detail": event.detail}
    words = " ".join(filter(None, fields.values()))
    if timed:
        log.info("t=%.15g %s", event.t, words, extra={"fields": fields | {"t": event.t}})
    else:
        log.info("%s", words, extra={"fields": fields})


class _Json(logging.Formatter):
    def __init__(self, who: str) -> None:
        super().__init__()
        self._who = who

    def format(self, record: logging.LogRecord) -> str:
        return json.dumps(
            {
                "time": datetime.fromtimestamp(record.created, UTC).isoformat("T", "milliseconds"),
                "level": record.levelname.lower(),
                "process": self._who,
                "message": record.getMessage(),
                **getattr(record, "fields", {}),
            }
        )
