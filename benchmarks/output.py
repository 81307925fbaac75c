"""Run the named parts of a benchmark, and print each as a Markdown table for the docs."""

import sys


def markdown(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def _table(records):
    """Dicts with the same keys, as a Markdown table."""
    rows = [[f"{v:.3f}" if isinstance(v, float) else v for v in row.values()] for row in records]
    return markdown(list(records[0]), rows)


def run(parts):
    """Run the parts named on the command line, or all."""
    names = sys.argv[1:] or list(parts)
    for name in set(names) - set(parts):
        sys.exit(f"{name!r} is unknown: choose from {', '.join(parts)}.")
    for name in names:
        print(f"\n## {name}\n\n{_table(list(parts[name]()))}", flush=True)
