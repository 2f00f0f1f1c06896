"""Desk methods for a network's metrologist. The daemon imports none of them."""
