"""What is wrong with a CPI's samples: the checks, their findings, and the warnings."""

from fastbgvcf.diagnostics.findings import DataWarning, Diagnostic, warn_of

__all__ = ["DataWarning", "Diagnostic", "warn_of"]
