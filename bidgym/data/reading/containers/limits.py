"""How much is read. Thirty years of quarter-hours are 1.05 million rows."""

from bidgym.errors import InputError

LIMITS = {
    "bytes": 500_000_000,
    "bytes unzipped": 500_000_000,
    "files in one archive": 5_000,
    "rows": 5_000_000,
    "columns": 1_000,
    "scenarios": 10_000,
    "values": 60_000_000,
}


def check_limit(name: str, what: str, count: int) -> None:
    if count > LIMITS[what]:
        raise InputError(
            f"{name} is over the limit of {LIMITS[what]:,} {what}. Keep only the period and series you need."
        )
