"""Built-ins for the library's own kernel-language code. They check nothing."""

from portable.errors import PortableError
from portable.language.functions import Builtin

quotient = Builtin("quotient", "Integer division toward zero. The divisor is not 0 or -1.")
remainder = Builtin("remainder", "What `quotient` leaves, with the dividend's sign.")
raw_shift_left = Builtin("raw_shift_left", "x << n, for n within x's width.")
raw_shift_right = Builtin("raw_shift_right", "x >> n, for n within x's width.")
raw_cast = Builtin("raw_cast", "raw_cast(x, dtype), for a float that the integer type can hold.")
raw_floor = Builtin("raw_floor", "The floor of a float, as a float.")
fma = Builtin("fma", "fma(a, b, c): a * b + c, rounded once.")
devices_fmod = Builtin("devices_fmod", "C's fmod, which is exact but slow.")
devices_pow = Builtin("devices_pow", "C's pow, whose last bits are the device's own.")
raw_trunc = Builtin("raw_trunc", "A float rounded toward zero, as a float.")
dtype_of = Builtin("dtype_of", "The NumPy scalar type of a number.")
float_digits = Builtin("float_digits", "float_digits(dtype): a literal. It refuses other types.")
bits_of = Builtin("bits_of", "The width of a number's type, as a literal.")

group_index = Builtin("group_index", "Which group of the launch this is.")
item_range = Builtin("item_range", "As `range`, where each iteration runs an item of its own.")
member_index = Builtin("member_index", "Which thread of its group this is.")
group_size = Builtin("group_size", "How many threads a group has.")
barrier = Builtin("barrier", "Wait for the whole group, and see its stores.")

# A reduction's value may be a nest of tuples. It is kept in a nest of arrays, one per number.
private_arrays = Builtin("private_arrays", "private_arrays(like, size): uninitialised, per thread.")
shared_arrays = Builtin("shared_arrays", "shared_arrays(like, size): uninitialised, per group.")
identity = Builtin("identity", "identity(reduction): the value that changes nothing.")
adding = Builtin("adding", "adding(dtype): the reduction that adds in that type.")
combine = Builtin("combine", "combine(reduction, a, b): the two merged.")
lift = Builtin("lift", "lift(reduction, value, position): a kernel's result, ready to combine.")

fast_scratch = Builtin("fast_scratch", "fast_scratch(words): a team's memory, on chip.")
enter_team = Builtin("enter_team", "enter_team(rank, league, words): the team, from here on.")
as_bits = Builtin("as_bits", "as_bits(array[, dtype]): its memory as unsigned integers.")
raw_rint = Builtin("raw_rint", "A float rounded to a whole one. A tie goes to the even one.")

# For a GPU. The threads work in runs of `width` neighbours, a constant. See `ir.Effect`.
warp_size = Builtin("warp_size", "The widest run that the team can use, as a literal.")
from_lane = Builtin("from_lane", "from_lane(value, lane, width): the value that another lane has.")
from_partner = Builtin("from_partner", "from_partner(value, bits, width): that of lane ^ bits.")
from_below = Builtin("from_below", "from_below(value, lanes, width): that of an earlier lane.")
ballot = Builtin("ballot", "ballot(truth, width): a uint32 with each lane's truth as a bit.")
warp_barrier = Builtin("warp_barrier", "warp_barrier(width): wait for the run, and see its stores.")
device_fence = Builtin("device_fence", "Other groups see earlier stores before later ones.")
pause = Builtin("pause", "Let other groups of a GPU run for a moment.")
has_failed = Builtin("has_failed", "Whether a check of this launch, or of an earlier one, has.")
mirrored = Builtin(
    "mirrored", "mirrored(own, other): `own`, which is `other` in a square's mirror."
)
each_member = Builtin(
    "each_member",
    "each_member(helper, *arguments): every thread of the team runs it, between barriers. "
    "Results that differ may only go to another such helper.",
)
call_parts = Builtin(
    "call_parts", "call_parts(parts, index, leaves): the kernels of a fused launch."
)
require_fit = Builtin(
    "require_fit", "require_fit(arrays, value): a scan's `out` can hold the value."
)


class Refusal(Builtin):
    """Called with a condition, it is an `assert` that raises an error of its own."""

    def __init__(self, error: type[PortableError], cause: str) -> None:
        super().__init__(cause, "refusal(condition): the item ends unless the condition holds.")
        self.error, self.cause = error, cause
