"""What can go wrong."""


class MeasurementError(Exception):
    """No figure can be trusted, so the script stops."""


class BuildError(MeasurementError):
    """A compiler, the linker or the converter refused a tree. The message holds what it printed."""
