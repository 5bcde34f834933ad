"""Install wheels into a folder with pip, leaving QGIS's own packages alone.

The only program run is QGIS's own Python, with fixed arguments and no shell.
"""

from __future__ import annotations

import os
import queue
import re
import shutil
import subprocess  # nosec B404
import sys
import tempfile
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Callable

from ..core.errors import InputError
from .dependencies import OLDEST_SKLEARN, forest_range, release

#: A second copy of these would break GDAL and SciPy for all of QGIS.
_NEVER_SHADOWED = ("numpy", "scipy")
_OFFLINE = re.compile(
    r"NewConnectionError|ProxyError|ConnectTimeout|SSLError|Network is unreachable|from versions: none"
)
_PROBE = (
    "import sys; sys.path.insert(0, sys.argv[1]); import jinja2, matplotlib, quantile_forest; "
    "quantile_forest.ExtraTreesQuantileRegressor(2).fit([[0], [1]], [0, 1])"
)


def find_python(platform: str, executable: str, prefix: str, version: tuple[int, int]) -> Path:
    """Return QGIS's own interpreter. On Windows and macOS, ``sys.executable`` is QGIS itself."""
    program, home, versioned = Path(executable), Path(prefix), "python{}.{}".format(*version)
    if platform == "win32":
        candidates = [home / "python.exe", program.parent / "python3.exe", program.parent / "python.exe"]
    else:
        folders = [home / "bin", program.parent / "bin", program.parent]
        candidates = [place / name for name in (versioned, "python3", "python") for place in folders]
        if platform == "darwin":  # This launcher, where there is one, sets up the bundle's paths first.
            candidates.insert(0, program.parent / "python")
    for candidate in candidates:
        if candidate.is_file():
            return candidate
    raise InputError(
        f"QGIS's Python program was not found in {prefix}: install scikit-learn and quantile-forest for it by hand."
    )


def plans(found: dict[str, str | None]) -> list[list[str]]:
    """Return sets of requirements to try: first around the scikit-learn that is there, then with a new one."""
    common = [f"{name}=={version.split('+')[0]}" for name in _NEVER_SHADOWED if (version := found[name])]
    common += [name for name in ("matplotlib", "jinja2") if not found[name]]
    result = [[*common, "scikit-learn>=1.5", "quantile-forest>=1.4,<2"]]
    sklearn = found["scikit-learn"]
    if sklearn and release(sklearn) >= OLDEST_SKLEARN:
        oldest, beyond = (".".join(map(str, version)) for version in forest_range(sklearn))
        result.insert(0, [*common, f"scikit-learn=={sklearn.split('+')[0]}", f"quantile-forest>={oldest},<{beyond}"])
    return result


class Installer:
    """``say`` gets each line that pip prints. ``step`` gets the fraction done, and raises to cancel."""

    def __init__(self, say: Callable[[str], None], step: Callable[[float], None]) -> None:
        self._say, self._step, self._done = say, step, 0.0
        self._python = find_python(sys.platform, sys.executable or "", sys.prefix, sys.version_info[:2])

    def _run(self, arguments: Sequence[str], until: float) -> tuple[bool, str]:
        lines: queue.Queue[str | None] = queue.Queue()
        printed = []
        with subprocess.Popen(  # nosec B603
            [str(self._python), *arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            env={**os.environ, "PIP_DISABLE_PIP_VERSION_CHECK": "1", "PIP_USER": "0", "PIP_REQUIRE_VIRTUALENV": "0"},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        ) as process:

            def read() -> None:
                for line in process.stdout or ():
                    lines.put(line.rstrip())
                lines.put(None)

            reader = threading.Thread(target=read, daemon=True)
            reader.start()
            try:
                while reader.is_alive() or not lines.empty():
                    self._step(self._done)
                    reader.join(0.1 if lines.empty() else 0)
                    if not lines.empty() and (line := lines.get()):
                        self._say(line)
                        printed.append(line)
                        self._done += (until - self._done) / 12
            except BaseException:
                process.kill()
                reader.join()
                raise
        self._done = until
        return process.returncode == 0, "\n".join(printed)

    def install(self, found: dict[str, str | None], target: Path) -> None:
        """Fill ``target`` with working packages. It changes only once they have been shown to work."""
        if not self._run(["-m", "pip", "--version"], 0.03)[0]:
            raise InputError(
                "QGIS's Python has no pip, which is needed to download packages: install python3-pip "
                "(with the system's "
                "package manager on Linux, or the OSGeo4W installer on Windows), then run this again."
            )
        target.parent.mkdir(parents=True, exist_ok=True)
        printed = ""
        for requirements in plans(found):
            scratch = Path(tempfile.mkdtemp(dir=target.parent))
            try:
                works, printed = self._attempt(requirements, scratch)
                if works:
                    if target.exists():
                        target.rename(scratch / "old")
                    (scratch / "packages").rename(target)
                    return
            finally:
                shutil.rmtree(scratch, ignore_errors=True)
        if _OFFLINE.search(printed):
            raise InputError(
                "The packages could not be downloaded: check the internet connection and any proxy, then "
                "run this again."
            )
        raise InputError(f"The packages could not be installed. The last message was: {printed.rpartition(chr(10))[2]}")

    def _attempt(self, requirements: list[str], scratch: Path) -> tuple[bool, str]:
        wheels, packages = scratch / "wheels", str(scratch / "packages")
        options = ["--only-binary=:all:", "--progress-bar=off", "--retries=1"]
        works, printed = self._run(["-m", "pip", "download", *options, "--dest", str(wheels), *requirements], 0.7)
        if works:
            # The pinned packages were downloaded only so that pip would choose versions that fit them.
            pinned = {requirement.split("==")[0] for requirement in requirements if "==" in requirement}
            names = {wheel: wheel.name.split("-")[0].replace("_", "-").lower() for wheel in wheels.iterdir()}
            wanted = [str(wheel) for wheel, name in names.items() if name not in pinned]
            works, printed = self._run(
                ["-m", "pip", "install", "--no-deps", "--no-index", "--target", packages, *wanted], 0.9
            )
        if works:
            works, printed = self._run(["-c", _PROBE, packages], 0.98)
        return works, printed
