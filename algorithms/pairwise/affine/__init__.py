"""Alignment with affine gaps: Gotoh's recurrence, in linear memory."""
