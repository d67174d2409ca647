"""`portable bench`: what to run, and the run itself."""
