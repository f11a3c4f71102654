"""Whether a run may reach W&B, by W&B's own settings, and if not, why."""

import os
import socket
from typing import Any, Literal
from urllib.parse import urlsplit
from urllib.request import getproxies

Mode = Literal["online", "offline", "disabled"]


def under_agent() -> bool:
    """Whether this process is a trial that a W&B agent started."""
    return bool(os.environ.get("WANDB_SWEEP_ID"))


def own_settings() -> Any:
    """W&B's settings, from its files, its variables and any ``wandb.login()`` in this process."""
    os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
    import wandb

    return wandb.setup().settings


def stated_mode(asked: str | None) -> Mode | None:
    """The mode that ``--wandb.mode`` or ``WANDB_MODE`` gives to this very command."""
    return _known(stated) if (stated := asked or os.environ.get("WANDB_MODE")) else None


def mode_and_reason(asked: str | None) -> tuple[Mode, str]:
    """Online only with a key and a server that answers, so that W&B never prompts or waits."""
    stated = stated_mode(asked)
    if stated and stated != "online":
        return stated, f"{'--wandb.mode' if asked else 'WANDB_MODE'} says so"
    settings = own_settings()
    if not stated and (mode := _stored_mode(settings)) != "online":
        return mode, (
            f"W&B's own settings choose this mode, as after 'wandb {mode}'. To change that, run "
            "'wandb online'"
        )
    server = urlsplit(settings.base_url)
    host = server.netloc.rpartition("@")[2]
    if reason := missing_login(settings.base_url):
        return "offline", reason
    if server.scheme not in getproxies():  # behind a proxy, only W&B's own attempt can tell
        try:
            port = server.port or (443 if server.scheme == "https" else 80)
            socket.create_connection((server.hostname, port), timeout=5).close()
        except OSError as error:
            return "offline", f"{host} does not answer ({error.strerror or error})"
    return "online", ""


def _known(mode: str) -> Mode:
    if mode in ("online", "run", "shared"):
        return "online"
    return "disabled" if mode == "disabled" else "offline"


def _stored_mode(settings: Any) -> Mode:
    """W&B reads its files once in a process, and a notebook may have changed them since."""
    now = type(settings)(silent=True, settings_system=settings.settings_system)
    now.update_from_system_settings()
    return _known(settings.mode if _known(now.mode) == "online" else now.mode)


def missing_login(base_url: str) -> str:
    """Why the client has no credentials for a server, or nothing if it has.

    This is what ``wandb.init`` asks. The public ``wandb.login(prompt=False)`` would contact the
    server, rewrite the user's settings, and answer no while a run of their own is open.
    """
    from wandb.errors import AuthenticationError
    from wandb.sdk.lib.wbauth import authenticate_session

    host = urlsplit(base_url).netloc.rpartition("@")[2]
    quietly: dict[str, Any] = {"prompt": False, "verify": False, "update_session": False}
    try:
        if authenticate_session(host=base_url, source="asd_lightning", **quietly):
            return ""
    except AuthenticationError as error:
        said = str(error).rstrip(".")
        return f"your key for {host} cannot be used ({said}). Run 'wandb login --relogin'"
    return f"you are not logged in to {host}. To log in, run 'wandb login'"
