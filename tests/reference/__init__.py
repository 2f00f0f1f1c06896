"""A slow, plain model of the method, and random logbooks to hold the product against it.

`timeline`, `values`, `budget` and `gases` are the model. It imports nothing of the product, and remembers
nothing. `logbooks` makes the entries, and `comparing` gives them to both.
"""
