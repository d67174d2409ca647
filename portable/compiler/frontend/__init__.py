"""From a function's source to its typed IR, by way of `lowering`."""
