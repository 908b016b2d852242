"""The parts of `scripts/protection`. docs/benchmarks.md describes the method."""
