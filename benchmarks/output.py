"""Run the named parts of a benchmark, and print each as a Markdown table for the docs."""

import sys


def markdown(rows):
    """`rows` are dicts with the same keys."""
    lines = [list(rows[0]), ["---"] * len(rows[0])]
    lines += [
        [f"{v:.3f}" if isinstance(v, float) else str(v) for v in row.values()] for row in rows
    ]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def run(parts):
    """Run the parts named on the command line, or all."""
    names = sys.argv[1:] or list(parts)
    for name in set(names) - set(parts):
        sys.exit(f"{name!r} is unknown: choose from {', '.join(parts)}.")
    for name in names:
        print(f"\n## {name}\n\n{markdown(list(parts[name]()))}", flush=True)
