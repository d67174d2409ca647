"""A scan gives each prime its place in a packed list, which a second launch then fills."""

import portable as pt

LIMIT = 10_000


@pt.func
def is_prime(number):
    divisor = 2
    while divisor * divisor <= number and number % divisor:
        divisor += 1
    return number >= 2 and divisor * divisor > number


@pt.kernel
def keep_prime(number, primes, places):
    if is_prime(number):
        primes[places[number]] = number


places = pt.View.empty(LIMIT, pt.int64)
count = pt.parallel_scan(LIMIT, lambda number: is_prime(number), out=places)
primes = pt.View.empty(count, pt.int32)
pt.parallel_for(LIMIT, keep_prime, primes, places)
assert (count, primes[0], primes[count - 1]) == (1229, 2, 9973)
print(count, "primes, ending with", primes[count - 3 :].numpy())
