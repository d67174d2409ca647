"""The device's side of counting: count[x] = the number of i for which text[i : i + k] == x.

`windows.py` packs the text, tallies its windows by bucket, and writes each key to its bucket. That
is three passes over n letters, and one scattered store for each. `hashing.py` then counts each
bucket in a table that fits the cache, at about one probe for each key.

A k-mer's key is `words` uint64s with two bits a letter, the first letter highest, so keys compare
as the k-mers do. Its bucket is its first bits. A block is 32 letters, or the windows that start at
them.
"""
