"""The parts of `scripts/protection`. docs/protection.md describes the method."""
