"""How fast the harness is beside other ways to the same result: `python -m benchmarks`."""
