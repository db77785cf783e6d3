"""The methods. Pass a name as `method`, or one of these frozen dataclasses to set its options."""

from fastbgvcf.core.errors import InputError
from fastbgvcf.methods.base import Method
from fastbgvcf.methods.classical import GIP, LSMI, MAP, RMT, SMI, Matched
from fastbgvcf.methods.custom import Custom
from fastbgvcf.methods.published import PublishedBGVCF
from fastbgvcf.methods.reduced import ADPCA, EFA, PAMF
from fastbgvcf.methods.spacetime import BGVCF

__all__ = [
    "ADPCA",
    "BGVCF",
    "EFA",
    "GIP",
    "LSMI",
    "MAP",
    "PAMF",
    "RMT",
    "SMI",
    "Custom",
    "Matched",
    "PublishedBGVCF",
]

BY_NAME: dict[str, Method] = {
    "bgvcf": BGVCF(),
    "gvcf": BGVCF(screen=False),
    "bgvcf-published": PublishedBGVCF(),
    "gvcf-published": PublishedBGVCF(screen=False),
    "matched": Matched(),
    "smi": SMI(),
    "lsmi": LSMI(),
    "gip": GIP(),
    "rmt": RMT(),
    "map": MAP(),
    "efa": EFA(),
    "pamf": PAMF(),
    "adpca": ADPCA(),
}


def resolve(method: str | Method) -> Method:
    """The method that a name stands for."""
    if callable(method) and not isinstance(method, type | Method):
        raise InputError("method must not be a function; wrap it as fastbgvcf.methods.Custom(...)")
    if isinstance(method, Method):
        return method
    if isinstance(method, str) and method in BY_NAME:
        return BY_NAME[method]
    raise InputError(
        f"method must be one of {', '.join(BY_NAME)}, or an instance from fastbgvcf.methods; "
        f"got {method!r}"
    )
