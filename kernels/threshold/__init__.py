"""The threshold: which bins of a map stand over the cells round them."""
