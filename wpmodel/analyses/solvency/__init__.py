"""The analysis ``solvency``: the balance sheet, own funds and the standard formula's capital."""
