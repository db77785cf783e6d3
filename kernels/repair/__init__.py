"""The kernels that mend a cube's flaws: pulse gains, missing samples and echoes' sidelobes."""
