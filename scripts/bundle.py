"""Builds the offline installers: for each kind of box, an archive of every wheel and the install script."""

import argparse
import hashlib
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
GLIBC_MINORS = range(17, 37)  # up to Debian 12's 2.36; later systems run the same wheels


def pip(*arguments: str | Path) -> None:
    subprocess.run([sys.executable, "-m", "pip", "-q", "--disable-pip-version-check", *arguments], check=True)


def download(requirement: str, arch: str, python: str, folder: Path) -> None:
    """With pip itself, so that the box needs nothing but Python."""
    platforms = [f"manylinux_2_{minor}_{arch}" for minor in reversed(GLIBC_MINORS)]
    pip(
        "download",
        "--only-binary=:all:",
        f"--python-version={python}",
        *(f"--platform={platform}" for platform in [*platforms, f"manylinux2014_{arch}"]),
        f"--constraint={ROOT / 'constraints.txt'}",
        f"--dest={folder}",
        requirement,
        "pip",
    )


def write_checksums(folder: Path) -> None:
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    lines = [f"{hashlib.sha256(f.read_bytes()).hexdigest()}  {f.relative_to(folder)}\n" for f in files]
    (folder / "SHA256SUMS").write_text("".join(lines))


def owned_by_root(member: tarfile.TarInfo) -> tarfile.TarInfo:
    member.uid = member.gid = 0
    member.uname = member.gname = "root"
    return member


def bundle(wheel: Path, extras: str, arch: str, python: str, out: Path) -> Path:
    version = wheel.name.split("-")[1]
    folder = wheel.parent / f"bearing-monitor-{version}-{arch}-python{python}"
    download(f"{wheel}[{extras}]" if extras else str(wheel), arch, python, folder / "wheels")
    (folder / "wheels" / "TARGET").write_text(f"{arch} with Python {python}\n")
    for name in "config", "deploy", "docs":
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("compose", ".*", "__*"))
    for name in "LICENSE", "README.md":
        shutil.copy(ROOT / name, folder)
    write_checksums(folder)
    archive = out / f"{folder.name}.tar.gz"
    with tarfile.open(archive, "w:gz", compresslevel=1) as tar:  # wheels are compressed already
        tar.add(folder, folder.name, filter=owned_by_root)
    return archive


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("archs", nargs="+", choices=["x86_64", "aarch64"])
    parser.add_argument("--python", default="3.11", help="the version on the box")
    parser.add_argument("--extras", default="", help="such as plots,demo")
    parser.add_argument("--out", type=Path, default=ROOT / "dist")
    options = parser.parse_args()

    options.out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        try:
            pip("wheel", "--no-deps", f"--wheel-dir={scratch}", ROOT)
            (wheel,) = Path(scratch).glob("*.whl")
            for arch in options.archs:
                print(bundle(wheel, options.extras, arch, options.python, options.out))
        except subprocess.CalledProcessError:
            sys.exit("error: pip could not get every wheel; its reason is above")


if __name__ == "__main__":
    main()
