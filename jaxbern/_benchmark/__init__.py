"""What `jaxbern benchmark` times. It needs only JAX, NumPy and SciPy."""

# Apart from the jobs, so that the command can list them before it imports JAX.
JOB_NAMES = (
    "fit", "fit-inf", "fit-many-n", "resampler", "piecewise", "shared-x", "per-curve-x",
    "areas", "roots", "peaks", "smooth", "cutoff", "surface", "gradient",
)  # fmt: skip
# With more, float32 could not tell a curve's uneven x apart.
FEWEST_SAMPLES, MOST_SAMPLES = 4, 2_000_000
