"""Regenerate the committed stubs from the .proto files, or check that they are current."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent
PACKAGE = Path("evrp_proto/v1")
PLUGINS = Path(sys.executable).parent


def stubs_in(root: Path) -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in (root / PACKAGE).glob("*_pb2*.py*")}


def generate() -> dict[str, bytes]:
    """The stubs by file name. Only files that declare a service get gRPC stubs."""
    sources = sorted((ROOT / PACKAGE).glob("*.proto"))
    services = [path for path in sources if "\nservice " in path.read_text(encoding="utf-8")]
    with tempfile.TemporaryDirectory() as out:
        for files, code, types in (
            (sources, "python", "mypy"),
            (services, "grpc_python", "mypy_grpc"),
        ):
            command = [
                *(sys.executable, "-m", "grpc_tools.protoc", f"--proto_path={ROOT}"),
                f"--plugin=protoc-gen-{types}={PLUGINS / f'protoc-gen-{types}'}",
                f"--{code}_out={out}",
                f"--{types}_out=quiet:{out}",
            ]
            subprocess.run([*command, *map(str, files)], check=True)
        return stubs_in(Path(out))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="change nothing; fail if stale")
    check = parser.parse_args().check
    fresh, committed = generate(), stubs_in(ROOT)
    stale = sorted(name for name in fresh | committed if fresh.get(name) != committed.get(name))
    if check and stale:
        print(f"Out of date: {', '.join(stale)}. Run `make stubs`.", file=sys.stderr)
        return 1
    for name in stale:
        if name in fresh:
            (ROOT / PACKAGE / name).write_bytes(fresh[name])
        else:
            (ROOT / PACKAGE / name).unlink()
    return 0


if __name__ == "__main__":
    sys.exit(main())
