import shutil
import subprocess
import sys
from pathlib import Path


def test_stubs_that_lag_behind_the_proto_files_are_noticed_and_regenerated(tmp_path):
    copy = shutil.copytree(Path(__file__).parents[2] / "proto", tmp_path / "proto")
    with (copy / "evrp_proto/v1/order.proto").open("a") as file:
        file.write("message Parcel {}\n")

    def generate(*flags):
        command = [sys.executable, copy / "generate.py", *flags]
        return subprocess.run(command, capture_output=True, text=True)

    stale = generate("--check")
    assert (stale.returncode, "order_pb2.py" in stale.stderr) == (1, True)
    assert generate().returncode == 0
    assert "class Parcel" in (copy / "evrp_proto/v1/order_pb2.pyi").read_text()
    assert generate("--check").returncode == 0
