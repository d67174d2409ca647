from portable.cli.dispatch import run_process

run_process()
