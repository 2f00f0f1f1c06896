"""Reports. Each is first a record of plain figures, which is its JSON; its page shows nothing else."""
