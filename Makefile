PYTHON ?= python3
ARGS ?=

# CuPy is large, so the benchmark takes it only where there is a driver, and for that driver.
CUDA := $(shell nvidia-smi 2>/dev/null | sed -n 's/.*CUDA Version: \(1[23]\).*/,cuda\1/p')
SOURCE := portable backends algorithms perf
DEV := .venv/bin
export PORTABLE_DATA ?= $(abspath ../shared/data)
# The algorithms, on devices from which float64 and 64-bit atomics are withheld. The first is Intel's
# runtime with a GPU's schedules.
LESSER := tests/algorithms -k lesser --backend lesser --backend lesser-cpu --backend lesser-oclgrind
# The algorithms on the two simulators of a GPU, which are slow.
SIMULATED := algorithms and (oclgrind or ptx)
BITS := tests/conformance/test_known_bits.py $(addprefix tests/conformance/test_,operand_order.py \
	reproducible.py matrices.py random_and_elementary.py)

# CUDA 13's first NVRTC, which many machines with a GPU have.
OLD_NVRTC := $(abspath .venv/nvrtc-13.0/nvidia/cu13/lib)

.PHONY: results rehearse docs serve-docs fuzz layout bench bench-full bench-pairwise test test-platforms test-arm test-full conformance check-install lint clean

bench: .venv-bench/installed
	.venv-bench/bin/portable bench --quick --out results $(ARGS)

bench-full: .venv-bench/installed
	.venv-bench/bin/pip install --quiet --editable ".[intel,peers,frameworks]"
	.venv-bench/bin/portable bench --out results $(ARGS)

bench-pairwise: .venv-bench/installed
	.venv-bench/bin/pip install --quiet --editable ".[peers]"
	.venv-bench/bin/portable bench --case pairwise $(ARGS)

test: lint
	$(DEV)/pytest -q -n auto -k "not ($(SIMULATED))" $(ARGS)

test-platforms: .venv/torch $(OLD_NVRTC)
	$(DEV)/pytest -q -n auto tests/algorithms -k "$(SIMULATED)" $(ARGS)
	$(DEV)/pytest -q --full --backend numba --backend opencl tests/views/test_torch.py $(ARGS)
	$(DEV)/pytest -q -n auto --backend intel --backend intel-gpu --backend ptx-oldest \
		-k "(intel or ptx-oldest) and not (algorithms and (intel-gpu or ptx-oldest))" $(ARGS)
	$(DEV)/pytest -q -n auto --full tests/perf/bench/test_main_job.py $(ARGS)
	$(DEV)/pytest -q -n auto --full -m full -k "not every_trial" \
		tests/perf/check/test_check.py tests/test_device_runs.py $(ARGS)
	$(DEV)/pytest -q -n auto --device ptx-newest tests/conformance tests/launch tests/calls $(ARGS)
	LD_PRELOAD=$(OLD_NVRTC)/libnvrtc.so.13 LD_LIBRARY_PATH=$(OLD_NVRTC) PORTABLE_TEST_NVRTC=13.0 \
		$(DEV)/pytest -q -n auto --backend ptx tests/backends/test_cuda.py tests/launch/grids \
		tests/perf/bench/test_counts.py $(ARGS)
	$(DEV)/pytest -q -n auto $(LESSER) $(ARGS)

# The tests of bits, on aarch64 under emulation.
test-arm: layout .venv/installed
	scripts/test-arm $(BITS) $(ARGS)

# Compiled kernels stay in memory, so the tests run in parts.
test-full: lint docs .venv/torch
	$(DEV)/pytest -q -n auto --full tests/conformance $(ARGS)
	$(DEV)/pytest -q -n auto --full tests/algorithms $(ARGS)
	$(DEV)/pytest -q -n auto --full --ignore tests/conformance --ignore tests/algorithms $(ARGS)
	$(DEV)/pytest -q -n auto --full -m "not full" $(LESSER) $(ARGS)

conformance: .venv/installed
	$(DEV)/pytest -q -n auto tests/conformance --backend $(BACKEND) $(ARGS)

# The two commands for a GPU, with the PTX executor in its place. Their times mean nothing.
rehearse: export PYTHONPATH = $(abspath scripts/rehearsal)
rehearse: .venv/installed
	$(DEV)/portable check --backend cuda --backend numba --seconds 0 --out build/rehearsal
	$(DEV)/pytest -q --device cuda $(ARGS)

check-install:
	scripts/check-install $(PYTHONS)

fuzz: .venv/installed
	$(DEV)/portable fuzz --programs 20000 $(ARGS)
	$(DEV)/portable fuzz --programs 2000 --gpu-schedules $(ARGS)
	$(DEV)/portable fuzz --programs 5000 --faulty $(ARGS)
	$(DEV)/portable fuzz --programs 1000 --faulty --gpu-schedules $(ARGS)

# The manual's figures. It needs the system's packages jellyfish and kmc.
results: .venv/installed
	$(DEV)/pip install --quiet --editable ".[peers]"
	$(DEV)/python scripts/results.py

docs: layout .venv/installed
	$(DEV)/mkdocs build

# The site's search needs a server.
serve-docs: docs
	$(DEV)/python -m http.server --bind 127.0.0.1 --directory build/site $(ARGS)

# Tools that read the source do not follow the folders' mapping, so they get the installed layout.
layout:
	rm -rf build/layout && mkdir -p build/layout
	cp -R portable build/layout && cp -R backends algorithms perf build/layout/portable

lint: layout .venv/installed
	$(DEV)/ruff check .
	$(DEV)/ruff format --check .
	cd build/layout && ../../$(DEV)/mypy --config-file ../../pyproject.toml --cache-dir ../mypy -p portable
	cd build/layout && ../../$(DEV)/lint-imports ../../pyproject.toml --no-cache

.venv/installed: EXTRAS = dev
# Compiling all of the tests' libraries would take a minute, and only these are imported often.
.venv/installed: PIP_FLAGS = --no-compile
.venv/installed: OFTEN = $(addprefix .venv/lib/*/site-packages/,numpy numba llvmlite pyopencl mpi4py)
.venv-bench/installed: EXTRAS = pocl,perf$(CUDA)
%/installed: pyproject.toml
	$(PYTHON) -m venv $*
	$*/bin/pip install --quiet $(PIP_FLAGS) --editable ".[$(EXTRAS)]"
	$*/bin/python -m compileall -q -j 0 -x '/tests?/' $(SOURCE) $(OFTEN)
	touch $@

.venv/torch: .venv/installed
	$(DEV)/pip install --quiet --editable ".[torch]"
	touch $@

$(OLD_NVRTC): | .venv/installed
	$(DEV)/pip install --quiet --no-deps --target .venv/nvrtc-13.0 "nvidia-cuda-nvrtc==13.0.*"

clean:
	rm -rf .venv .venv-bench build
