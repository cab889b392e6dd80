"""Run every speed and memory benchmark, and write the figures of docs/performance.md.

python benchmarks/run.py        (needs the `bench` extra, and a quiet machine)

It uses whichever device JAX finds. Set JWAUC_REFERENCE for the rows on public data.
"""

import os
import platform
import re
from pathlib import Path

import arrays
import jax
import pandas as pd
import smooth
import sweeps
import tables
import waits
from common import DOCS, Row, markdown, rewrite
from matplotlib.figure import Figure


def figure(value: float) -> str:
    return "" if pd.isna(value) else f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def is_met(value: float, target: str) -> bool:
    bound = float(re.findall(r"[\d.]+", target)[0])
    return value >= bound if "or more" in target else value <= bound


def ratio_table(rows: list[Row]) -> str:
    def verdict(row: Row) -> str:
        if not row["target"]:
            return ""
        return row["target"] + ("" if is_met(row["value"], row["target"]) else ": **missed**")

    lines = [(r["name"], f"{figure(r['value'])} {r['unit']}".strip(), verdict(r)) for r in rows]
    return markdown(pd.DataFrame(lines, columns=["Work", "Measured", "Target"]))


def draw(times: pd.DataFrame) -> None:
    page = Figure(figsize=(8, 4.5), layout="constrained")
    ax = page.subplots()
    colours = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00"]
    peers = times[~times.index.str.contains(r"^jwauc[,:]|^floor")]
    for (name, line), colour, marker in zip(peers.iterrows(), colours, "osD^vP", strict=False):
        ax.loglog(line, marker=marker, color=colour, label=name, lw=3 if name == "jwauc" else 1.3)
    for (name, line), style in zip(
        times.filter(like="floor", axis=0).iterrows(), (":", "--"), strict=True
    ):
        ax.loglog(line, style, color="0.4", lw=1, label=name)
    ax.set_xticks(times.columns, [f"{size:,}" for size in times.columns])
    ax.set(xlabel="Subjects a group", ylabel="Microseconds a replicate")
    ax.set_title("Six AUCs with their covariance (lower is better)", loc="left")
    ax.spines[["top", "right"]].set_visible(False)
    page.legend(loc="outside right center", frameon=False)
    page.savefig(DOCS / "performance.png", dpi=110)


def hardware() -> str:
    info = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    name = (re.findall(r"model name\s*: (.*)", info) or [platform.processor()])[0]
    return (
        f"Measured on {os.cpu_count()} cores of an {name}{' with AVX-512' * ('avx512f' in info)}, "
        f"with Python {platform.python_version()} and JAX {jax.__version__} on the device "
        f"`{jax.devices()[0].device_kind}`."
    )


def main() -> None:
    each = {size: arrays.at_size(size) for size in arrays.SIZES}
    times = pd.DataFrame(each).sort_index(
        key=lambda names: ~names.str.startswith("jwauc"), kind="stable"
    )
    draw(times)
    shown = times.map(figure).rename(columns="{:,} a group".format)
    sections = {
        "The wait, as whole processes": ratio_table(waits.run()),
        "Arrays": markdown(shown.reset_index(names="Microseconds a replicate"))
        + "\n\n![The same times against the size of a group](performance.png)\n\n"
        + ratio_table(arrays.ratios(each) + arrays.longitudinal()),
        "Tables": ratio_table(tables.run()),
        "Sweeps, once compiled": ratio_table(sweeps.run()),
        "The smooth estimator, value and gradient": ratio_table(smooth.run()),
    }
    body = "\n\n".join([hardware(), *(f"### {name}\n\n{text}" for name, text in sections.items())])
    rewrite("performance.md", body)
    print(body)


if __name__ == "__main__":
    main()
