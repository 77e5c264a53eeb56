"""Default files and folders. Free of heavy imports: every command needs these."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gmppid.errors import InputError

SYSTEM_CONFIG = Path("/etc/gmppid/gmppid.yaml")


def config_path(given: Path | None) -> Path | None:
    if given is not None:
        return given
    if os.environ.get("GMPPID_CONFIG"):
        return Path(os.environ["GMPPID_CONFIG"])
    return SYSTEM_CONFIG if SYSTEM_CONFIG.exists() else None


def default_runtime_dir() -> Path:
    base = os.environ.get("XDG_RUNTIME_DIR")
    return Path(base, "gmppid") if base else Path(f"/tmp/gmppid-{os.getuid()}")


def default_log_dir() -> Path:
    base = os.environ.get("XDG_STATE_HOME") or "~/.local/state"
    return resolved(Path(base, "gmppid"), Path.cwd())


def resolved(path: Path, folder: Path) -> Path:
    """A relative path in a file is relative to that file's folder."""
    return folder.absolute() / os.path.expanduser(path)  # noqa: PTH111 - Path's raises without a home


def writable_folder(path: Path) -> Path:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write to {path}: {error.strerror}") from None
    if not os.access(path, os.W_OK):
        raise InputError(f"cannot write to {path}: no permission")
    return path


def replace_file(path: Path, data: bytes) -> None:
    """All at once, so that a failure leaves the old one. That keeps its owner, its mode and its links."""
    target = path.resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise PermissionError(0, "it is not a file that may be written")
        with draft.open("xb") as file:
            if target.exists():
                old = target.stat()
                os.fchmod(file.fileno(), old.st_mode)
                with suppress(PermissionError):
                    os.fchown(file.fileno(), old.st_uid, old.st_gid)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        raise InputError(f"cannot write {path}: {error.strerror}") from None


@contextmanager
def short_address(path: Path) -> Iterator[str]:
    """A socket's path by way of a descriptor, since a socket address holds only 107 bytes."""
    descriptor = os.open(path.parent, os.O_PATH | os.O_DIRECTORY)
    try:
        yield f"/proc/self/fd/{descriptor}/{path.name}"
    finally:
        os.close(descriptor)
