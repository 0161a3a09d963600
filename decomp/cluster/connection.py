"""Start a private Ray, or join a cluster."""

import os
import secrets
import site
import socket
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from decomp.executors import ExecutorError, worker_count

# Ray reads these as it is imported. Without the first it listens on the outward address.
_PRIVATE_SETTINGS = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}
# Ray would end this whole process a minute after the head is lost.
_OUTLIVE_HEAD = {"RAY_gcs_rpc_server_reconnect_timeout_s": str(10**6)}
_QUIET: dict[str, Any] = {"logging_level": "ERROR", "log_to_driver": False}

_REACH_S, _JOIN_S = 5.0, 45.0

# The path of a socket may have 103 bytes on macOS, and Ray adds up to 68 to that of its folder.
_MOST_FOLDER_BYTES = 35


def connect(address: str, workers: int | None, cleanup: ExitStack) -> Any:
    """The ``ray`` module, connected. ``cleanup`` undoes only what was started here."""
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        return sys.modules["ray"]
    with _environment(_OUTLIVE_HEAD):
        return _start(workers, cleanup) if address == "local" else _join(address, cleanup)


def _start(workers: int | None, cleanup: ExitStack) -> Any:
    with private_environment(Path(_private_home().name)), _environment(_token_setting()):
        import ray

        if ray._private.ray_constants.ENABLE_RAY_CLUSTER:
            raise ExecutorError(
                "Ray was imported before the executor and would listen beyond loopback; import "
                "it later, or set RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=0 first"
            )
        settings: dict[str, Any] = _QUIET | {
            "num_cpus": worker_count(workers),
            "include_dashboard": False,
        }
        usual = os.environ.get("RAY_TMPDIR") or os.environ.get("TMPDIR", "")
        if os.name == "posix" and len(os.fsencode(usual)) > _MOST_FOLDER_BYTES:
            short = tempfile.TemporaryDirectory("", "ray-", "/tmp", ignore_cleanup_errors=True)
            settings["_temp_dir"] = cleanup.enter_context(short)
        cleanup.callback(ray.shutdown)
        try:
            ray.init(address="local", **settings)
        except Exception as error:
            raise ExecutorError(f"a private Ray could not start: {error}") from error
    return ray


@cache
def _token_setting() -> dict[str, str]:
    """Not every release asks for the token by default, and none notices this once imported."""
    chosen = "ray" in sys.modules or "RAY_AUTH_MODE" in os.environ
    return {} if chosen else {"RAY_AUTH_MODE": "token"}


@cache
def _private_home() -> "tempfile.TemporaryDirectory[str]":
    """One for the whole process, with an access token: Ray reads that once and remembers it."""
    home = tempfile.TemporaryDirectory(prefix="decomp-ray-")
    token = Path(home.name) / ".ray" / "auth_token"
    token.parent.mkdir(mode=0o700)
    token.touch(mode=0o600)
    token.write_text(secrets.token_hex(32))
    return home


def _join(address: str, cleanup: ExitStack) -> Any:
    if address != "auto":
        _check_reachable(address)
    if address.startswith("ray://") and find_spec("grpc") is None:
        raise ExecutorError(f"{address} needs Ray's client; install this package's 'cluster' extra")
    import ray

    errors: list[Exception] = []

    def join() -> None:
        try:
            ray.init(address=address, **_QUIET)
        except Exception as error:
            errors.append(error)

    # Ray retries for many minutes if something else listens at the address.
    joining = threading.Thread(target=join, daemon=True)
    joining.start()
    joining.join(_JOIN_S)
    if joining.is_alive():
        raise ExecutorError(f"no Ray cluster answered at {address!r} within {_JOIN_S:g} s")
    if errors:
        raise ExecutorError(f"cannot join the Ray cluster at {address!r}: {errors[0]}")
    cleanup.callback(ray.shutdown)
    return ray


def _check_reachable(address: str) -> None:
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        host, port = parts.hostname, parts.port
    except ValueError:
        host = port = None
    if not host or not port:
        raise ExecutorError(f"{address!r} is no Ray address; give local, auto or HOST:PORT")
    try:
        socket.create_connection((host, port), timeout=_REACH_S).close()
    except OSError as error:
        raise ExecutorError(f"cannot reach Ray at {address!r}: {error}; is it started?") from None


@contextmanager
def private_environment(home: Path) -> Iterator[None]:
    """Settings under which a Ray that starts keeps to loopback, with ``home`` as its home folder.

    Ray asks cloud metadata services where it runs, even with usage reports off, unless its home
    folder holds a cluster description.
    """
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    # What is installed and cached for the user must still be found under the other home.
    settings = _PRIVATE_SETTINGS | {
        "HOME": str(home),
        "PYTHONUSERBASE": site.getuserbase(),
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache")),
    }
    with _environment(settings):
        yield


@contextmanager
def _environment(settings: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in settings}
    os.environ.update(settings)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
