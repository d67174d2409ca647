"""Where the elements of an array lie, on a device or on the host. Nothing here moves any."""
