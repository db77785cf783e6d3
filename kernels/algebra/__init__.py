"""Small dense linear algebra and order statistics."""
