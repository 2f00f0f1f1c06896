"""A slow, plain model of the method, and random logbooks to hold the product against it.

`timeline`, `values` and `budget` are the model. They import nothing of the product, and remember nothing.
`logbooks` makes the entries, and `comparing` gives them to both.
"""
