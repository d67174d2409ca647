"""The built-ins that the kernel language adds to Python."""

from .functions import Builtin

bitcast = Builtin("pt.bitcast", "bitcast(value, dtype): the same bits as a type of the same size.")
popcount = Builtin("pt.popcount", "popcount(integer): how many of its bits are set, as int64.")
clz = Builtin("pt.clz", "clz(integer): its leading zero bits, as int64; its width if it is 0.")
ctz = Builtin("pt.ctz", "ctz(integer): its trailing zero bits, as int64; its width if it is 0.")
load_word = Builtin(
    "pt.load_word",
    "load_word(bytes_view, index): the eight bytes from any index on, as a little-endian uint64.",
)
local = Builtin("pt.local", "local(shape, dtype): a zeroed private array of constant size.")
unlikely = Builtin(
    "pt.unlikely", "unlikely(condition): the condition, with a hint that it is seldom true."
)
prefetch = Builtin(
    "pt.prefetch", "prefetch(array, index): a hint that a CPU will soon use that element, if any."
)
scalar_range = Builtin(
    "pt.scalar_range", "As range, for a loop that a CPU should unroll rather than vectorise."
)

_SAME_BITS = "with the same bits on every backend."
exp = Builtin("pt.exp", f"exp(x), {_SAME_BITS}")
log = Builtin("pt.log", f"log(x): the natural logarithm, {_SAME_BITS}")
pow = Builtin("pt.pow", f"pow(x, y), {_SAME_BITS}")


def _atomic(name: str, values: str = ", value") -> Builtin:
    doc = f"atomic_{name}(array, index{values}): gives the element as it was before."
    return Builtin(f"pt.atomic_{name}", doc)


atomic_add, atomic_min, atomic_max = map(_atomic, ("add", "min", "max"))
atomic_and, atomic_or, atomic_xor, atomic_exchange = map(_atomic, ("and", "or", "xor", "exchange"))
atomic_load = _atomic("load", "")
atomic_compare_exchange = _atomic("compare_exchange", ", expected, value")

gather = Builtin("pt.gather", "gather(arrays, index): that element of each of a tuple of arrays.")
scatter = Builtin("pt.scatter", "scatter(arrays, index, values): the stores that match `gather`.")
