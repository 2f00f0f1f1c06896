"""Other people's files, in and out: tables, loggers' time series, and exports."""
