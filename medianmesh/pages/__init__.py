"""What the dashboard and the report share: their look, and their words for events."""

from pathlib import Path

STYLE = Path(__file__).with_name("style.css")
