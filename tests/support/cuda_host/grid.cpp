// Runs a grid on one host thread. A block's threads are fibres that yield at each barrier.
#include <ucontext.h>

#include <vector>

struct Dim { unsigned x; };
extern "C" { Dim threadIdx, blockIdx, blockDim, gridDim; }

namespace {
constexpr unsigned STACK_BYTES = 256 * 1024;
struct Fibre { ucontext_t context; bool done; char* stack = nullptr; };
Fibre fibres[1024];
ucontext_t scheduler;
void (*body)(void**);
void** body_arguments;

void start()
{
    body(body_arguments);
    fibres[threadIdx.x].done = true;
}

// False if some threads ended while others waited at a barrier.
bool run_block(unsigned block)
{
    for (unsigned thread = 0; thread < block; ++thread) {
        Fibre& fibre = fibres[thread];
        if (!fibre.stack) fibre.stack = new char[STACK_BYTES];
        getcontext(&fibre.context);
        fibre.context.uc_stack = {fibre.stack, 0, STACK_BYTES};
        fibre.context.uc_link = &scheduler;
        fibre.done = false;
        makecontext(&fibre.context, start, 0);
    }
    // The order flips at each barrier and each block, so that a missing barrier shows.
    for (unsigned phase = blockIdx.x;; ++phase) {
        unsigned done = 0;
        for (unsigned turn = 0; turn < block; ++turn) {
            threadIdx.x = phase % 2 ? turn : block - 1 - turn;
            swapcontext(&scheduler, &fibres[threadIdx.x].context);
            done += fibres[threadIdx.x].done;
        }
        if (done) return done == block;
    }
}
}

extern "C" void __syncthreads() { swapcontext(&fibres[threadIdx.x].context, &scheduler); }

extern "C" int run_grid(void (*thread)(void**), void** arguments, unsigned grid, unsigned block,
                        int barriers)
{
    gridDim.x = grid, blockDim.x = block;
    body = thread, body_arguments = arguments;
    for (blockIdx.x = grid; blockIdx.x-- > 0;) {
        if (barriers) {
            if (!run_block(block)) return 1;
        } else {
            for (threadIdx.x = block; threadIdx.x-- > 0;) thread(arguments);
        }
    }
    return 0;
}
