"""The table of the columns that steps add."""

from __future__ import annotations

import asyncio

import polars as pl
from nicegui import background_tasks, ui

from specprep._core.step import Step
from specprep.view._app._spectra import Spectra
from specprep.view._app._workspace import Outcome, Workspace

_ROWS = 100
_Work = tuple[list[Step], Spectra | None, Spectra | None]


def measured(steps: list[Step], first: Spectra | None, second: Spectra | None) -> pl.DataFrame:
    """The added columns of the first spectra of each set, after a column that names them."""
    # What a step adds may be known only once it is fitted.
    may_add = (
        type(step).added_columns is not Step.added_columns or step.added_columns() for step in steps
    )
    if not (first and any(may_add)):
        return pl.DataFrame()
    outcome, tables = Outcome(steps, first), []
    for spectra in filter(None, (first, second)):
        result, _ = outcome.apply(Spectra(spectra.name, spectra.frame.head(_ROWS), spectra.paths))
        if result is not None and outcome.pipeline is not None:
            label = pl.col("id") if "id" in result else pl.int_range(pl.len()).cast(pl.String)
            label = pl.format("second set: {}", label) if spectra is second else label
            names = [name for step in outcome.pipeline for name in step.added_columns()]
            tables.append(result.select(label.alias("id"), *map(result.get_column, names)))
    return pl.concat(tables) if tables else pl.DataFrame()


class Measures:
    """Takes no room unless some step adds columns."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._shown: _Work = ([], None, None)
        with ui.element().classes("measures") as self._panel:
            ui.label("Measured").classes("heading")
            self._table = ui.table(rows=[], columns=[], row_key="0", pagination=8)
            self._table.props("dense flat bordered :rows-per-page-options=[8]")
            self._remark = ui.label().classes("hint")
        self._panel.visible = False

    def update(self) -> None:
        work = self._workspace.steps, self._workspace.first, self._workspace.second
        if work != self._shown:
            self._shown = work
            background_tasks.create(self._fill(work))

    def outdate(self) -> None:
        """Fade the values, until those of the steps as they now are replace them."""
        self._shown = ([], None, None)
        self._table.style("opacity: 0.4")

    async def _fill(self, work: _Work) -> None:
        table = await asyncio.to_thread(measured, *work)
        if work is not self._shown:
            return
        self._panel.visible = table.width > 1
        # The columns go by number, since the table gives names with a dot or colon a meaning.
        self._table.columns = [
            {"name": str(n), "field": str(n), "label": name, "align": "right" if n else "left"}
            for n, name in enumerate(table.columns)
        ]
        self._table.rows = [
            {str(n): _cell(value) for n, value in enumerate(row)} for row in table.rows()
        ]
        self._table.style("opacity: 1")
        is_cut = any(spectra.frame.height > _ROWS for spectra in work[1:] if spectra)
        self._remark.text = f"These are the first {_ROWS}. A download has all." * is_cut


def _cell(value: object) -> str:
    return "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)
