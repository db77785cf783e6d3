"""The regression gate, which compares two commits on the benchmarks of asv."""

# The timed cases, as `asv run --bench` takes them. Each takes a few milliseconds on one thread.
TIMED = (
    r"time_kernel\(('(burg|levinson|brauer)', 224|'vcf\w*', 56), 'complex128', 1\)"
    r"|time_sweep\('(72x12x10|403x16x14)', 'complex128', 1\)"
    r"|time_stage|time_raw_samples_to_hits|time_100_steps\('40x12x10'\)"
)
