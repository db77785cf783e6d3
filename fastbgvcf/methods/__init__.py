"""The methods. Pass a name as `method`, or one of these frozen dataclasses to set its options."""

from fastbgvcf.errors import InputError
from fastbgvcf.methods.base import Method
from fastbgvcf.methods.classical import GIP, LSMI, MAP, RMT, SMI, Matched
from fastbgvcf.methods.published import PublishedBGVCF
from fastbgvcf.methods.spacetime.method import BGVCF

__all__ = ["BGVCF", "GIP", "LSMI", "MAP", "RMT", "SMI", "Matched", "PublishedBGVCF"]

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
}


def resolve(method: str | Method) -> Method:
    if isinstance(method, Method):
        return method
    if isinstance(method, str) and method in BY_NAME:
        return BY_NAME[method]
    raise InputError(
        f"method must be one of {', '.join(BY_NAME)}, or an instance from fastbgvcf.methods; "
        f"got {method!r}"
    )
