"""A Jupyter server extension, so that the form can be sent any file that the reader would take.

By default the server drops a message of over 10 MB, and the widget that sent it stops answering.
"""

from typing import Any


def _jupyter_server_extension_points() -> list[dict[str, str]]:
    return [{"module": __name__}]


def _load_jupyter_server_extension(app: Any) -> None:
    app.web_app.settings.setdefault("websocket_max_message_size", 2**30)
