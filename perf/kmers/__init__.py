"""The k-mer counter against Jellyfish and KMC, as whole processes."""
