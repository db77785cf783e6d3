"""The experiments of Li, Chen and Li (arXiv:2501.03255), behind `fastbgvcf reproduce`. Not API.

Each takes `update(done, total)` last, and gives the rows of one figure.
"""
