"""Install wheels into a folder with pip, around the packages that QGIS has.

With ``--target`` pip ignores what is installed, and it can pin a version only if a wheel of it exists. So each
installed package is shown to pip as an empty wheel. pip chooses versions that fit those, and they are not installed.
"""

from __future__ import annotations

import re
import sysconfig
import zipfile
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Callable

from ...core.errors import InputError
from ..run.locks import move
from ..run.scratch import WorkFolder, new_folder
from . import advice, needs
from .interpreter import Interpreter
from .needs import Group, Versions

#: No index has a version that ends in this, so only a stand-in can match it.
_LABEL = "+installed"
#: The first that tries older releases when the newest do not fit.
_OLDEST_PIP = (20, 3)
_OFFLINE = re.compile(r"NewConnectionError|ProxyError|ConnectTimeout|SSLError|Network is unreachable")
_NO_VERSIONS = "from versions: none"
#: In the macOS bundle, only QGIS itself may load libraries that others have signed. Its Python program says this.
_SIGNED_BY_OTHERS = "different Team IDs"


def _stand_ins(pinned: Versions, folder: Path) -> Path:
    """Write an empty wheel for each package, and return a file of constraints that admits only those."""
    constraints = []
    for name, full in pinned.items():
        if needs.release(full) and re.fullmatch(r"[a-z0-9]+(-[a-z0-9]+)*", name):
            version = ".".join(map(str, needs.release(full))) + _LABEL
            stem = f"{name.replace('-', '_')}-{version}"
            with zipfile.ZipFile(folder / f"{stem}-py3-none-any.whl", "w") as wheel:
                wheel.writestr(
                    f"{stem}.dist-info/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n"
                )
                wheel.writestr(f"{stem}.dist-info/WHEEL", "Wheel-Version: 1.0\nTag: py3-none-any\n")
            constraints.append(f"{name}=={version}\n")
    (folder / "constraints.txt").write_text("".join(constraints))
    return folder / "constraints.txt"


def plans(group: Group, found: Versions) -> Iterator[dict[str, str]]:
    """Yield the packages to leave as they are: first all that will do, then only those that must stay."""
    # An old joblib would rule out every scikit-learn, and pip would download them all to find that out.
    renewed = {"joblib", *(needs.problems(group, found) if group is needs.REQUIRED else group.packages)}
    yield {name: version for name, version in found.items() if name not in renewed}
    fixed = needs.NEVER_SHADOWED if group is needs.REQUIRED else needs.REQUIRED.packages
    yield {name: found[name] for name in fixed if name in found}


class Installer:
    """Installs a group of packages.

    Args:
        home: A folder of the plugin's own, where a user whose QGIS has no pip may put a wheel of it.
        load_error: Imports an installed group in this process, and returns why that failed, or None.
    """

    def __init__(
        self, python: Interpreter, home: Path, load_error: Callable[[Group], str | None] | None = None
    ) -> None:
        self._python = python
        self._home = home
        self._load_error = load_error

    @cached_property
    def _pip(self) -> list[str]:
        """The arguments that start pip. It also runs straight from its wheel, of which Python may ship one."""
        shipped = sysconfig.get_config_var("WHEEL_PKG_DIR") or Path(sysconfig.get_path("stdlib"), "ensurepip/_bundled")
        wheels = [wheel for folder in (self._home, Path(shipped)) for wheel in sorted(folder.glob("pip-*.whl"))]
        for start in (["-m", "pip"], *([str(wheel / "pip")] for wheel in wheels)):
            works, printed = self._python.run(*start, "--version")
            if (
                works
                and (version := re.search(r"^pip (\S+)", printed, re.M))
                and needs.release(version[1]) >= _OLDEST_PIP
            ):
                return start
        raise InputError(
            "QGIS's Python has no pip (20.3 or later), which is needed to download packages. To get it, "
            f"{advice.to_get_pip(self._home)}. Then run this again."
        )

    def download(self, requirements: list[str], pinned: Versions, folder: Path) -> tuple[list[Path] | None, str]:
        """Return the wheels to add to ``pinned``, or None if there are none that fit, and what pip printed."""
        present = new_folder(folder, "present")
        wheels = folder / "wheels"
        options = ["--only-binary=:all:", "--progress-bar=off", "--retries=1", "--dest", str(wheels)]
        options += ["--find-links", present.as_uri(), "--constraint", str(_stand_ins(pinned, present))]
        works, printed = self._python.run(*self._pip, "download", *options, *requirements)
        return ([wheel for wheel in wheels.iterdir() if _LABEL not in wheel.name] if works else None), printed

    def install(self, group: Group, paths: list[str], target: Path) -> None:
        """Fill ``target`` with what ``paths`` lack. It stays changed only if the packages are shown to work."""
        found = needs.installed(paths)
        printed = ""
        names = list(needs.problems(group, found)) or [
            name for name in group.packages if name not in needs.NEVER_SHADOWED
        ]
        if reason := needs.obstacle(group, found):
            raise InputError(f"Nothing was installed, because {reason}.")
        for folder in (self._home, target.parent):
            folder.mkdir(parents=True, exist_ok=True)
        for work in WorkFolder.abandoned(self._home):
            work.remove()
        for pinned in plans(group, found):
            work = WorkFolder.make(self._home)
            scratch = work.path
            try:
                wheels, printed = self.download(needs.requirements(group, found), pinned, scratch)
                if wheels is not None:
                    works, printed = self._try(group, wheels, scratch / "packages", paths)
                    if works:
                        return _swap(scratch / "packages", target)
                    if _SIGNED_BY_OTHERS in printed and self._load_error is not None:
                        _swap(scratch / "packages", target)  # First, since a module remembers where it was loaded from.
                        if (failure := self._load_error(group)) is None:
                            return None
                        _swap_back(scratch / "packages", target)
                        printed = failure
                        break  # What was half loaded would spoil the trial of another plan.
                elif _OFFLINE.search(printed):
                    break
            finally:
                work.remove()
        raise InputError(_explain(names, printed))

    def _try(self, group: Group, wheels: list[Path], folder: Path, paths: list[str]) -> tuple[bool, str]:
        folder.mkdir()
        if wheels:
            works, printed = self._python.run(
                *self._pip, "install", "--no-deps", "--no-index", "--target", folder, *wheels
            )
            if not works:
                return False, printed
        return self._python.run("-c", f"import sys; sys.path[:0] = sys.argv[1:]; {group.trial}", folder, *paths)


def _swap(packages: Path, target: Path) -> None:
    old = packages.with_name("old")
    try:
        if target.exists():
            move(target, old)
    except OSError:
        raise InputError(
            f"The packages in {target} are in use: close QGIS, delete that folder, and run this again."
        ) from None
    try:
        move(packages, target)
    except OSError as error:
        if old.exists():
            move(old, target)
        raise InputError(
            f"The new packages could not be moved to {target} ({error.strerror}). A virus scanner may still be reading "
            "them: run this again."
        ) from None


def _swap_back(packages: Path, target: Path) -> None:
    move(target, packages)
    if (old := packages.with_name("old")).exists():
        move(old, target)


def _explain(names: list[str], printed: str) -> str:
    if "SOCKS support" in printed:
        return "pip cannot use a SOCKS proxy without the package PySocks: set an HTTP proxy in QGIS's network options."
    if _OFFLINE.search(printed):
        return (
            "The packages could not be downloaded: check the internet connection, and the proxy in "
            "Settings ▸ Options ▸ Network, then run this again."
        )
    last = printed.rpartition("\n")[2]
    check = "check the internet connection and any proxy, or else " if _NO_VERSIONS in printed else ""
    return f"No {' or '.join(names)} was found that works in this QGIS: {check}{advice.to_get(names)}. ({last})"
