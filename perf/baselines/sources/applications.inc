// Whole programs, for OpenMP, OpenCL and CUDA. Multiplications and additions may be fused, but
// divisions and square roots are exact. Only where KERNEL is defined do they bring their launches.
#include "arithmetic.h"
#include "docking.h"
#include "n_body.h"
#include "transpose.h"
#ifdef HAS_FLOAT64
#include "heat.h"
#include "lookup.h"
#include "sparse.h"
#endif
