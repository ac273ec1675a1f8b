"""Why the agent stops. The exit codes are from sysexits.h; the systemd unit restarts on neither 77 nor 78."""

from __future__ import annotations


class AgentError(Exception):
    exit_code = 1


class TemporaryError(AgentError):
    """No verdict from the control plane: it may work later."""

    exit_code = 75

    def __init__(self, message: str, retry_after: float = 0) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class OtherServerError(TemporaryError):
    """A control plane answered, but not the one that this node belongs to."""


class RefusedError(AgentError):
    """The control plane itself said no."""

    exit_code = 77

    def __init__(self, message: str, status: int, code: str, retry_after: float = 0, ask_again: float = 0) -> None:
        """`ask_again` is the seconds between asking, for a verdict that can still be undone."""
        super().__init__(message)
        self.status = status
        self.code = code
        self.ask_again = ask_again
        self.retry_after = retry_after


class SettingError(AgentError):
    exit_code = 78


class WorkloadsLeftError(AgentError):
    """The runner could not stop what it had started."""

    exit_code = 69
