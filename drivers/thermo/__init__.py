"""Thermo iSeries and C series analysers, over C-Link."""
