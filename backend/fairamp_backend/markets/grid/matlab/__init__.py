"""The little of MATLAB that case files use: numbers, matrices, arithmetic, indexing and `if`.

A file is interpreted here, statement by statement. It can reach nothing but its own variables.
"""
