"""Run QGIS's own Python, with fixed arguments and no shell. It is the only program that the plugin starts."""

from __future__ import annotations

import os
import queue
import subprocess  # nosec B404
import sys
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Callable

from ...core.errors import InputError
from . import advice

_SETTINGS = {
    "PIP_DISABLE_PIP_VERSION_CHECK": "1",
    "PIP_NO_INPUT": "1",
    "PIP_USER": "0",
    "PIP_REQUIRE_VIRTUALENV": "0",
    "PYTHONIOENCODING": "utf-8",
}


def find_python(platform: str, executable: str, prefix: str, version: tuple[int, int]) -> Path:
    """Return QGIS's own interpreter. On Windows and macOS, ``sys.executable`` is QGIS itself."""
    program = Path(executable)
    home = Path(prefix)
    versioned = "python{}.{}".format(*version)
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
    raise InputError(f"QGIS's Python program was not found in {prefix}: {advice.to_get(['scipy', 'scikit-learn'])}.")


class Interpreter:
    """QGIS's Python as a child process.

    Args:
        say: Gets each line that it prints.
        poll: Is called often, and raises to cancel.
        environment: More variables. Unlike arguments, other users cannot see them.
        secrets: Texts to blank out of all that it prints.
    """

    def __init__(
        self,
        say: Callable[[str], None],
        poll: Callable[[], None],
        environment: Mapping[str, str] | None = None,
        secrets: Sequence[str] = (),
    ) -> None:
        self._say = say
        self._poll = poll
        self._environment = environment or {}
        self._secrets = sorted(filter(None, secrets), key=len, reverse=True)
        self._program = find_python(sys.platform, sys.executable or "", sys.prefix, sys.version_info[:2])

    def run(self, *arguments: str | Path) -> tuple[bool, str]:
        """Return whether it succeeded, and what it printed."""
        lines: queue.Queue[str] = queue.Queue()
        printed = []
        with subprocess.Popen(  # nosec B603
            [str(self._program), *map(str, arguments)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            env={**os.environ, **_SETTINGS, **self._environment},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        ) as process:

            def read() -> None:
                for line in process.stdout or ():
                    lines.put(line.rstrip())

            reader = threading.Thread(target=read, daemon=True)
            reader.start()
            try:
                while reader.is_alive() or not lines.empty():
                    self._poll()
                    reader.join(0.1 if lines.empty() else 0)
                    if not lines.empty() and (line := self._blanked(lines.get())):
                        self._say(line)
                        printed.append(line)
            except BaseException:
                process.kill()
                reader.join()
                raise
        return process.returncode == 0, "\n".join(printed)

    def _blanked(self, line: str) -> str:
        for secret in self._secrets:
            line = line.replace(secret, "****")
        return line
