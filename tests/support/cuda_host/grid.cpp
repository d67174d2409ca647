// Runs a grid on one host thread. A block's threads are fibres that yield at each barrier.
#include <ucontext.h>

struct Dim { unsigned x; };
extern "C" { Dim threadIdx, blockIdx, blockDim, gridDim; }

namespace {
constexpr unsigned STACK_BYTES = 256 * 1024;
// A context only starts a fibre. Switching by swapcontext would cost a system call each time.
using Place = void* [5];
struct Fibre { Place place; bool done, started; };
Fibre fibres[1024];
Place scheduler;
void (*body)(void**);
void** body_arguments;

[[gnu::noinline]] void jump(Place to) { __builtin_longjmp(to, 1); }

[[gnu::noinline]] void switch_to(Place from, Place to)
{
    if (!__builtin_setjmp(from)) jump(to);
}

void serve()
{
    for (;;) {
        body(body_arguments);
        fibres[threadIdx.x].done = true;
        switch_to(fibres[threadIdx.x].place, scheduler);
    }
}

[[gnu::noinline]] void start(unsigned thread)
{
    static char* stacks[1024];
    static ucontext_t context;
    if (!stacks[thread]) stacks[thread] = new char[STACK_BYTES];
    getcontext(&context);
    context.uc_stack = {stacks[thread], 0, STACK_BYTES};
    makecontext(&context, serve, 0);
    fibres[thread].started = true;
    setcontext(&context);
}

[[gnu::noinline]] void resume(unsigned thread)
{
    if (__builtin_setjmp(scheduler)) return;
    if (fibres[thread].started) jump(fibres[thread].place);
    start(thread);
}

// False if some threads ended while others waited at a barrier.
bool run_block(unsigned block)
{
    for (unsigned thread = 0; thread < block; ++thread) {
        fibres[thread].started &= fibres[thread].done;  // or it was left at a barrier
        fibres[thread].done = false;
    }
    // The order flips at each barrier and each block, so that a missing barrier shows.
    for (unsigned phase = blockIdx.x;; ++phase) {
        unsigned done = 0;
        for (unsigned turn = 0; turn < block; ++turn) {
            threadIdx.x = phase % 2 ? turn : block - 1 - turn;
            resume(threadIdx.x);
            done += fibres[threadIdx.x].done;
        }
        if (done) return done == block;
    }
}
}

extern "C" void __syncthreads() { switch_to(fibres[threadIdx.x].place, scheduler); }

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
