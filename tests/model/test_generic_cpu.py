"""Without AVX2 or FMA, LLVM splits the kernel's vectors. The numbers must stay right."""

import os
import subprocess
import sys

import pytest


@pytest.mark.slow
def test_forces_and_steps_are_right_on_a_generic_cpu(request):
    folder = request.path.parent
    tests = [
        f"{folder}/test_kernel.py::test_every_size_agrees_with_the_reference",
        f"{folder}/test_integrators.py::test_every_step_agrees_with_the_reference",
        f"{folder}/test_laws.py::test_every_function_is_numpys",
        f"{folder}/test_laws.py::test_real_powers_are_right_at_every_distance",
    ]
    result = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *tests],
        env={**os.environ, "NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stdout + result.stderr
