"""The first release, installed from git beside the checkout, for the benchmarks that compare with it."""

import subprocess
import sys
import sysconfig
import tempfile
from functools import cache
from pathlib import Path

RELEASE = "99439fa"
CHECKOUT = Path(__file__).resolve().parents[1]


@cache
def released_bin() -> Path:
    """The folder with the release's `pssst` and `python`. It uses the same libraries as the checkout."""
    home = Path(tempfile.gettempdir()) / f"pssst-{RELEASE}"
    if not (home / "installed").exists():
        subprocess.run([sys.executable, "-m", "venv", "--clear", "--without-pip", home], check=True)
        own = Path(sysconfig.get_path("purelib", vars={"base": home}))
        install = ["pip", "--python", home / "bin" / "python", "install", "--quiet", "--no-deps"]
        subprocess.run([sys.executable, "-m", *install, f"git+{CHECKOUT.as_uri()}@{RELEASE}"], check=True)
        (own / "libraries.pth").write_text("\n".join(path for path in sys.path if "site-packages" in path))
        missing = subprocess.run([home / "bin" / "python", "-c", "import dask_jobqueue"], capture_output=True)
        if missing.returncode:
            subprocess.run([sys.executable, "-m", *install, "dask-jobqueue"], check=True)
        (home / "installed").touch()
    return home / "bin"
