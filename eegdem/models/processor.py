"""What this machine's processor can do for a network. It needs no TensorFlow."""

import os
import re
from contextlib import suppress
from pathlib import Path

_CPU_INFO = Path("/proc/cpuinfo")


def has_bfloat16() -> bool:
    """Whether TensorFlow's kernels would find bfloat16 instructions here, and not emulate them."""
    allowed = os.environ.get("ONEDNN_MAX_CPU_ISA") or os.environ.get("DNNL_MAX_CPU_ISA") or "ALL"
    if not re.search("BF16|FP16|AMX|AVX10|ALL|DEFAULT", allowed.upper()):
        return False
    with suppress(OSError):
        return bool(re.search(r"\b(avx512|amx)_bf16\b", _CPU_INFO.read_text()))
    return False
