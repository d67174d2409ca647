from portable.cli import run_process

run_process()
