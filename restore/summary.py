"""The figures of one or several restorations, as the JSON and the batch record hold them."""

from collections.abc import Sequence
from statistics import fmean
from typing import Any

from restore.results import Restoration, worst_status


def summarise(results: Sequence[Restoration], notices: Sequence[str] = ()) -> dict[str, Any]:
    """One set of figures for all parts: the worst status, the mean weight and noise."""
    first = results[0]
    summary: dict[str, Any] = {
        "output": None,
        "psf": first.psf_spec,
        **{name: getattr(first, name) for name in ("alg", "prior", "geometry", "noise_model")},
        "status": worst_status(r.status for r in results),
        "iterations": max(r.iterations for r in results),
        "evaluations": sum(r.evaluations for r in results),
        "residual": max(r.residual for r in results),
        "weight": fmean(r.weight for r in results),
        "noise": fmean(r.noise for r in results),
        "notices": list(dict.fromkeys([*notices, *(n for r in results for n in r.notices)])),
        "seconds": sum(r.seconds for r in results),
        "encoding": first.encoding,
        "left_out": {
            reason: fmean(r.left_out.get(reason, 0) for r in results)
            for reason in sorted({reason for r in results for reason in r.left_out})
        },
        "banding": any(r.banding for r in results),
    }
    if first.sensor:
        summary["sensor"] = dict(first.sensor)
    if len(results) > 1:
        summary["parts"] = [
            {"psf": r.psf_spec, "status": r.status, "weight": r.weight, "noise": r.noise}
            | ({"sensor": dict(r.sensor)} if r.sensor else {})
            for r in results
        ]
    return summary
