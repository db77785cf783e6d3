"""Radar space-time adaptive processing by the BGVCF method."""

import pkgutil

# An editable install keeps `kernels/` beside this folder; extending the path lets Python find it.
__path__ = pkgutil.extend_path(__path__, __name__)
