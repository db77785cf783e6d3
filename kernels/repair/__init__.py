"""The kernels that find and mend a cube's flaws: their signs, pulse gains and missing samples."""
