"""Range compression: from raw samples to range cells."""
