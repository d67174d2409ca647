"""`portable check`: testing and timing a device with only the installed package."""
