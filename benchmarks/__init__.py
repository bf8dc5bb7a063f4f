"""Speed beside a baseline, in one run. `python -m benchmarks --help` lists the suites."""
