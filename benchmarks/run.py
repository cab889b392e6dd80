"""Run every speed and memory benchmark, print their tables, and draw docs/performance.png.

python benchmarks/run.py        (needs the `bench` extra, and a quiet machine)

It uses whichever device JAX finds. Set JWAUC_REFERENCE for the rows on public data.
"""

from importlib.metadata import version

import arrays
import censored
import pandas as pd
import smooth
import sweeps
import tables
import waits
from common import DOCS, figure, hardware, in_r, markdown, table
from matplotlib.figure import Figure


def by_size(values: pd.DataFrame, title: str) -> str:
    shown = values.map(figure).rename(columns="{:,} per class".format)
    return markdown(shown.reset_index(names=title))


def draw(times: pd.DataFrame) -> None:
    page = Figure(figsize=(8, 4.5), layout="constrained")
    ax = page.subplots()
    colours = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00"]
    peers = times[~times.index.str.contains(r"^jwauc,|^Baseline")]
    for (name, line), colour, marker in zip(peers.iterrows(), colours, "osD^vP", strict=False):
        ax.loglog(line, marker=marker, color=colour, label=name, lw=3 if name == "jwauc" else 1.3)
    for (name, line), style in zip(
        times.filter(like="Baseline", axis=0).iterrows(), (":", "--"), strict=True
    ):
        ax.loglog(line, style, color="0.4", lw=1, label=name)
    ax.set_xticks(times.columns, [f"{size:,}" for size in times.columns])
    ax.set(xlabel="Subjects per class", ylabel="Microseconds per replicate")
    ax.set_title("Six AUCs with their covariance (lower is better)", loc="left")
    ax.spines[["top", "right"]].set_visible(False)
    page.legend(loc="outside right center", frameon=False)
    page.savefig(DOCS / "performance.png", dpi=110)


def peer_versions() -> str:
    found = [f"{name} {version(name)}" for name in ("NumPy", "SciPy", "scikit-learn", "numba")]
    if proc := in_r('cat(unlist(packageVersion("pROC")))'):
        found.append("pROC " + ".".join(f"{part:.0f}" for part in proc))
    return f"The other tools were {', '.join(found[:-1])} and {found[-1]}."


def main() -> None:
    setting = f"{hardware()}\n{peer_versions()}"
    each = {size: arrays.at_size(size) for size in arrays.SIZES}
    times = pd.DataFrame(each).sort_index(
        key=lambda names: ~names.str.startswith("jwauc"), kind="stable"
    )
    times = times.drop([arrays.COMPILING, arrays.MEMORY])
    draw(times)
    summary = pd.DataFrame({size: arrays.summary(own) for size, own in each.items()})
    sections = {
        "Commands": table(waits.run()),
        "Array functions": "\n\n".join(
            [
                by_size(times, "Microseconds per replicate"),
                "![Time per replicate against the number of subjects per class](performance.png)",
                by_size(summary, "jwauc"),
                table(arrays.longitudinal()),
            ]
        ),
        "Table analyses": "\n\n".join(map(table, tables.run())),
        "The smooth loss": table(smooth.run()),
    }
    body = "\n\n".join([setting, *(f"### {name}\n\n{text}" for name, text in sections.items())])
    print(body)
    sweeps.main()
    censored.main()


if __name__ == "__main__":
    main()
