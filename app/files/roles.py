"""The tables that a system file can name, and the settings of each beside the common ones."""

from dataclasses import replace

from crosshold.tables.source import ANY_TABLE, COLUMNS, LABEL, SWITCH, TEXT, Role, choice

FIRMS = replace(ANY_TABLE, name="firms", key="firms", labels=("name",), has_amounts=True)
HOLDINGS = Role(
    "holdings",
    {
        **{"rows": TEXT, "kind": TEXT, "class": LABEL, "values": TEXT, "labels": SWITCH},
        **{"unknown": choice("outside"), "negative": choice("drop"), "excess": choice("scale")},
    },
    "holdings",
    labels=("holder", "issuer", "kind", "class"),
    has_amounts=True,
)
PRICES = Role(
    "prices",
    {
        "date_format": TEXT,
        "periods_per_year": (lambda value: isinstance(value, int | float), "a number"),
        "name": LABEL,
    },
    "prices",
    fields=(
        *("price", "adj_close", "adjusted_close", "adj_price", "adjusted_price", "adjusted"),
        *("close", "close_last", "closing_price", "close_price", "last", "last_price", "px_last"),
    ),
)
CURVE = Role(
    "curve",
    {"date_format": TEXT, "compounding": TEXT, "quotes": choice("zero", "par", "discount")},
    "rate",
    labels=("date",),
)
CORRELATIONS = Role("correlation", {"loadings": SWITCH, "labels": SWITCH}, "correlation")
DRAWS = Role("draws", {"weights": TEXT, "firms": COLUMNS}, "draws", labels=(), has_amounts=True)
SECURITIES = Role("securities", {}, "securities", labels=("name", "market"), has_amounts=True)
MARKETS = Role("markets", {}, "markets", labels=("market",))
