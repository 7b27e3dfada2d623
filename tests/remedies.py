"""Takes remedies away from the driver."""

from ocgen.solve.remedies import table

ALL = ~table.Trouble(0)


def without(monkeypatch, name=None, troubles=ALL):
    """That remedy, or else every one, no longer answers these troubles."""
    rows = (
        row._replace(troubles=row.troubles & ~troubles) if name in (None, row.name) else row
        for row in table.REMEDIES
    )
    monkeypatch.setattr(table, "REMEDIES", tuple(rows))


def ignore_findings(monkeypatch):
    without(monkeypatch, troubles=table.FINDING | table.DEAD_END)
