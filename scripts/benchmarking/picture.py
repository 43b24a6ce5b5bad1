"""The README's picture: regret against time."""

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#009E73", "#56B4E9", "#D55E00", "#7F7F7F", "#CC79A7")
LEAST_REGRET = 0.01  # percent; a logarithmic axis has no 0


def save_picture(table, full_seconds, name, path):
    """A line for each method in `benchmark_networks.py`'s table."""
    import matplotlib as mpl
    from matplotlib.figure import Figure

    from blendjax._support.plot_style import STYLE

    with mpl.rc_context(STYLE | {"font.size": 10}):
        figure = Figure(figsize=(9, 4.2), layout="constrained")
        panels = figure.subplots(1, 2, sharey=True)
        times = {
            "seconds to solve the reduced network": table["solving"],
            "seconds to reduce it once, and solve": table["reducing"] + table["solving"],
        }
        for axes, (label, seconds) in zip(panels, times.items(), strict=True):
            _draw(axes, table.assign(seconds=seconds), full_seconds)
            axes.set_xlabel(label)
        panels[0].set_ylabel("regret: cost above the optimum")
        panels[0].yaxis.set_major_formatter("{x:g} %")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
        figure.suptitle(f"Sizing the PyPSA network {name} on less than its whole year")
        figure.savefig(path, dpi=120)


def _draw(axes, table, full_seconds):
    for colour, (method, own) in zip(COLOURS, table.groupby("method", sort=False), strict=False):
        style = "o-" if method.startswith("blendjax") else "s--"
        sizes = own["size"].str.split(expand=True)
        label = f"{method}: {', '.join(sizes[0])} {sizes[1].iloc[0]}"
        regret = own["regret"].clip(lower=LEAST_REGRET)
        axes.loglog(own["seconds"], regret, style, color=colour, label=label, markersize=5)
    if full_seconds:
        axes.axvline(full_seconds, color="black", linestyle=":", linewidth=1)
        place = {"transform": axes.get_xaxis_transform(), "ha": "right", "va": "top"}
        axes.text(full_seconds, 1, "the whole year ", rotation=90, **place)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")
    axes.grid(alpha=0.25)
