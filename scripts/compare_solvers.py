"""Print the table in docs/solvers.md: evaluations of F by method on `vi.examples.classic`."""

import vi_solvers as vi
from vi_solvers.examples import classic

PROBLEMS = (
    classic.kojima_shindo,
    classic.cournot,
    classic.braess,
    classic.matrix_game,
    classic.transport,
    classic.obstacle,
)
METHODS = ("anderson", "semismooth-newton", "golden-ratio", "extragradient", "tseng-bregman")


def cell(example: classic.Classic, method: str) -> str:
    """The evaluations; a dash if the run does not converge, and nothing if it is refused."""
    try:
        result = vi.solve(*example, method)
    except vi.UnsupportedError:
        return ""
    return f"{result.evaluations:,}" if result.converged else "–"


def main() -> None:
    rows = [["Problem", "Size", *(f"`{name}`" for name in METHODS)], ["---"] * (len(METHODS) + 2)]
    for build in PROBLEMS:
        example = build()
        cells = [cell(example, method) for method in METHODS]
        rows.append([f"`{build.__name__}`", str(example.start.size), *cells])
    print("\n".join(f"| {' | '.join(row)} |" for row in rows))


if __name__ == "__main__":
    main()
