"""The plot in the manual."""

from collections.abc import Sequence


def save(path: str, times: Sequence[tuple[int, float, float]]) -> None:
    """`times` has the number of variables, our seconds and NumPy's."""
    import matplotlib.pyplot as plt
    from matplotlib.ticker import NullFormatter

    p, ours, theirs = zip(*times, strict=True)
    figure, ax = plt.subplots(figsize=(6, 3.4), layout="constrained")
    for label, seconds, colour in (("Batched NumPy", theirs, "0.5"), ("corrmax", ours, "#0072b2")):
        ax.loglog(p, [1e3 * each for each in seconds], "o-", color=colour, label=label)
    ticks = [2, 3, 4, 6, 8, 12, 30]
    ax.set_xticks(ticks, map(str, ticks))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.yaxis.set_major_formatter("{x:,.0f}")
    ax.set(xlabel="Variables", ylabel="Milliseconds")
    ax.set_title("One case against 100 rows, with 9,999 resamples", loc="left", fontsize="medium")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False)
    figure.savefig(path, dpi=110)
