"""Which of a kernel's checks, atomics and clearings a launch can do without.

The compiler does not know a launch's numbers, so a proof ends in a *condition* on them, which the
host tests: `a[i]` is safe if the range starts at 0 or above and ends at `len(a)` or below.

    formulas.py      a value as an expression that the host can work out
    polynomials.py   the integers that proofs are about, and the conditions that they end in
    terms.py         each value as a polynomial, with what is known of its terms
    proofs.py        the search for a proof that a polynomial is not negative
    ownership.py     whether each item keeps to elements of its own
    clearing.py      whether scratch is written before it is read
    needs.py         all of those, for each site
    probes.py        what the host needs to find two items that race, or one that fails
"""
