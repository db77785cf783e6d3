"""All that knows Numba's insides: compilation, the cache, vectors and scratch memory."""
