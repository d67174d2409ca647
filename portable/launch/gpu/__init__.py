"""What only the launches of a GPU need: their schedules, their grids and their assumptions."""
