"""Files, the console, lazy imports and facts about the host. Nothing here knows of kernels."""
