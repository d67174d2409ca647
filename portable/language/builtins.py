# mypy: allow-untyped-defs
"""The built-ins that the kernel language adds to Python. A misuse raises `KernelError`."""

from .functions import builtin


@builtin
def bitcast(value, dtype):
    """Returns the bits of `value`, read as a `dtype` of the same size.

    Example:
        >>> bits = pt.kernel(lambda i: pt.bitcast(pt.float32(1), pt.int32))
        >>> hex(pt.parallel_reduce(1, bits))
        '0x3f800000'
    """


@builtin
def popcount(integer):
    """Returns how many bits of `integer` are set, as an int64.

    Example:
        >>> print(pt.parallel_reduce(1, pt.kernel(lambda i: pt.popcount(0b1011))))
        3
    """


@builtin
def clz(integer):
    """Returns the number of leading zero bits of `integer`, or its width if it is 0.

    Example:
        >>> print(pt.parallel_reduce(1, pt.kernel(lambda i: pt.clz(pt.uint8(3)))))
        6
    """


@builtin
def ctz(integer):
    """Returns the number of trailing zero bits of `integer`, or its width if it is 0.

    Example:
        >>> print(pt.parallel_reduce(1, pt.kernel(lambda i: pt.ctz(40))))
        3
    """


@builtin
def load_word(array, index):
    """Returns eight bytes of a 1-D `array` of bytes, from any `index` on, as one uint64.

    The first byte is the lowest. All eight must lie inside the array.

    Example:
        >>> word = pt.kernel(lambda i, text: pt.load_word(text, 1))
        >>> hex(pt.parallel_reduce(1, word, np.arange(9, dtype=np.uint8)))
        '0x807060504030201'
    """


@builtin
def local(shape, dtype):
    """Returns a zeroed array that belongs to one iteration alone.

    `shape` is a constant or a tuple of them, and `dtype` is float64 if it is left out. The array
    has at most 65,536 bytes, and cannot be returned.

    Example:
        >>> @pt.kernel
        ... def commonest(i, digits):
        ...     counts = pt.local(10, pt.int32)
        ...     for j in range(len(digits)):
        ...         counts[digits[j]] += 1
        ...     return max(counts[digit] for digit in range(10))
        >>> print(pt.parallel_reduce(1, commonest, np.array([7, 1, 7])))
        2
    """


@builtin
def unlikely(condition):
    """Returns `condition` as a bool, with a hint to the compiler that it is seldom true.

    Example:
        >>> rare = pt.kernel(lambda i: 1 if pt.unlikely(i == 5) else 0)
        >>> print(pt.parallel_reduce(1000, rare))
        1
    """


@builtin
def prefetch(array, index):
    """Hints to a CPU that an element of a 1-D `array` will soon be used. Returns nothing.

    `index` may lie outside the array. A GPU ignores the hint.

    Example:
        >>> @pt.kernel
        ... def look_up(i, table, keys):
        ...     pt.prefetch(table, keys[min(i + 8, len(keys) - 1)])
        ...     return table[keys[i]]
        >>> print(pt.parallel_reduce(2, look_up, np.arange(9), np.array([3, 8])))
        11
    """


@builtin
def scalar_range(start, stop, step):
    """As `range`, for a `for` loop that a CPU should unroll and not vectorise.

    `start` and `step` may be left out, as there. Returns the same indices.

    Example:
        >>> @pt.kernel
        ... def triangle(i):
        ...     total = 0
        ...     for j in pt.scalar_range(5):
        ...         total += j
        ...     return total
        >>> print(pt.parallel_reduce(1, triangle))
        10
    """


@builtin
def exp(x):
    """Returns e to the power `x`, in the float type of `x`.

    It keeps the bits of release 0.1. `math.exp` is quicker, and may differ in the last one.

    Example:
        >>> print(pt.parallel_reduce(1, pt.kernel(lambda i: pt.exp(1.0))))
        2.718281828459045
    """


@builtin
def log(x):
    """Returns the natural logarithm of `x`, in its float type. That of a negative number is NaN.

    It keeps the bits of release 0.1. `math.log` is quicker, and may differ in the last one.

    Example:
        >>> print(pt.parallel_reduce(1, pt.kernel(lambda i: pt.log(2.0))))
        0.6931471805599453
    """


@builtin
def pow(x, y):
    """Returns `x` to the power `y`, as a float, with the special cases of C's `pow`.

    It is the same as `math.pow`, but `fastmath=True` never makes it the device's own.

    Example:
        >>> print(pt.parallel_reduce(1, pt.kernel(lambda i: pt.pow(4.0, 2.5))))
        32.0
    """


@builtin
def fma(a, b, c):
    """Returns `a * b + c`, rounded once, as a float. The bits are the same on every backend.

    Example:
        >>> print(pt.parallel_reduce(1, pt.kernel(lambda i: pt.fma(0.1, 10.0, -1.0))))
        5.551115123125783e-17
    """


@builtin
def atomic_add(array, index, value):
    """Adds `value` to `array[index]`, in one indivisible step.

    `array` has 32- or 64-bit numbers. `index` is a tuple if it has several dimensions.
    Returns the element as it was before.

    Example:
        >>> @pt.kernel
        ... def update(i, cell):
        ...     pt.atomic_add(cell, 0, i)
        >>> cell = np.array([10])
        >>> pt.parallel_for(4, update, cell)
        >>> print(cell)
        [16]
    """


@builtin
def atomic_min(array, index, value):
    """Lowers `array[index]` to `value` if that is less, in one indivisible step.

    `array` has 32- or 64-bit numbers. `index` is a tuple if it has several dimensions.
    Returns the element as it was before.

    Example:
        >>> @pt.kernel
        ... def update(i, cell):
        ...     pt.atomic_min(cell, 0, i + 2)
        >>> cell = np.array([10])
        >>> pt.parallel_for(4, update, cell)
        >>> print(cell)
        [2]
    """


@builtin
def atomic_max(array, index, value):
    """Raises `array[index]` to `value` if that is more, in one indivisible step.

    `array` has 32- or 64-bit numbers. `index` is a tuple if it has several dimensions.
    Returns the element as it was before.

    Example:
        >>> @pt.kernel
        ... def update(i, cell):
        ...     pt.atomic_max(cell, 0, i)
        >>> cell = np.array([0])
        >>> pt.parallel_for(4, update, cell)
        >>> print(cell)
        [3]
    """


@builtin
def atomic_and(array, index, value):
    """Does `array[index] &= value`, in one indivisible step.

    `array` has 32- or 64-bit integers. `index` is a tuple if it has several dimensions.
    Returns the element as it was before.

    Example:
        >>> @pt.kernel
        ... def update(i, cell):
        ...     pt.atomic_and(cell, 0, ~(1 << i))
        >>> cell = np.array([31])
        >>> pt.parallel_for(4, update, cell)
        >>> print(cell)
        [16]
    """


@builtin
def atomic_or(array, index, value):
    """Does `array[index] |= value`, in one indivisible step.

    `array` has 32- or 64-bit integers. `index` is a tuple if it has several dimensions.
    Returns the element as it was before.

    Example:
        >>> @pt.kernel
        ... def update(i, cell):
        ...     pt.atomic_or(cell, 0, 1 << i)
        >>> cell = np.array([0])
        >>> pt.parallel_for(4, update, cell)
        >>> print(cell)
        [15]
    """


@builtin
def atomic_xor(array, index, value):
    """Does `array[index] ^= value`, in one indivisible step.

    `array` has 32- or 64-bit integers. `index` is a tuple if it has several dimensions.
    Returns the element as it was before.

    Example:
        >>> @pt.kernel
        ... def update(i, cell):
        ...     pt.atomic_xor(cell, 0, 1 << i)
        >>> cell = np.array([1])
        >>> pt.parallel_for(4, update, cell)
        >>> print(cell)
        [14]
    """


@builtin
def atomic_exchange(array, index, value):
    """Stores `value` in `array[index]`, in one indivisible step.

    `array` has 32- or 64-bit numbers. `index` is a tuple if it has several dimensions.
    Returns the element as it was before.

    Example:
        >>> @pt.kernel
        ... def update(i, cell):
        ...     pt.atomic_exchange(cell, 0, 7)
        >>> cell = np.array([0])
        >>> pt.parallel_for(4, update, cell)
        >>> print(cell)
        [7]
    """


@builtin
def atomic_load(array, index):
    """Returns `array[index]`, which other iterations may be changing atomically.

    `array` has 32- or 64-bit numbers.

    Example:
        >>> peek = pt.kernel(lambda i, cell: pt.atomic_load(cell, 0))
        >>> print(pt.parallel_reduce(1, peek, np.array([7])))
        7
    """


@builtin
def atomic_compare_exchange(array, index, expected, value):
    """Stores `value` in `array[index]` if that has the bits of `expected`, in one step.

    `array` has 32- or 64-bit numbers. Returns the element as it was before.

    Example:
        >>> @pt.kernel
        ... def wins(i, owner):
        ...     return pt.atomic_compare_exchange(owner, 0, -1, i) == -1
        >>> print(pt.parallel_reduce(100, wins, np.array([-1])))
        1
    """


@builtin
def gather(arrays, index):
    """Returns a tuple with the element at `index` of each of a tuple of `arrays`.

    Example:
        >>> row = pt.kernel(lambda i, columns: pt.gather(columns, i))
        >>> columns = np.array([1, 2]), np.array([0.5, 4.0])
        >>> print(*pt.parallel_reduce(2, row, columns, reducer=(pt.Sum, pt.Max)))
        3 4.0
    """


@builtin
def scatter(arrays, index, values):
    """Stores each of a tuple of `values` at `index` in one of a tuple of `arrays`.

    It undoes `pt.gather`, and returns nothing.

    Example:
        >>> powers = pt.kernel(lambda i, columns: pt.scatter(columns, i, (i**2, i**3)))
        >>> columns = np.zeros(3, int), np.zeros(3, int)
        >>> pt.parallel_for(3, powers, columns)
        >>> print(*columns)
        [0 1 4] [0 1 8]
    """
