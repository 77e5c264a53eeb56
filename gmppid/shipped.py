"""Where the kernel source, example files and systemd unit are."""

from importlib.util import find_spec
from pathlib import Path


def shipped(relative: str) -> Path:
    checkout = Path(__file__).parent.parent
    if (checkout / "kernels" / "cuda_entry.cu").exists():
        return checkout / relative
    native = find_spec("gmppid._native")
    if native is None or native.origin is None:
        raise ImportError("gmppid's compiled part is missing; install the package with pip")
    return Path(native.origin).parent / "share" / relative
