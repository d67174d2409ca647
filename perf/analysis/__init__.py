"""From rows to figures. Only `frames`, `models` and `ranks` need the extra `perf`."""
