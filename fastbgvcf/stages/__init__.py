"""The paper's steps, from Burg to the VCF, each for use alone and batched over leading axes."""

from fastbgvcf.stages.chain import brauer_radius, burg, thpd_matrix, toeplitz_lags, vcf

__all__ = ["brauer_radius", "burg", "thpd_matrix", "toeplitz_lags", "vcf"]
