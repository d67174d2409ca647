"""The methods for many strings: their quality, and plain versions that check them."""
