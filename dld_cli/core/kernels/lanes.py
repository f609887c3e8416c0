"""16 float32 values that move as one, for use in kernels. `intrinsics` defines each operation.

Loops written with them are vectorised by construction. LLVM maps them to whatever the host has: one AVX-512
register, two of AVX2 or four of NEON. `+`, `-`, `*` and `/` work between such values.
"""

from dld_cli.core.kernels.compiler import intrinsic

WIDTH = 16

load, store, spread = map(intrinsic, ("load", "store", "spread"))
larger, smaller, root, exp2 = map(intrinsic, ("larger", "smaller", "root", "exp2"))
total, highest, lowest = map(intrinsic, ("total", "highest", "lowest"))
at_most, where_less, first_lane = map(intrinsic, ("at_most", "where_less", "first_lane"))
