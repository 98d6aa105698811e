"""Single kernels give what NumPy gives, in 64 bits, with or without XLA's options."""

import os
import re
import subprocess
import sys
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import protogyny
from protogyny._support.progress import QUIET
from protogyny._support.xla import kernels
from protogyny._support.xla.kernels import compiled, vectorised

WEIGHTS = np.random.default_rng(0).random((6, 20))


def reductions(x, xp=jnp):
    sums = [xp.sin(x * row).sum() for row in WEIGHTS]
    return xp.stack([*sums, x.max(), (1 + x).prod(), (x * WEIGHTS).sum(axis=0).min()])


@pytest.mark.parametrize("kernel", [compiled, vectorised])
def test_a_kernel_gives_what_numpy_gives(kernel):
    x = np.random.default_rng(1).random(20)
    assert np.asarray(kernel(reductions)(x)) == pytest.approx(reductions(x, np), rel=1e-12)


def test_a_function_is_one_call():
    """If this fails after an upgrade of JAX, results are right but gradients are slower."""
    text = compiled(reductions).jitted.lower(np.ones(20)).compile().as_text()
    (only,) = re.findall(r" (call|fusion|reduce)\(", text.partition("\nENTRY")[2])
    assert only == "call"


@pytest.mark.parametrize(
    "drop",
    [
        lambda patch: patch.setitem(kernels._OPTIONS, "xla_an_option_that_has_gone", True),
        lambda patch: patch.setitem(sys.modules, "jax.experimental.xla_metadata", None),
    ],
    ids=["option", "module"],
)
def test_without_an_option_kernels_are_plain_and_say_so_once(drop, monkeypatch, capsys):
    monkeypatch.delenv(QUIET)
    monkeypatch.setattr(kernels, "_available", cache(kernels._available.__wrapped__))
    drop(monkeypatch)
    x = np.random.default_rng(1).random(20)
    for kernel in (compiled, vectorised):
        assert np.asarray(kernel(reductions)(x)) == pytest.approx(reductions(x, np), rel=1e-12)
    assert capsys.readouterr().err.count("Note: this JAX lacks") == 1


def test_a_program_that_turns_precision_down_is_refused():
    kernel = compiled(reductions)
    kernel(np.ones(20))
    for call in (lambda: kernel(np.ones(20)), lambda: protogyny.simulate("ellis-powers-2012")):
        with jax.enable_x64(False), pytest.raises(protogyny.InputError, match="needs 64 bits"):
            call()
    assert np.isfinite(protogyny.simulate("ellis-powers-2012", deterministic=True)["adults"]).all()


@pytest.mark.parametrize("first", ["", "import pytensor.link.jax.dispatch"], ids=["us", "pytensor"])
def test_pytensors_flags_cannot_lower_the_precision_whichever_is_loaded_first(first):
    program = f"""{first}
import protogyny.parts
import jax, pytensor.link.jax.dispatch
print(jax.numpy.ones(1).dtype, pytensor.tensor.scalar().dtype, pytensor.config.mode)
"""
    flags = os.environ | {"PYTENSOR_FLAGS": "floatX=float32,mode=FAST_COMPILE"}
    printed = subprocess.check_output([sys.executable, "-c", program], env=flags, text=True)
    assert printed.split() == ["float64", "float64", "FAST_COMPILE"]
