from types import SimpleNamespace

import pytest
from serial.urlhandler import protocol_socket


@pytest.fixture(autouse=True)
def no_pause_after_closing_a_socket(monkeypatch):
    """pyserial waits 0.3 s there, for servers that are slower than ours."""
    monkeypatch.setattr(protocol_socket, "time", SimpleNamespace(sleep=lambda _: None))
