"""The processor that Numba compiles for, as its variables name one."""

from __future__ import annotations

from llvmlite import binding


def target_within(bits: int) -> tuple[str, str]:
    """This processor's name, and its features without those that have wider vectors."""
    wider: tuple[str, ...] = ("avx512", "avx10", "evex512", "amx")
    if bits == 128:
        wider += ("avx", "fma", "f16c", "vaes", "vpclmul", "xop", "sha512", "sm3", "sm4")
    features = binding.get_host_cpu_features()
    for name in features:
        features[name] &= not name.startswith(wider)
    return binding.get_host_cpu_name(), features.flatten()
