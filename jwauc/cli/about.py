"""The commands that need no data: example, info and check-gpu."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jwauc.cli.flags import AsJson, print_json
from jwauc.common.waiting import waiting
from jwauc.errors import InputError
from jwauc.version import VERSION

if TYPE_CHECKING:
    import jax


def example(
    kind: Annotated[
        str,
        typer.Argument(
            help="readers, markers, clustered, longitudinal, algorithm, censored, free-response or "
            "covariate.",
            metavar="KIND",
        ),
    ] = "readers",
    file: Annotated[
        Path | None, typer.Argument(help="Default: standard output.", metavar="FILE")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Another seed gives other data.")] = 0,
) -> None:
    """Write a simulated study as CSV."""
    from jwauc.tables import examples

    text = examples.example(kind, seed=seed).to_csv(index=False, lineterminator="\n")
    if file is None or str(file) == "-":
        print(text, end="")
        return
    try:
        if file.exists() and file.read_bytes() != text.encode():
            raise InputError(f"{file} already holds other data. Remove it, or choose another name.")
        file.write_bytes(text.encode())
    except OSError as error:
        raise InputError(f"Cannot write {file}: {error.strerror}. Choose another path.") from error
    print(f"Wrote a simulated study ({kind}) to {file}", file=sys.stderr)


def info(as_json: AsJson = False) -> None:
    """The devices, precision and kernels in use."""
    import jax

    from jwauc.core.kernels.ranking import describe_kernels

    arrays = "that of the scores" if jax.config.read("jax_enable_x64") else "float32"
    facts = {
        "jwauc": VERSION,
        "jax": jax.__version__,
        "platform": jax.default_backend(),
        "devices": [f"{device} ({device.device_kind})" for device in jax.local_devices()],
        "precision": {"tables": "float64", "arrays": arrays},
        "kernels": describe_kernels(jax.default_backend()),
    }
    if as_json:
        print_json(facts)
        return
    for name, value in facts.items():
        lines = [f"{k}: {v}" for k, v in value.items()] if isinstance(value, dict) else value
        print(f"{name:10}", f"\n{'':11}".join([lines] if isinstance(lines, str) else lines))


def _time_kernels(card: "jax.Device") -> None:
    from jwauc.core.kernels.ranking import describe_kernels
    from jwauc.simulate import device_check as check

    print(f"\nMicroseconds a replicate of six markers on {card.device_kind}:")
    print(f"  {'a group':>7}  pairwise      sort")
    for size in check.SIZES:
        with waiting("Timing"):
            pairwise, sort = (check.microseconds(card, size, k) for k in ("pairwise", "sort"))
        print(f"  {size:7,}{pairwise:10.2f}{sort:10.2f}", flush=True)
    chosen = describe_kernels(card.platform)["pairwise"]
    print(f"jwauc counts pairwise {chosen}. Where the other is faster, pass kernel=.")


def check_gpu() -> None:
    """Check every GPU's results against the CPU's, and time the two counting kernels."""
    from jwauc.simulate import device_check as check

    cards = check.cards()
    if not cards:
        remedy = (
            "Install jwauc[cuda], and check the driver, JAX_PLATFORMS and CUDA_VISIBLE_DEVICES."
        )
        print(f"JAX finds no GPU. {remedy}", file=sys.stderr)
        raise typer.Exit(1)
    print("Largest gap between float32 on each card and float64 on the CPU:")
    wrong = set()
    for name in check.CHECKS:
        with waiting("Checking"):
            gaps = check.gaps(cards, name)
        for card, gap in zip(cards, gaps, strict=True):
            right = gap <= check.TOLERANCE
            if not right:
                wrong.add(str(card))
            print(f"  {name:26}{card!s:10}{gap:8.1e}  {'ok' if right else 'WRONG'}", flush=True)
    for card in {card.device_kind: card for card in cards}.values():
        _time_kernels(card)
    if wrong:
        names = " or ".join(sorted(wrong))
        print(f"A gap is above {check.TOLERANCE:g}. Do not use {names}.", file=sys.stderr)
        raise typer.Exit(1)
