"""Draw the summary table of docs/benchmarks.md, so that the chart cannot differ from it."""

import re
from pathlib import Path

import matplotlib.pyplot as plt

PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"
ROW = re.compile(r"^\| (.+?) \| (.+?) \| ([\d.]+)(?:–([\d.]+))?× \|$", re.MULTILINE)


def summary():
    """For each row: a label, and the least and the greatest speed-up."""
    section = PAGE.read_text(encoding="utf-8").split("## Summary")[1].split("\n## ")[0]
    return [
        (f"{task} · {peer}".replace("`", ""), float(least), float(most or least))
        for task, peer, least, most in ROW.findall(section)
    ]


if __name__ == "__main__":
    rows = summary()
    figure, ax = plt.subplots(figsize=(9, 0.3 * len(rows) + 0.8), layout="constrained")
    for place, (_, least, most) in enumerate(rows):
        colour = "tab:blue" if least >= 1 else "tab:orange"
        ax.plot([least, most], [place, place], "o-", color=colour, linewidth=3)
    ax.axvline(1, color="black", linewidth=1)
    ax.set_xscale("log")
    ax.xaxis.set_major_formatter("{x:g}×")
    ax.set_xlabel("The peer's time over ours; left of 1× the peer is faster")
    ax.set_yticks(range(len(rows)), [label for label, _, _ in rows])
    ax.invert_yaxis()
    ax.grid(alpha=0.3)
    figure.savefig("speed.png", dpi=100)
