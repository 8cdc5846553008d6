"""Virtual environments for the peers, which keep their dependencies out of the product's."""

import os
import subprocess
import sys
from hashlib import blake2b
from pathlib import Path

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "rarewatch"


def peer_python(requirements: Path) -> Path:
    """The interpreter of an environment with these requirements, made on first use."""
    folder = CACHE / f"peers-{blake2b(requirements.read_bytes(), digest_size=4).hexdigest()}"
    python = folder / "bin" / "python"
    if not (folder / "complete").exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([python, "-m", "pip", "install", "-qr", requirements], check=True)
        (folder / "complete").touch()
    return python
