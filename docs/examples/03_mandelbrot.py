"""A range of two dimensions, whose items each run a loop of their own length."""

import sys

import portable as pt

STEPS = 60
ROWS = 601 if len(sys.argv) > 1 else 61
SPACING = pt.float32(2.4 / (ROWS - 1))


@pt.kernel
def escape_time(row, column, image):
    x, y = pt.float32(column) * SPACING - 2.2, pt.float32(row - ROWS // 2) * SPACING
    c, z, steps = pt.complex64(complex(x, y)), pt.complex64(0), 0
    while steps < STEPS and z.real * z.real + z.imag * z.imag < 4:
        z, steps = z * z + c, steps + 1
    image[row, column] = steps


image = pt.View.empty((ROWS, ROWS * 5 // 4), pt.int32)
pt.parallel_for(image.shape, escape_time, image)
steps = image.numpy()
area = (steps == STEPS).sum() * SPACING**2
assert (steps == steps[::-1]).all()
assert 1.4 < area < 1.7  # the set's own is about 1.51
print(f"the area that has not escaped is {area:.2f}")

if len(sys.argv) > 1:  # the name of a picture, which needs Matplotlib
    from matplotlib import pyplot

    pyplot.imsave(sys.argv[1], (steps % STEPS) ** 0.5, cmap="magma")
