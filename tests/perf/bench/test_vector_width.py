"""One flag narrows the vectors of every compiler. 128 bits can be tested on any x86 with AVX2."""

import json
import re
import shutil
import subprocess

import pytest

from portable.cli import main
from portable.perf.results.platforms import widest_vectors
from support import run_python

pytestmark = pytest.mark.skipif(
    widest_vectors() < 256 or not shutil.which("objdump"), reason="needs AVX2 and objdump"
)


def wide_registers(folder):
    """By each compiler's cache, whether any machine code there uses them."""
    found = {}
    for path in (each for each in folder.rglob("*") if each.is_file()):
        data, kind = path.read_bytes(), path.relative_to(folder).parts[:2]
        starts = [
            each.start()
            for each in re.finditer(rb"\x7fELF\x02\x01\x01.{9}[\x01\x03]\0>\0", data, re.S)
        ]
        for start in starts:
            (folder.parent / "code").write_bytes(data[start:])
            text = subprocess.run(
                ["objdump", "-d", folder.parent / "code"], capture_output=True
            ).stdout
            name = kind[1] if kind[0] == "portable" else kind[0]
            found[name] = found.get(name, False) or bool(re.search(rb"%[yz]mm", text))
    return found


@pytest.mark.full
@pytest.mark.parametrize("bits", [128, widest_vectors()])
def test_the_machine_code_keeps_to_the_width(bits, tmp_path):
    caches = {
        f"{name.upper()}_CACHE_DIR": tmp_path / "caches" / name
        for name in ("portable", "numba", "pocl")
    }
    flags = (
        "--case",
        "triad,n-body",
        "--size",
        4096,
        "--seconds",
        0,
        "--vector-bits",
        bits,
        "--json",
    )
    done = run_python("-m", "portable", "bench", *flags, env=caches)
    assert done.returncode == 0, done.stderr
    assert {each["vector_bits"] for each in json.loads(done.stdout)["backends"]} == {bits}
    assert wide_registers(tmp_path / "caches") == dict.fromkeys(
        ("numba", "opencl", "peers", "pocl"), bits > 128
    )


@pytest.mark.skipif(widest_vectors() == 512, reason="it has the widest")
def test_wider_vectors_than_there_are(capsys):
    assert main(["bench", "--vector-bits", "512"]) == 2
    assert "have 256 bits" in capsys.readouterr().err
