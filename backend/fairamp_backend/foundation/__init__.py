"""What every part of the backend may use: array types, errors, child processes and the data folder."""
