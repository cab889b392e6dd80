"""How replicates are dealt into tasks, launches and tiles.

A tile is a run of one design's replicates that starts at a multiple of its width. A replicate so
has the same place in its tile however the work is split, and with it the same rounding.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

SPAN, FIRST, START, STOP = range(4)
"""A tile's span, its first replicate, and where in the tile the span starts and stops."""
_NARROWEST = 128
"""The replicates in a tile on an accelerator."""
_UNUSED = 2**31
"""As a tile's first replicate, so that it is not taken for a design's first tile."""
_MOST_DESIGNS = 1024
_DESIGNS_BYTES = 2**20
_SUMS_BYTES = 512
_OUTCOME_BYTES = 256
"""For one replicate and row, so that outcomes and their sums take a small part of the memory."""


class Spans(NamedTuple):
    """Replicates `start` to `stop` of each of some designs."""

    design: np.ndarray
    start: np.ndarray
    stop: np.ndarray

    @classmethod
    def from_start(cls, design: np.ndarray, stop: np.ndarray) -> "Spans":
        return cls(design, np.zeros_like(stop), stop)

    @property
    def replicates(self) -> int:
        return int(np.sum(self.stop - self.start))

    def cut(self, size: int, designs: int, grain: int) -> Iterator["Spans"]:
        """In order, as pieces of at most `size` replicates and so many different designs.

        Spans are cut at multiples of `size`, and share a piece only if their tiles fit, at `grain`
        replicates a tile.
        """
        piece: list[tuple[int, int, int]] = []
        filled = 0
        for design, start, stop in zip(*(column.tolist() for column in self), strict=True):
            while start < stop:
                end = min((start // size + 1) * size, stop)
                length = (-(-end // grain) - start // grain) * grain
                full = filled + length > size or len(piece) == designs
                if piece and (full or piece[-1][0] == design):
                    yield Spans(*np.transpose(piece))
                    piece = []
                    filled = 0
                piece.append((design, start, end))
                filled = filled + length
                start = end
        if piece:
            yield Spans(*np.transpose(piece))


class LaunchLayout(NamedTuple):
    """The shape of a compiled launch."""

    width: int
    """Replicates in a tile."""
    lanes: int
    """Tiles that a device runs at once, in one step of its loop."""
    steps: int
    """The most steps."""
    designs: int
    """The most designs."""
    devices: int

    @property
    def tiles(self) -> int:
        """On each device."""
        return self.lanes * self.steps

    @property
    def capacity(self) -> int:
        return self.width * self.tiles * self.devices


class Load(NamedTuple):
    """What a program asks of a device."""

    cost: int
    """The scores that one replicate handles, a bootstrap's resamples included."""
    rows: int
    design_bytes: int
    on_host: bool = False
    """Whether the host works out some rows."""


def power_of_two(limit: float) -> int:
    """The greatest that is within the limit, and at least 1."""
    return 1 << max(int(limit).bit_length() - 1, 0)


def batch_size(cost: int, platform: str) -> int:
    """Replicates to vmap together: a cache's worth on a CPU, and enough to fill an accelerator."""
    if platform == "cpu":
        # Up to a point, the sorting kernel gains more from many rows than it loses to the cache.
        return max(min(power_of_two(2**16 / cost), 256), 32 if cost <= 2**15 else 1)
    return min(power_of_two(2**24 / cost), 2**16)


def task_size(cost: int, platform: str) -> int:
    """Replicates for a device: enough to hide the host's part, and few enough to stop promptly."""
    return min(power_of_two((2**24 if platform == "cpu" else 2**32) / cost), 2**22)


def layout_for(
    load: Load, platform: str, devices: int, memory_mb: float, batch: int | None = None
) -> LaunchLayout:
    """`batch` is the replicates of a step, where fewer than usual must do."""
    batch = batch or batch_size(load.cost, platform)
    cpu = platform == "cpu"
    # Each lane has a copy of its design's numbers, which must stay small beside its scores.
    narrowest = max(_NARROWEST, 16 * load.design_bytes / load.cost)
    lanes = 1 if cpu else power_of_two(batch / narrowest)
    outcomes = min(2**16 if cpu else 2**22, memory_mb * 2**20 / _OUTCOME_BYTES)
    replicates = min(task_size(load.cost, platform), outcomes / load.rows)
    steps = 1 if load.on_host else power_of_two(replicates / batch)
    fitting = power_of_two(_DESIGNS_BYTES / (load.design_bytes + load.rows * _SUMS_BYTES))
    return LaunchLayout(
        width=batch // lanes,
        lanes=lanes,
        steps=steps,
        designs=min(fitting, _MOST_DESIGNS, lanes * steps * devices),
        devices=devices,
    )


class Launch(NamedTuple):
    """Some spans as the tiles of a layout. The devices take equal runs of them."""

    tiles: np.ndarray
    """With the four rows from `SPAN` to `STOP`."""
    steps: np.int32

    @classmethod
    def of(cls, spans: Spans, layout: LaunchLayout) -> "Launch":
        width = layout.width
        first = spans.start // layout.width
        counts = -(-spans.stop // width) - first
        ends = np.cumsum(counts)
        steps = -(-int(ends[-1]) // (layout.lanes * layout.devices))
        each = steps * layout.lanes

        # The tiles of every span, and then unused ones that fill up the last step.
        table = np.zeros((4, layout.devices * each), np.uint32)
        span, replicate, start, stop = table[:, : ends[-1]]
        span[:] = np.repeat(np.arange(len(counts)), counts)
        stop[:] = width
        replicate[:] = (np.arange(ends[-1]) + np.repeat(first - (ends - counts), counts)) * width
        start[ends - counts] = spans.start % width
        stop[ends - 1] = (spans.stop - 1) % width + 1
        unused = np.array([[len(counts) - 1], [_UNUSED], [0], [0]], np.uint32)
        table[:, ends[-1] :] = unused

        tiles = np.empty((4, layout.devices, layout.tiles), np.uint32)
        tiles[:, :, :each] = table.reshape(4, -1, each)
        tiles[:, :, each:] = unused[:, None]
        return cls(tiles.reshape(4, -1), np.int32(steps))

    def ran(self, tiled: np.ndarray, layout: LaunchLayout) -> np.ndarray:
        """Of an array over all tiles, the part for those that the devices run, in order."""
        by_device = tiled.reshape(layout.devices, layout.tiles, *tiled.shape[1:])
        return by_device[:, : self.steps * layout.lanes].reshape(-1, *tiled.shape[1:])
