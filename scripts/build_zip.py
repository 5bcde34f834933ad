"""Build the plugin's zip, and check it against the rules of the QGIS plugin repository."""

from __future__ import annotations

import argparse
import configparser
import json
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
NAME = "spatial_conformal"
SHIPPED = (
    "__init__.py",
    "plugin.py",
    "metadata.txt",
    "LICENSE",
    "README.md",
    "algorithms",
    "core",
    "resources",
    "docs",
)
ALLOWED = {".py", ".txt", ".md", ".html", ".svg", ".png", ".tif", ".geojson", ".csv", ".model3"}
REQUIRED = ("name", "version", "qgisMinimumVersion", "qgisMaximumVersion", "description", "about", "author", "email")
LARGEST = 25_000_000


def stage(folder: Path, entries: dict[str, str]) -> str:
    """Copy what ships into ``folder``, with these entries in its metadata, and return the version."""
    folder.mkdir()
    for name in SHIPPED:
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__", ".*", "*.aux.xml"))
        else:
            shutil.copy(ROOT / name, folder)
    for file in folder.rglob("*"):
        if file.is_file() and file.suffix not in ALLOWED and file.name != "LICENSE":
            sys.exit(f"{file.relative_to(folder)} is not a kind of file that may ship.")
    lines = (folder / "metadata.txt").read_text(encoding="utf-8").splitlines()
    lines = [line for line in lines if line.partition("=")[0] not in entries]
    lines += [f"{key}={value.replace('%', '%%')}" for key, value in entries.items()]
    (folder / "metadata.txt").write_text("\n".join([*lines, ""]), encoding="utf-8")
    parser = configparser.ConfigParser()
    parser.read(folder / "metadata.txt", encoding="utf-8")
    general = dict(parser["general"])  # Raises on a bare %, as the repository's own parser does.
    if missing := [key for key in REQUIRED if not general.get(key.lower())]:
        sys.exit(f"metadata.txt lacks {', '.join(missing)}.")
    return general["version"]


def suspected_secrets(folder: str) -> list[str]:
    """Return each line that detect-secrets takes for a secret. It is told to ask no server about them."""
    command = [sys.executable, "-m", "detect_secrets", "scan", "--all-files", "--no-verify", "."]
    files = json.loads(subprocess.check_output(command, cwd=folder))["results"]
    return [f"{file}:{line['line_number']}: {line['type']}" for file, lines in files.items() for line in lines]


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/package", description=__doc__)
    for key in ("repository", "tracker", "homepage"):
        parser.add_argument(f"--{key}", metavar="URL", help=f"the {key} address to put in metadata.txt")
    parser.add_argument("--email", metavar="ADDRESS", help="the author's address, which gets a link to confirm")
    parser.add_argument("--output", type=Path, default=ROOT / "dist", help="folder for the zip (default: dist)")
    options = vars(parser.parse_args())
    output = options.pop("output").resolve()
    entries = {key: value for key, value in options.items() if value}
    for key, value in entries.items():
        if key == "email" and not re.fullmatch(r"[^@\s]+@[^@\s]+\.[^@\s]+", value):
            parser.error("--email must be one address, such as name@example.org")
        if key != "email" and not re.fullmatch(r"https?://\S+", value):
            parser.error(f"--{key} must start with https:// and have no spaces")
    with tempfile.TemporaryDirectory() as scratch:
        version = stage(Path(scratch) / NAME, entries)
        if found := suspected_secrets(scratch):
            sys.exit("\n".join([*found, "detect-secrets flagged these lines, so no zip was built."]))
        if subprocess.run([sys.executable, "-m", "bandit", "--quiet", "--recursive", scratch]).returncode:
            sys.exit("Bandit found problems, so no zip was built.")
        archive = Path(shutil.make_archive(str(output / f"{NAME}-{version}"), "zip", scratch, NAME))
    if archive.stat().st_size > LARGEST:
        archive.unlink()
        sys.exit("The zip would be over 25 MB.")
    print(f"Built {archive} ({archive.stat().st_size / 1e6:.1f} MB). Bandit and detect-secrets found nothing.")
    if absent := [f"--{key}" for key in options if key not in entries]:
        print(f"It installs from the zip as it is. To publish it on plugins.qgis.org, also give {', '.join(absent)}.")


if __name__ == "__main__":
    main()
