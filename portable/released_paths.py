"""Where each module of the first release is now. Its old import path still leads there."""

import functools

_MOVES = """
algorithms.kmers.command=algorithms.kmers.commands.kmers
algorithms.kmers.counting=algorithms.kmers.commands.counting
algorithms.kmers.inputs=algorithms.kmers.commands.inputs
algorithms.kmers.spectrum=algorithms.kmers.commands.spectrum
algorithms.multiple_lcs.watch=algorithms.multiple_lcs.incumbent
algorithms.pairwise.batches=algorithms.pairwise.many.distances+algorithms.pairwise.many.matrix
algorithms.pairwise.distance_command=algorithms.pairwise.commands.distance
algorithms.pairwise.gap_command=algorithms.pairwise.commands.gap
algorithms.pairwise.gap_table=algorithms.pairwise.commands.gap_table
algorithms.pairwise.lcs_command=algorithms.pairwise.commands.lcs
algorithms.pairwise.pace=algorithms.pairwise.throttle
algorithms.pairwise.records=algorithms.pairwise.commands.records
algorithms.reading.stretches=algorithms.reading.chunks arguments=launch.arguments+support.host
backend=runtime.backend cache=runtime.cache comparison=diagnostics.comparison
compiler.arithmetic=compiler.library.arithmetic compiler.arrays=compiler.lowering.arrays
compiler.atomics=compiler.lowering.atomics compiler.bounds=compiler.lowering.bounds
compiler.builder=compiler.lowering.builder compiler.builtins=compiler.lowering.builtins
compiler.bundles=compiler.lowering.gather_scatter compiler.collectives=compiler.library.collectives
compiler.conversion=compiler.lowering.conversion compiler.debugging=compiler.frontend.debugging
compiler.elementary=compiler.library.elementary compiler.emulation=compiler.passes.emulation
compiler.expressions=compiler.frontend.expressions
compiler.fingerprints=compiler.frontend.fingerprints
compiler.generators=compiler.frontend.generators compiler.intrinsics=compiler.library.intrinsics
compiler.mathematics=compiler.lowering.mathematics compiler.operators=compiler.lowering.operators
compiler.outside=compiler.frontend.free_variables compiler.packing=compiler.passes.packing
compiler.primitives=compiler.lowering.primitives compiler.promotion=compiler.types.promotion
compiler.prune=compiler.dead_code compiler.reductions=compiler.lowering.reductions
compiler.scratch=compiler.lowering.scratch compiler.session=compiler.frontend.session
compiler.sharing=compiler.lowering.sharing compiler.soft_float=compiler.library.soft_float
compiler.source=compiler.frontend.source compiler.statements=compiler.frontend.statements
compiler.surroundings=compiler.lowering.implicit_arguments compiler.teams=compiler.lowering.teams
compiler.values=compiler.types.values compiler.variables=compiler.frontend.variables
console=support.console dtypes=language.dtypes features=runtime.features files=support.files
functions=language.functions info=cli.devices interop=views.importing+views.exporting
layout=views.layout lazy=support.lazy memory=runtime.memory+support.host
perf.agenda=perf.bench.agenda perf.analysis.predict=perf.reports.predict
perf.baselines.numba_ants=perf.baselines.numba.ants
perf.baselines.numba_blocks=perf.baselines.numba.blocks
perf.baselines.numba_counting=perf.baselines.numba.counting
perf.baselines.numba_enumeration=perf.baselines.numba.enumeration
perf.baselines.numba_intrinsics=perf.baselines.numba.intrinsics
perf.baselines.numba_kernels=perf.baselines.numba.kernels
perf.baselines.numba_table=perf.baselines.numba.table perf.bench_command=perf.bench.command
perf.benchmark=perf.bench.benchmark perf.check.interpreter=perf.check.fuzzing.interpreter
perf.check.programs=perf.check.fuzzing.programs
perf.cases.user=perf.harness.user_cases
perf.command_times=perf.studies.command_times perf.contest=perf.harness.contest
perf.experiments.inputs=perf.inputs.problems perf.experiments.seqfile=perf.inputs.seqfile
perf.kmers=perf.studies perf.kmers.inputs=perf.inputs.genomes
perf.kmers.programs=perf.peers.programs perf.kmers.study=perf.studies.kmers
perf.listing=perf.inputs.listing perf.mpi=perf.studies perf.mpi.study=perf.studies.mpi
perf.multiple_lcs=perf.studies perf.multiple_lcs.plain=perf.oracles.many_strings
perf.multiple_lcs.study=perf.studies.multiple_lcs perf.pairwise=perf.studies
perf.pairwise.cases=perf.studies.pairwise perf.pairwise.inputs=perf.inputs.pairs
perf.pairwise.peers=perf.peers.libraries perf.pairwise.plain=perf.oracles.bit_vectors
perf.pairwise.processes=perf.studies.processes perf.pairwise.study=perf.studies.cache_oblivious
perf.phases=perf.harness.phases perf.runner=perf.harness.runner perf.sections=perf.harness.sections
perf.startup=perf.studies.startup perf.steal=perf.harness.steal plan=launch.plan
plugins=support.plugins policies=language.policies prepared=launch.prepared
profiling=runtime.profiling reduce=launch.reductions.reduce reducers=language.reducers
scan=launch.reductions.scan
selection=runtime.selection shapes=compiler.library shapes.cpu=schedules.cpu
shapes.gpu=schedules.gpu shapes.items=schedules.items shapes.teams=schedules.teams
shortcut=launch.repeats.loops signature=launch.signature specialised=launch.specialised
staging=views.staging std.random=compiler.library.philox team_launch=launch.team_scratch
transfer=views.transfer translations=runtime.translations tuning=runtime.tuning view=views.view
"""


@functools.cache
def moved_modules() -> dict[str, str]:
    pairs = (each.split("=") for each in _MOVES.split())
    return {old: new.replace("+", " ") for old, new in pairs}
